//! A silent waiter that cannot be served holds back a small one that could.
//!
//! The holder never leaves, so no release gives the silent waiter a turn to miss.

use std::thread;

use crate::support::locks::Access::{self, Permits, Read, Upgrade, Write};
use crate::support::locks::Locks;
use crate::support::patience::{A_WHILE, guarded};
use crate::support::subject::{BRISK, BRISK_FIFO};
use crate::support::waiter::Waiter;

const PERMITS: u32 = 3;

/// Each `fn case(&Locks, small, large)` runs for each kind of large request, under two policies.
macro_rules! held_back {
    ($($case:ident),+ $(,)?) => {$(
        mod $case {
            use super::*;

            #[test]
            fn reader_behind_a_writer() {
                run($case, Read, Write);
            }

            #[test]
            fn reader_behind_an_upgrade() {
                run($case, Read, Upgrade);
            }

            #[test]
            fn one_permit_behind_many() {
                run($case, Permits(1), Permits(PERMITS));
            }
        }
    )+};
}

fn run(case: fn(&Locks, Access, Access), small: Access, large: Access) {
    for policy in [BRISK, BRISK_FIFO] {
        guarded(move || case(&Locks::new(policy, 8, PERMITS), small, large));
    }
}

held_back!(a_newcomer_gets_past, a_caller_that_only_tries_gets_past, a_skipped_waiter_gets_past);

fn a_newcomer_gets_past(locks: &Locks, small: Access, large: Access) {
    let holder = locks.block(small);
    let silent = Waiter::parked(locks.take(large));
    drop(Waiter::held_back(locks.take(small)).finish());
    drop(holder);
    drop(silent.finish());
}

fn a_caller_that_only_tries_gets_past(locks: &Locks, small: Access, large: Access) {
    let _holder = locks.block(small);
    let silent = Waiter::parked(locks.take(large));
    while locks.try_take(small).is_none() {
        thread::sleep(A_WHILE / 20);
    }
    silent.await_wake();
}

/// It comes back to find that the silent waiter has joined, and ranks ahead of it.
fn a_skipped_waiter_gets_past(locks: &Locks, small: Access, large: Access) {
    let everything = locks.block(large);
    let skipped = Waiter::parked(locks.take(small));
    let passer = Waiter::parked(locks.take(if large == Upgrade { Write } else { large }));
    drop(everything);
    drop(passer.finish());

    let _holder = locks.block(small);
    let _silent = Waiter::parked(locks.take(large));
    drop(skipped.finish());
}
