//! Where a list lock keeps its holder's node, as a guard has no room for it.
//!
//! The lock itself orders one holder's writes before the next one's, so every access is relaxed.

use super::node::{Link, NULL, Node};
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::const_fn;

pub(super) struct Holder(AtomicPtr<Node>);

impl Holder {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicPtr::new(NULL))
        }
    }

    #[inline]
    pub(super) fn set(&self, node: Link) {
        self.0.store(node, Relaxed);
    }

    #[inline]
    pub(super) fn node(&self) -> Link {
        self.0.load(Relaxed)
    }

    /// Begins the release of a lock that can be free with nodes in its queue. Only a successor may
    /// read those, so `is_locked` has nothing else to look at.
    #[inline]
    pub(super) fn vacate(&self) -> Link {
        let node = self.node();
        self.set(NULL);
        node
    }

    /// For a lock whose every release calls [`vacate`](Self::vacate).
    #[inline]
    pub(super) fn is_present(&self) -> bool {
        !self.node().is_null()
    }
}
