//! Guessing that the holder has been preempted, and yielding to it.
//!
//! The time only steers a guess, so every access is relaxed.

use super::wait::Patience;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;
use crate::sys::{const_fn, thread};

/// When the holder got the lock, and how long it should take.
pub(super) struct HoldTimer {
    max_nanos: u64,
    since: AtomicU64,
}

impl HoldTimer {
    /// The longest hold of a lock that never yields, and so has no need to read the clock.
    pub(super) const ENDLESS: u64 = u64::MAX;

    const_fn! {
        pub(super) const fn new(max_nanos: u64) -> Self {
            Self { max_nanos, since: AtomicU64::new(Tick::ZERO.to_bits()) }
        }
    }

    /// Ends an acquisition: a new holder publishes the time, and a waiter that timed out yields if
    /// the holder seems to need its core.
    #[inline]
    pub(super) fn conclude(&self, acquired: bool, patience: Patience) -> bool {
        if self.max_nanos == Self::ENDLESS {
            return acquired;
        }
        if acquired {
            self.since.store(Tick::now().to_bits(), Relaxed);
        } else if patience != Patience::None && self.is_overdue(Tick::now()) {
            yield_core();
        }
        acquired
    }

    /// When a hold that began at `start` should be over.
    pub(super) fn due(&self, start: Tick) -> Tick {
        start.after_nanos(self.max_nanos)
    }

    pub(super) fn is_overdue(&self, now: Tick) -> bool {
        now > self.due(Tick::from_bits(self.since.load(Relaxed)))
    }
}

#[cfg(all(test, not(heartlock_loom)))]
thread_local!(pub(super) static YIELDS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });

pub(super) fn yield_core() {
    #[cfg(all(test, not(heartlock_loom)))]
    YIELDS.set(YIELDS.get().wrapping_add(1));
    thread::yield_now();
}
