//! Graunke and Thakkar's array lock.
//!
//! The tail names a slot and the value that it has while its thread waits or holds. A release
//! changes the value. The original flips a bit in a slot fixed by processor number. Threads have no
//! such number, so here they claim a slot, and the value counts on in place of flipping:
//!
//! | Slot `i` of `N` holds | Meaning |
//! |---|---|
//! | an even count | free |
//! | an odd count | claimed; the claimer's *stamp* is `count * N + i` |
//!
//! No stamp comes twice, so a waiter cannot miss a release, nor `try_lock` mistake the tail.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::slots::Slots;
use super::wait::{spin_for, spin_until};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;
use crate::sys::thread_number;

/// The tail of a lock that was never taken. Its count is even, so it is nobody's stamp.
const UNUSED: u64 = 0;

/// Graunke and Thakkar's array lock: each thread has a slot, and spins on its predecessor's.
///
/// FIFO for up to `N` threads at once, the holder included; `N` is 64 by default, at 128 bytes
/// each. Further threads spin, in no order, until a slot is free. A capacity of zero does not
/// compile.
pub struct GraunkeThakkar<const N: usize = 64> {
    /// The last stamp in line.
    tail: AtomicU64,
    /// The holder's stamp.
    holder: AtomicU64,
    slots: Slots<N>,
}

impl<const N: usize> GraunkeThakkar<N> {
    const CAPACITY: u64 = N as u64;

    const_fn! {
        const fn new() -> Self {
            Self { tail: AtomicU64::new(UNUSED), holder: AtomicU64::new(UNUSED), slots: Slots::new() }
        }
    }

    /// Claims this thread's usual slot, or the next that is free.
    #[inline]
    fn claim_slot(&self) -> Option<u64> {
        let usual = u64::from(thread_number()) % Self::CAPACITY;
        (usual..usual + Self::CAPACITY).find_map(|position| {
            let slot = self.slots.at(position);
            let count = slot.load(Relaxed);
            // Acquire: a slow successor of the slot's last user may learn of that user's release
            // only from our own.
            let claimed =
                count & 1 == 0 && slot.compare_exchange(count, count + 1, Acquire, Relaxed).is_ok();
            claimed.then(|| (count + 1) * Self::CAPACITY + position % Self::CAPACITY)
        })
    }

    #[inline]
    fn free_slot(&self, stamp: u64) {
        self.slots.at(stamp).store(stamp / Self::CAPACITY + 1, Release);
    }

    #[inline]
    fn is_released(&self, stamp: u64) -> bool {
        stamp == UNUSED || self.slots.at(stamp).load(Acquire) > stamp / Self::CAPACITY
    }
}

// SAFETY: each stamp in the tail is replaced by one thread, which enters only once that stamp's
// slot has been freed.
unsafe impl<const N: usize> RawMutex for GraunkeThakkar<N> {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        let stamp = spin_for(|| self.claim_slot());
        let ahead = self.tail.swap(stamp, Relaxed);
        spin_until(|| self.is_released(ahead));
        self.holder.store(stamp, Relaxed);
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let ahead = self.tail.load(Relaxed);
        let Some(stamp) = self.is_released(ahead).then(|| self.claim_slot()).flatten() else {
            return false;
        };
        let acquired = self.tail.compare_exchange(ahead, stamp, Relaxed, Relaxed).is_ok();
        if acquired {
            self.holder.store(stamp, Relaxed);
        } else {
            self.free_slot(stamp);
        }
        acquired
    }

    #[inline]
    fn is_locked(&self) -> bool {
        !self.is_released(self.tail.load(Relaxed))
    }

    #[inline]
    unsafe fn unlock(&self) {
        self.free_slot(self.holder.load(Relaxed));
    }
}

default_and_debug!(GraunkeThakkar<N>);
