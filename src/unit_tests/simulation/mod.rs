//! The locks on a simulated machine of up to 64 cores, which counts cache-line transfers.

mod delays;
mod figures;
mod reads;
mod scene;

use reads::{Readers, transfers_per_read};
use scene::{Scene, simulate};

use crate::spin::{Clh, Tas, Ttas};

fn scene(threads: usize) -> Scene {
    Scene { threads, counters: 2, acquisitions: 24 }
}

#[test]
fn waiters_that_keep_swapping_slow_the_holder_more_than_those_that_read() {
    let (tas, ttas) = (simulate::<Tas>(scene(12)), simulate::<Ttas>(scene(12)));
    assert!(tas.transfers > ttas.transfers && tas.nanos > ttas.nanos);
}

#[test]
fn a_queue_lock_makes_no_more_transfers_in_a_crowd() {
    assert!(simulate::<Clh>(scene(12)).transfers < simulate::<Clh>(scene(4)).transfers + 1.0);
}

#[test]
fn reads_in_slots_make_a_small_part_of_the_transfers_of_reads_in_one_word() {
    for (threads, each) in [(2, 3_000), (4, 200)] {
        let transfers = |readers| transfers_per_read(threads, each, readers, usize::MAX);
        assert!(
            transfers(Readers::InSlots) * 5.0 < transfers(Readers::InOneWord),
            "{threads} threads"
        );
    }
}
