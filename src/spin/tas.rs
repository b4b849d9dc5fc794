//! Test-and-set.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::wait::Patience;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// The test-and-set lock: one flag, which every waiter keeps swapping.
///
/// One byte, and unfair. Each try takes the flag's cache line from everyone else, the holder
/// included, so on more than a few cores prefer [`TasBackoff`](super::TasBackoff).
pub struct Tas {
    held: AtomicBool,
}

impl Tas {
    const_fn! {
        const fn new() -> Self {
            Self { held: AtomicBool::new(false) }
        }
    }

    #[inline]
    fn acquire(&self, mut patience: Patience) -> bool {
        while self.held.swap(true, Acquire) {
            if !patience.spin() {
                return false;
            }
        }
        true
    }
}

// SAFETY: only one swap can find the flag clear, and only the holder clears it.
unsafe impl RawMutex for Tas {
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

default_and_debug!(Tas);
raw_mutex_timed!(Tas);
