//! The right to watch a hot lock's word without queueing.

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys::clock::Tick;

/// Each watcher takes the word's cache line from the holder, so there is one at a time, and the
/// others spin on their own nodes. The seat holds the time at which it falls free, so that a thread
/// that is preempted in it does not keep it. It is only a hint: two threads may both take it.
#[derive(Default)]
pub(crate) struct Seat(AtomicU16);

impl Seat {
    #[inline]
    pub(crate) fn take(&self, now: Tick, until: Tick) -> bool {
        let (now, until) = (now.stamp().0 as u16, until.stamp().0 as u16);
        let time_left = self.0.load(Relaxed).wrapping_sub(now);
        // A time that is further off than any spin could last has wrapped, and is in the past.
        let is_free = time_left == 0 || time_left > until.wrapping_sub(now).saturating_add(1);
        if is_free {
            self.0.store(until, Relaxed);
        }
        is_free
    }

    #[inline]
    pub(crate) fn leave(&self, now: Tick) {
        // A little in the past, as the next to come may have read the clock a moment ago.
        self.0.store((now.stamp().0 as u16).wrapping_sub(2), Relaxed);
    }
}
