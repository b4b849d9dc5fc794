//! The heap node of the list locks.

use std::ptr;

use super::audit::Audit;
use crate::sys::atomic::{AtomicPtr, AtomicU8, AtomicU32, AtomicU64};

/// A node, null, or a [`mark`].
pub(super) type Link = *mut Node;

pub(super) const NULL: Link = ptr::null_mut();

/// A link that stands for a state. No node has such an address, as `number` is below a node's
/// alignment.
pub(super) const fn mark(number: usize) -> Link {
    assert!(0 < number && number < align_of::<Node>());
    ptr::without_provenance_mut(number)
}

/// One shape for all locks, so that one pool serves them all. Each lock says what the fields mean
/// to it, and sets those it uses: a node from the pool holds leftovers.
#[repr(C, align(128))]
pub(super) struct Node {
    pub(super) next: AtomicPtr<Node>,
    pub(super) prev: AtomicPtr<Node>,
    pub(super) state: AtomicU32,
    /// The pool's own field.
    pub(super) loan: AtomicU8,
    pub(super) audit: Audit,
    pub(super) heartbeat: Heartbeat,
}

#[cfg(all(test, heartlock_loom))]
impl AsRef<Audit> for Node {
    fn as_ref(&self) -> &Audit {
        &self.audit
    }
}

/// On a cache line of its own, so that beating does not disturb whoever spins on the node.
#[repr(align(64))]
pub(super) struct Heartbeat(pub(super) AtomicU64);

/// The node behind a link.
///
/// # Safety
///
/// `link` came from the pool, and does not go back to it before the last use of the result.
#[inline]
pub(super) unsafe fn at<'a>(link: Link) -> &'a Node {
    // SAFETY: the caller's promise. Nodes are only ever shared, never borrowed mutably.
    let node = unsafe { &*link };
    node.audit.used();
    node
}
