//! The lock word of the CLH locks that leave a node behind when they are free.
//!
//! Whether such a lock is free is written in its last node, which a successor may recycle at any
//! moment. So `try_lock` can neither read that node nor trust a compare-and-swap on its address.
//! It *probes*: it swaps `PINNED` into the tail, which makes the node its own to look at, and then
//! puts back that node or its own. A thread that joins meanwhile gets its predecessor from `probe`.
//!
//! # Invariants
//!
//! 1. Whoever takes a node out of the tail is its only successor.
//! 2. Only the thread that moved `probe` off `IDLE` pins the tail.
//! 3. With no call in progress, the last node is the only one that the lock has.

use super::holder::Holder;
use super::node::{Link, NULL, Node, mark};
use super::pool;
use super::wait::spin_for;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// `tail`: a probe has the last node.
const PINNED: Link = mark(1);
/// `probe`: there is none.
const IDLE: Link = mark(2);
/// `probe`: one is under way. Any other value is the predecessor of the thread that met `PINNED`.
const PROBING: Link = mark(3);

pub(super) struct ClhTail {
    /// Null until the lock is first taken.
    tail: AtomicPtr<Node>,
    probe: AtomicPtr<Node>,
    pub(super) holder: Holder,
}

impl ClhTail {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { tail: AtomicPtr::new(NULL), probe: AtomicPtr::new(IDLE), holder: Holder::new() }
        }
    }

    /// Queues `node`, and returns its predecessor, or null if the lock was never taken.
    #[inline]
    pub(super) fn join(&self, node: Link) -> Link {
        // Publishes our node's fields, and receives the predecessor's.
        match self.tail.swap(node, AcqRel) {
            PINNED => self.predecessor_from_probe(),
            pred => pred,
        }
    }

    #[cold]
    fn predecessor_from_probe(&self) -> Link {
        let pred = spin_for(|| Some(self.probe.load(Acquire)).filter(|&pred| pred != PROBING));
        self.probe.store(IDLE, Release);
        pred
    }

    /// Takes the lock with `node` if the last node `is_released`, and otherwise keeps `node`.
    ///
    /// # Safety
    ///
    /// `node` is fresh from the pool and set up to be queued. `is_released` returns true only
    /// after it has acquired the last use of its argument by any other thread.
    pub(super) unsafe fn try_enter(&self, node: Link, is_released: impl Fn(Link) -> bool) -> bool {
        // Acquire: the last probe's pin is out of the tail before ours goes in.
        let probing = self.probe.compare_exchange(IDLE, PROBING, Acquire, Relaxed).is_ok();
        if probing {
            // Release: whoever meets the pin must not find `probe` still idle.
            let last = self.tail.swap(PINNED, AcqRel);
            let free = last.is_null() || is_released(last);
            self.unpin(if free { node } else { last });
            if free {
                // SAFETY: `last` is released, and by invariant 1 had no other successor.
                unsafe { self.enter(node, last) };
                return true;
            }
        }
        // SAFETY: the node was never published.
        unsafe { pool::keep(node) };
        false
    }

    fn unpin(&self, last: Link) {
        let undisturbed = self.tail.compare_exchange(PINNED, last, Release, Relaxed).is_ok();
        self.probe.store(if undisturbed { IDLE } else { last }, Release);
    }

    /// Makes `pred` the last node in place of `node`. False if `node` has a successor.
    pub(super) fn retract(&self, node: Link, pred: Link) -> bool {
        // Acquire: a probe may have read `node`, which is about to be reused.
        spin_for(|| match self.tail.compare_exchange(node, pred, AcqRel, Relaxed) {
            // A probe is no successor, and may put `node` back.
            Err(PINNED) => None,
            result => Some(result.is_ok()),
        })
    }

    /// Records the new holder, who inherits `pred` in exchange for the node it will leave behind.
    ///
    /// # Safety
    ///
    /// `pred` is null, or fit for [`pool::keep`].
    #[inline]
    pub(super) unsafe fn enter(&self, node: Link, pred: Link) {
        self.holder.set(node);
        if !pred.is_null() {
            // SAFETY: `pred` is not null, so the caller has promised that it is fit for the pool.
            unsafe { pool::keep(pred) };
        }
    }
}

impl Drop for ClhTail {
    fn drop(&mut self) {
        let last = self.tail.load(Relaxed);
        if !last.is_null() {
            // SAFETY: `&mut self` means that no call is in progress, so only the lock has this node
            // (invariant 3).
            unsafe { pool::destroy(last) };
        }
    }
}
