//! The hybrid `RwLock`'s reads on the simulated machine, with its shipped slots and without them.

#[path = "../../src/rwlock/slots.rs"]
#[allow(dead_code, reason = "a part of it is for the library's tests")]
mod slots;

use self::slots::{Bias, PLACE};
use crate::machine::{count_transfers, work};
use crate::queue::{ALL, Core, Demand};
use crate::sys::spin_loop;

const INSIDE_NANOS: u64 = 10;
const MOST_OUTSIDE_NANOS: u64 = 400;

#[repr(C, align(128))]
struct Lock {
    core: Core,
    bias: Bias,
}

impl Lock {
    fn read(&self, may_use_slots: bool) {
        let (Self { core, bias }, place) = (self, Demand::plain(PLACE));
        let mark = if may_use_slots { bias.mark(core) } else { None };
        let is_in = mark.is_some()
            || core.take_at_once(place)
            || may_use_slots && bias.take_place_and_begin(core, ALL);
        while !is_in && !core.take_if_open(place) {
            spin_loop();
        }
        work(INSIDE_NANOS);
        if mark.is_none_or(|mark| mark.erase()) {
            core.release(PLACE as usize, usize::MAX);
        }
    }
}

/// One operation in `period` is a write.
pub(crate) fn transfers_per_read(
    threads: usize,
    each: usize,
    (may_use_slots, period): (bool, usize),
) -> f64 {
    let lock = Lock { core: Core::new(), bias: Bias::new() };
    let is_write = |me: usize, round: usize| (round * threads + me) % period == period - 1;
    let transfers = count_transfers(threads, |me| {
        let mut random = fastrand::Rng::with_seed(me as u64);
        for round in 0..each {
            work(random.u64(..MOST_OUTSIDE_NANOS));
            match is_write(me, round) {
                true => lock.core.write(|| lock.bias.end(&lock.core), || work(INSIDE_NANOS)),
                false => lock.read(may_use_slots),
            }
        }
    });
    transfers / (threads * each - threads * each / period) as f64
}
