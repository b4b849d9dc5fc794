//! The CLH lock.
//!
//! ```text
//! holder's node <-spins- waiter    waiter's node <-spins- waiter    its node <- tail
//! ```
//!
//! # Invariants
//!
//! 1. A node is its owner's until it is `RELEASED`, and from then on its one successor's. Nobody
//!    else recycles it.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::clh_tail::ClhTail;
use super::node::{Link, at};
use super::pool;
use super::wait::spin_until;
use crate::sys::atomic::Ordering::{Acquire, Release};
use crate::sys::const_fn;

/// `state`: the owner waits or holds.
const BUSY: u32 = 0;
const RELEASED: u32 = 1;

/// The queue lock of Craig, Landin and Hagersten: each waiter spins on its predecessor's node.
///
/// FIFO, with one atomic swap to acquire and a plain store to release. Once used, the lock keeps
/// one 128-byte node until it is dropped.
pub struct Clh {
    queue: ClhTail,
}

impl Clh {
    const_fn! {
        const fn new() -> Self {
            Self { queue: ClhTail::new() }
        }
    }
}

// SAFETY: a node has one successor, which enters only once the node is released.
unsafe impl RawMutex for Clh {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        let node = pool::take_in_state(BUSY);
        let pred = self.queue.join(node);
        // SAFETY: nobody but its one successor recycles `pred` (invariant 1), and the join has made
        // us that.
        unsafe {
            spin_until(|| pred.is_null() || is_released(pred));
            self.queue.enter(node, pred);
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // SAFETY: while the probe has the tail it is the last node's one successor, so nobody
        // recycles that node (invariant 1).
        unsafe { self.queue.try_enter(pool::take_in_state(BUSY), |last| is_released(last)) }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.queue.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the holder's node is its own until it is released (invariant 1), and is not used
        // after this store.
        unsafe { at(self.queue.holder.vacate()) }.state.store(RELEASED, Release);
    }
}

default_and_debug!(Clh);

/// # Safety
///
/// The caller is `node`'s successor.
#[inline]
unsafe fn is_released(node: Link) -> bool {
    // SAFETY: only a node's successor recycles it (invariant 1), and that is the caller.
    unsafe { at(node) }.state.load(Acquire) == RELEASED
}
