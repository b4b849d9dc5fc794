//! The ticket lock.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::wait::spin_until;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// The ticket lock: take a number, and wait until it is served.
///
/// FIFO in 16 bytes. All waiters watch one counter, so a release costs a cache miss for each.
pub struct Ticket {
    // 64 bits never wrap, so `try_lock` cannot mistake a later ticket for the one it saw.
    next: AtomicU64,
    serving: AtomicU64,
}

impl Ticket {
    const_fn! {
        const fn new() -> Self {
            Self { next: AtomicU64::new(0), serving: AtomicU64::new(0) }
        }
    }
}

// SAFETY: each ticket is handed out once, and only the holder moves `serving` on.
unsafe impl RawMutex for Ticket {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        let ticket = self.next.fetch_add(1, Relaxed);
        spin_until(|| self.serving.load(Acquire) == ticket);
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let ticket = self.serving.load(Acquire);
        self.next.compare_exchange(ticket, ticket + 1, Relaxed, Relaxed).is_ok()
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.serving.load(Relaxed) != self.next.load(Relaxed)
    }

    #[inline]
    unsafe fn unlock(&self) {
        self.serving.store(self.serving.load(Relaxed) + 1, Release);
    }
}

default_and_debug!(Ticket);
