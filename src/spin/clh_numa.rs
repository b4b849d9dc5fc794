//! Craig's CLH lock for machines without coherent caches.
//!
//! | A node's `next` | Meaning |
//! |---|---|
//! | null | the owner waits or holds, and nobody has asked to be told |
//! | a flag's address | the successor spins on that flag, in its own stack |
//! | `RELEASED` | the owner has released the lock |
//!
//! # Invariants
//!
//! 1. A node is its owner's until it is `RELEASED`, and from then on its one successor's.
//! 2. A waiter whose flag got into a node before `RELEASED` stays until the flag is set.

use std::ptr;

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::clh_tail::ClhTail;
use super::node::{Link, at, mark};
use super::pool;
use super::wait::spin_until;
use crate::sys::atomic::AtomicBool;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Release};
use crate::sys::const_fn;

const RELEASED: Link = mark(1);

/// The CLH lock with one more indirection: a waiter tells its predecessor where it spins, which is
/// in its own memory.
///
/// FIFO. Made for machines that cannot cache remote memory; where they can, [`Clh`](super::Clh)
/// does the same with two atomic swaps fewer.
pub struct ClhNuma {
    queue: ClhTail,
}

impl ClhNuma {
    const_fn! {
        const fn new() -> Self {
            Self { queue: ClhTail::new() }
        }
    }
}

// SAFETY: a node has one successor, which enters only once the node is released.
unsafe impl RawMutex for ClhNuma {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        let node = pool::take_without_successor();
        let pred = self.queue.join(node);
        if !pred.is_null() {
            let granted = AtomicBool::new(false);
            let flag = ptr::from_ref(&granted).cast_mut().cast();
            // SAFETY: nobody but its one successor recycles `pred` (invariant 1), and the join has
            // made us that.
            if unsafe { at(pred) }.next.swap(flag, AcqRel) != RELEASED {
                spin_until(|| granted.load(Acquire));
            }
        }
        // SAFETY: `pred` has been released by now, and so is ours to recycle (invariant 1).
        unsafe { self.queue.enter(node, pred) };
    }

    #[inline]
    fn try_lock(&self) -> bool {
        let node = pool::take_without_successor();
        // SAFETY: while the probe has the tail it is the last node's one successor, so nobody
        // recycles that node (invariant 1).
        unsafe { self.queue.try_enter(node, |last| at(last).next.load(Acquire) == RELEASED) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.queue.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the holder's node is its own until it is released (invariant 1), and is not used
        // after this swap.
        let flag = unsafe { at(self.queue.holder.vacate()) }.next.swap(RELEASED, AcqRel);
        // SAFETY: the flag got into the node before `RELEASED`, so its waiter stays until we set it
        // (invariant 2).
        if let Some(granted) = unsafe { flag.cast::<AtomicBool>().as_ref() } {
            granted.store(true, Release);
        }
    }
}

default_and_debug!(ClhNuma);
