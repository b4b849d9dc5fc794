//! Nodes that are not in the list, and that only the holder of the queue's lock links and
//! unlinks. A ring reuses their links, and needs no atomic read-modify-write.

use std::iter::successors;
use std::ptr::null_mut;

use super::node::Node;
use crate::sys::atomic::Ordering::Relaxed;

/// It is a circle, so that it takes one word of the header.
pub(crate) struct Ring<T>(*mut Node<T>);

impl<T> Ring<T> {
    pub(crate) const EMPTY: Self = Self(null_mut());

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_null()
    }

    #[inline(always)]
    pub(crate) fn first(&self) -> Option<&Node<T>> {
        // SAFETY: a node stays alive until it is removed, which this borrow rules out.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn last(&self) -> Option<&Node<T>> {
        // SAFETY: the first node's neighbour is in the ring too, and so is alive for this borrow.
        self.first().map(|first| unsafe { &*first.prev.get() })
    }

    /// The node just ahead of `node`, unless that is first.
    ///
    /// # Safety
    /// `node` is in this ring.
    #[inline(always)]
    pub(crate) unsafe fn before(&self, node: &Node<T>) -> Option<&Node<T>> {
        // SAFETY: its neighbour is in the ring too, and so is alive for this borrow.
        (self.0 != node.address()).then(|| unsafe { &*node.prev.get() })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Node<T>> {
        successors(self.first(), |node| {
            let next = node.next.load(Relaxed);
            // SAFETY: its neighbour is in the ring too, and so is alive for this borrow.
            (next != self.0).then(|| unsafe { &*next })
        })
    }

    /// Links `node` in the order of `key`. At either end, that takes a constant time.
    ///
    /// # Safety
    /// `node` is linked nowhere, and is pinned and alive until it is removed.
    #[inline(always)]
    pub(crate) unsafe fn insert<K: Ord>(&mut self, node: &Node<T>, key: impl Fn(&T) -> K) {
        let (Some(first), Some(mut earlier)) = (self.first(), self.last()) else {
            self.0 = node.address();
            return join(node, node);
        };
        let (mut later, is_first) = (first, key(node) < key(first));
        while !is_first && key(node) < key(earlier) {
            // SAFETY: its neighbour is in the ring too, and so is alive.
            (earlier, later) = (unsafe { &*earlier.prev.get() }, earlier);
        }
        join(earlier, node);
        join(node, later);
        if is_first {
            self.0 = node.address();
        }
    }

    /// # Safety
    /// `node` is in this ring.
    #[inline(always)]
    pub(crate) unsafe fn remove(&mut self, node: &Node<T>) {
        let next = node.next.load(Relaxed);
        if next == node.address() {
            self.0 = null_mut();
            return;
        } else if self.0 == node.address() {
            self.0 = next;
        }
        // SAFETY: its neighbours are in the ring too, and so are alive.
        unsafe { join(&*node.prev.get(), &*next) };
    }
}

#[inline(always)]
fn join<T>(earlier: &Node<T>, later: &Node<T>) {
    earlier.next.store(later.address(), Relaxed);
    later.prev.set_in_ring(earlier.address());
}
