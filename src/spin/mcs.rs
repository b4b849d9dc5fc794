//! The MCS lock.
//!
//! ```text
//! holder's node -next-> waiter's node -next-> waiter's node <- tail
//! ```
//!
//! # Invariants
//!
//! 1. An owner keeps its node queued until it has left the tail, or its successor has linked itself.
//! 2. A waiter stays until it is `GRANTED`, which is its predecessor's last use of its node.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::mcs_tail::McsTail;
use super::node::{Link, at};
use super::pool;
use super::wait::spin_until;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

const WAITING: u32 = 0;
const GRANTED: u32 = 1;

/// The queue lock of Mellor-Crummey and Scott: each waiter spins on its own node, until its
/// predecessor hands the lock over.
///
/// FIFO. A free lock is two words and has no node.
pub struct Mcs {
    queue: McsTail,
}

impl Mcs {
    const_fn! {
        const fn new() -> Self {
            Self { queue: McsTail::new() }
        }
    }
}

// SAFETY: a thread enters only by finding the queue empty, or when the holder grants it the lock.
unsafe impl RawMutex for Mcs {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        // SAFETY: `unlock` keeps a node queued until it has left the tail or its successor has
        // linked itself (invariant 1), so the predecessor that we link to is alive.
        unsafe { join_and_wait(&self.queue) };
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.queue.try_enter()
    }

    #[inline]
    fn is_locked(&self) -> bool {
        !self.queue.is_empty()
    }

    #[inline]
    unsafe fn unlock(&self) {
        let node = self.queue.holder.node();
        // SAFETY: the successor stays by invariant 2, and by invariant 1 is done with `node`.
        unsafe {
            if let Some(successor) = self.queue.successor_or_free(node) {
                grant(successor);
            }
            pool::keep(node);
        }
    }
}

impl Drop for Mcs {
    fn drop(&mut self) {
        // SAFETY: no call is in progress, so only a holder can be queued.
        unsafe { self.queue.destroy_holder() };
    }
}

default_and_debug!(Mcs);

/// # Safety
///
/// The releases of `queue`'s lock keep to invariant 1.
#[inline]
pub(super) unsafe fn join_and_wait(queue: &McsTail) {
    // SAFETY: `node` is ours, and by invariant 1 `pred` stays until we have linked it.
    queue.join(|node, pred| unsafe {
        at(node).state.store(WAITING, Relaxed);
        at(pred).next.store(node, Release);
        spin_until(|| at(node).state.load(Acquire) == GRANTED);
        true
    });
}

/// # Safety
///
/// The caller has the lock to give, and `waiter` is in [`join_and_wait`].
#[inline]
pub(super) unsafe fn grant(waiter: Link) {
    // SAFETY: a waiter stays until it is `GRANTED` (invariant 2), and this store is our last use of
    // its node.
    unsafe { at(waiter) }.state.store(GRANTED, Release);
}
