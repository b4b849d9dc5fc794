//! The lock word of the MCS locks, which is null when the queue is empty.

use super::holder::Holder;
use super::node::{Link, NULL, Node, at};
use super::pool;
use super::wait::spin_for;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sys::const_fn;

pub(super) struct McsTail {
    tail: AtomicPtr<Node>,
    pub(super) holder: Holder,
}

impl McsTail {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self { tail: AtomicPtr::new(NULL), holder: Holder::new() }
        }
    }

    /// Queues a node, and returns whether it got the lock. If it has a predecessor, that is for
    /// `wait(node, pred)` to say, which disposes of the node if it returns false.
    #[inline]
    pub(super) fn join(&self, wait: impl FnOnce(Link, Link) -> bool) -> bool {
        let node = pool::take_without_successor();
        let pred = self.swap_last(node);
        let acquired = pred.is_null() || wait(node, pred);
        if acquired {
            self.holder.set(node);
        }
        acquired
    }

    /// Takes the lock if the queue is empty.
    #[inline]
    pub(super) fn try_enter(&self) -> bool {
        if !self.is_empty() {
            return false;
        }
        let node = pool::take_without_successor();
        let acquired = self.replace_last(NULL, node);
        if acquired {
            self.holder.set(node);
        } else {
            // SAFETY: the node was never published.
            unsafe { pool::keep(node) };
        }
        acquired
    }

    /// Makes `new` the last node, and returns the one that was.
    #[inline]
    pub(super) fn swap_last(&self, new: Link) -> Link {
        // A node carries its null `next` to whoever will write that. Null carries the last holder's
        // critical section.
        self.tail.swap(new, AcqRel)
    }

    /// Makes `new` the last node, if `old` still is.
    #[inline]
    pub(super) fn replace_last(&self, old: Link, new: Link) -> bool {
        // Acquire: a successor that left has written to `old`, which is about to be reused.
        self.tail.compare_exchange(old, new, AcqRel, Relaxed).is_ok()
    }

    /// Returns `node`'s successor, waiting for it to link itself if need be, or else frees the
    /// lock. For locks whose waiters never unlink themselves.
    ///
    /// # Safety
    ///
    /// The caller holds the lock, and `node` is queued and stays so during the call.
    #[inline]
    pub(super) unsafe fn successor_or_free(&self, node: Link) -> Option<Link> {
        // SAFETY: the caller keeps `node` queued for the whole call, so it is alive each time that
        // this runs.
        let linked = || unsafe { linked_successor(node) };
        linked().or_else(|| (!self.replace_last(node, NULL)).then(|| spin_for(linked)))
    }

    /// A hint, unless the caller has the lock to itself.
    #[inline]
    pub(super) fn last(&self) -> Link {
        self.tail.load(Relaxed)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.last().is_null()
    }

    /// Frees the node of a leaked guard, if there is one.
    ///
    /// # Safety
    ///
    /// The lock is being dropped, and is held unless its queue is empty.
    pub(super) unsafe fn destroy_holder(&mut self) {
        if !self.is_empty() {
            // SAFETY: the guard that could use the node no longer exists.
            unsafe { pool::destroy(self.holder.node()) };
        }
    }
}

/// # Safety
///
/// `node` is queued, and stays so during the call.
#[inline]
pub(super) unsafe fn linked_successor(node: Link) -> Option<Link> {
    // SAFETY: the caller's promise. Acquire: the successor set its node up before it was linked.
    Some(unsafe { at(node) }.next.load(Acquire)).filter(|next| !next.is_null())
}
