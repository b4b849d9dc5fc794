//! How often a thread may [pass](super::passing) before it has to see whether a waiter is overdue.

use std::cell::Cell;

use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// A reading of the clock costs as much as a short hold does. Bench: `threads/32`.
const MOST_UNTIMED: u8 = 31;
/// If two readings are further apart than this, its holds are not short, and it reads at every pass.
const QUICK_NANOS: u64 = 50_000;

per_thread! {
    static LEFT: Cell<u8> = const { Cell::new(0) };
    static LAST_READING: Cell<Tick> = const { Cell::new(Tick::ZERO) };
}

/// False if it has none left.
#[inline(always)]
pub(super) fn use_one() -> bool {
    LEFT.get().checked_sub(1).inspect(|&left| LEFT.set(left)).is_some()
}

/// For a thread that has just found that nobody is overdue.
pub(crate) fn renew(now: Tick) {
    if now.nanos_since(LAST_READING.replace(now)) < QUICK_NANOS {
        // It varies, or a thread that takes several locks in turn might always check the same one.
        LEFT.set(MOST_UNTIMED - now.stamp().0 as u8 % 4);
    }
}
