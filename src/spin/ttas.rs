//! Test-and-test-and-set.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::wait::Patience;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// The test-and-test-and-set lock: waiters read the flag, and swap only when it looks clear.
///
/// One byte, and unfair. Waiting is quiet, but each release sets all waiters racing at once.
pub struct Ttas {
    held: AtomicBool,
}

impl Ttas {
    const_fn! {
        const fn new() -> Self {
            Self { held: AtomicBool::new(false) }
        }
    }

    #[inline]
    fn acquire(&self, mut patience: Patience) -> bool {
        while self.held.load(Relaxed) || self.held.swap(true, Acquire) {
            if !patience.spin() {
                return false;
            }
        }
        true
    }
}

// SAFETY: only one swap can find the flag clear, and only the holder clears it.
unsafe impl RawMutex for Ttas {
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

default_and_debug!(Ttas);
raw_mutex_timed!(Ttas);
