//! Test-and-set with exponential backoff.

use std::cell::Cell;

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::wait::Patience;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;
use crate::sys::thread_number;

/// The test-and-set lock with backoff: after each failed try a waiter stays away for a random
/// number of spins, below a limit that doubles from 8 to 1,024. It then reads the flag, and swaps
/// only if that is clear.
///
/// One byte, and the fastest choice for very short critical sections. It gets there by being
/// unfair: the last holder usually wins again.
pub struct TasBackoff {
    held: AtomicBool,
}

impl TasBackoff {
    const_fn! {
        const fn new() -> Self {
            Self { held: AtomicBool::new(false) }
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> bool {
        !self.held.swap(true, Acquire) || self.back_off(patience)
    }

    #[cold]
    fn back_off(&self, mut patience: Patience) -> bool {
        let mut backoff = Backoff::new();
        loop {
            let patient = (0..backoff.next_delay()).all(|_| patience.spin());
            // Tried even when out of patience: the lock may have been free for the whole delay.
            let acquired = !self.held.load(Relaxed) && !self.held.swap(true, Acquire);
            if acquired || !patient {
                return acquired;
            }
        }
    }
}

// SAFETY: only one swap can find the flag clear, and only the holder clears it.
unsafe impl RawMutex for TasBackoff {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        self.held.load(Relaxed)
    }

    #[inline]
    unsafe fn unlock(&self) {
        self.held.store(false, Release);
    }
}

default_and_debug!(TasBackoff);
raw_mutex_timed!(TasBackoff);

pub(super) struct Backoff {
    limit: u32,
}

impl Backoff {
    const FIRST_LIMIT: u32 = 8;
    const LAST_LIMIT: u32 = 1024;

    pub(super) fn new() -> Self {
        Self { limit: Self::FIRST_LIMIT }
    }

    /// In spins, from 1 to the current limit.
    pub(super) fn next_delay(&mut self) -> u32 {
        let delay = 1 + random() % self.limit;
        self.limit = (self.limit * 2).min(Self::LAST_LIMIT);
        delay
    }
}

/// The high half of a linear congruential generator with Knuth's MMIX constants. Each thread has
/// its own seed, or waiters that collided once would collide again.
fn random() -> u32 {
    thread_local!(static STATE: Cell<u64> = Cell::new(thread_number().into()));
    let step = |state: &Cell<u64>| {
        let scaled = state.get().wrapping_mul(6_364_136_223_846_793_005);
        state.set(scaled.wrapping_add(1_442_695_040_888_963_407));
        (state.get() >> 32) as u32
    };
    STATE.try_with(step).unwrap_or(0)
}
