//! The CLH lock with non-blocking timeout.
//!
//! | A node's `prev` | Meaning |
//! |---|---|
//! | null | the owner waits or holds |
//! | `RELEASED` | the successor has the lock |
//! | a node | the owner has left; the successor is to wait behind that node |
//!
//! # Invariants
//!
//! 1. A node is its owner's until the owner sets `prev`, and from then on its one successor's, or
//!    the lock's while it has none.
//! 2. An owner tries to take its node out of the tail *before* it sets `prev`. The patent does so
//!    after, when the address may be in use again; this order has no ABA to guard against.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::holder::Holder;
use super::node::{Link, NULL, Node, at, mark};
use super::pool;
use super::wait::Patience;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::const_fn;

const RELEASED: Link = mark(1);

/// Scott's CLH-NB lock: a waiter that times out marks its node and goes, and its successor
/// reclaims the node.
///
/// FIFO. Release and timeout each take a fixed number of steps, whatever other threads do; before
/// it gives up, a waiter also reclaims the abandoned nodes directly ahead of it. The number of
/// those has no bound in theory, and is a few per thread in practice.
pub struct ClhNb {
    tail: AtomicPtr<Node>,
    holder: Holder,
}

impl ClhNb {
    const_fn! {
        const fn new() -> Self {
            Self { tail: AtomicPtr::new(NULL), holder: Holder::new() }
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> bool {
        let node = pool::take();
        // SAFETY: the node is ours alone.
        unsafe { at(node) }.prev.store(NULL, Relaxed);
        let pred = self.tail.swap(node, AcqRel);
        // SAFETY: the swap queued `node` behind `pred`.
        let acquired = pred.is_null() || unsafe { self.wait(node, pred, patience) };
        if acquired {
            self.holder.set(node);
        }
        acquired
    }

    /// # Safety
    ///
    /// `node` is ours, and is queued behind `pred`.
    #[cold]
    unsafe fn wait(&self, node: Link, mut pred: Link, mut patience: Patience) -> bool {
        loop {
            // SAFETY: only its one successor reclaims `pred` (invariant 1), and we are that until
            // we give it back or depart.
            unsafe {
                match at(pred).prev.load(Acquire) {
                    NULL if patience.spin() => {}
                    NULL => {
                        self.depart(node, pred, pred);
                        return false;
                    }
                    RELEASED => {
                        pool::give_back(pred);
                        return true;
                    }
                    earlier => {
                        pool::give_back(pred);
                        pred = earlier;
                    }
                }
            }
        }
    }

    /// Puts `pred` in the tail if `node` is last, and otherwise leaves `message` for its successor.
    ///
    /// # Safety
    ///
    /// `node` is ours and queued, and is not used again.
    #[inline]
    unsafe fn depart(&self, node: Link, pred: Link, message: Link) {
        // SAFETY: invariants 1 and 2. Acquire: a successor that left has read the node we keep.
        unsafe {
            if self.tail.compare_exchange(node, pred, AcqRel, Relaxed).is_ok() {
                pool::keep(node);
            } else {
                at(node).prev.store(message, Release);
                pool::lend(node, None);
            }
        }
    }
}

// SAFETY: a thread enters only by finding the queue empty, or as the one successor of a released
// node.
unsafe impl RawMutex for ClhNb {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        self.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the holder's node is its own, and first in the queue.
        unsafe { self.depart(self.holder.vacate(), NULL, RELEASED) };
    }
}

impl Drop for ClhNb {
    fn drop(&mut self) {
        let mut node = self.tail.load(Relaxed);
        while node != NULL && node != RELEASED {
            // SAFETY: no call is in progress, so each node is the lock's (invariant 1) or a leaked
            // guard's, and nobody else will reclaim it.
            unsafe {
                let earlier = at(node).prev.load(Relaxed);
                if earlier.is_null() {
                    pool::destroy(node)
                } else {
                    pool::give_back(node)
                }
                node = earlier;
            }
        }
    }
}

default_and_debug!(ClhNb);
raw_mutex_timed!(ClhNb);
