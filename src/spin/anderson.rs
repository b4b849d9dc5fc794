//! Anderson's array lock.
//!
//! A slot holds the last ticket served there, in place of the original's flag. Two waiters on one
//! slot can then tell whose turn it is, and a slot needs no reset.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::slots::Slots;
use super::wait::spin_until;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// Anderson's array lock: a counter deals each waiter the next slot of a ring to spin on.
///
/// FIFO. The capacity `N` is 64 threads by default, at 128 bytes each. Beyond it waiters share
/// slots, which costs cache misses, but neither exclusion nor order.
///
/// ```
/// use heartlock::spin::{Anderson, Mutex};
///
/// let small = Mutex::<Anderson<4>, _>::new(1);
/// assert_eq!(*small.lock(), 1);
/// ```
///
/// A capacity of zero does not compile:
///
/// ```compile_fail,E0080
/// # use heartlock::spin::{Anderson, Mutex};
/// let none = Mutex::<Anderson<0>, _>::new(1);
/// ```
pub struct Anderson<const N: usize = 64> {
    next: AtomicU64,
    /// The holder's ticket.
    holder: AtomicU64,
    slots: Slots<N>,
}

impl<const N: usize> Anderson<N> {
    const_fn! {
        const fn new() -> Self {
            Self { next: AtomicU64::new(0), holder: AtomicU64::new(0), slots: Slots::new() }
        }
    }

    #[inline]
    fn is_served(&self, ticket: u64) -> bool {
        self.slots.at(ticket).load(Acquire) == ticket
    }
}

// SAFETY: each ticket is handed out once, and only the holder of the one before serves it.
unsafe impl<const N: usize> RawMutex for Anderson<N> {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        let ticket = self.next.fetch_add(1, Relaxed);
        spin_until(|| self.is_served(ticket));
        self.holder.store(ticket, Relaxed);
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let ticket = self.next.load(Relaxed);
        let acquired = self.is_served(ticket)
            && self.next.compare_exchange(ticket, ticket + 1, Relaxed, Relaxed).is_ok();
        if acquired {
            self.holder.store(ticket, Relaxed);
        }
        acquired
    }

    #[inline]
    fn is_locked(&self) -> bool {
        !self.is_served(self.next.load(Relaxed))
    }

    #[inline]
    unsafe fn unlock(&self) {
        let successor = self.holder.load(Relaxed) + 1;
        self.slots.at(successor).store(successor, Release);
    }
}

default_and_debug!(Anderson<N>);
