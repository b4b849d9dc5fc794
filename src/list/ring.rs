//! A doubly linked ring of popped nodes, for one thread at a time.

use std::iter;
use std::ops::Deref;
use std::ptr::NonNull;

use super::node::Node;

/// The references that it gives last for as long as the caller keeps Q5.
pub(crate) struct Ring<T> {
    first: Option<NonNull<Node<T>>>,
}

impl<T> Ring<T> {
    pub(crate) const EMPTY: Self = Self { first: None };

    #[inline(always)]
    pub(crate) fn first(&self) -> Option<NonNull<Node<T>>> {
        self.first
    }

    #[inline(always)]
    fn member(&self, node: NonNull<Node<T>>) -> &Node<T> {
        // SAFETY: callers pass a member, which `insert`'s caller keeps alive.
        unsafe { node.as_ref() }
    }

    /// The members, from the first to the last.
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = NonNull<Node<T>>> {
        let after = |&node: &_| Some(self.member(node).after.get());
        iter::successors(self.first, move |node| after(node).filter(|&it| Some(it) != self.first))
    }

    /// The member ahead of `node`, or the last of all if that is `None`.
    ///
    /// # Safety
    /// `node` is a member.
    #[inline]
    pub(crate) unsafe fn before(&self, node: Option<NonNull<Node<T>>>) -> Option<NonNull<Node<T>>> {
        (node != self.first).then(|| Some(self.member(node.or(self.first)?).before.get()))?
    }

    /// Puts `node` ahead of `behind`, or last if that is `None`.
    ///
    /// # Safety
    /// `behind` is a member. `node` is in no ring, and lives until it is removed.
    #[inline(always)]
    pub(crate) unsafe fn insert(&mut self, node: &Node<T>, behind: Option<NonNull<Node<T>>>) {
        let this = NonNull::from(node);
        node.before.set(this);
        let after = behind.or(self.first).unwrap_or(this);
        let before = self.member(after).before.replace(this);
        node.before.set(before);
        node.after.set(after);
        self.member(before).after.set(this);
        if behind == self.first {
            self.first = Some(this);
        }
    }

    /// # Safety
    /// `node` is a member.
    #[inline(always)]
    pub(crate) unsafe fn remove(&mut self, node: &Node<T>) {
        let (this, before, after) = (NonNull::from(node), node.before.get(), node.after.get());
        if after == this {
            self.first = None;
            return;
        }
        self.member(before).after.set(after);
        self.member(after).before.set(before);
        if self.first == Some(this) {
            self.first = Some(after);
        }
    }
}

/// A ring that is kept in order.
pub(crate) struct SortedRing<T>(Ring<T>);

impl<T> SortedRing<T> {
    pub(crate) const EMPTY: Self = Self(Ring::EMPTY);

    /// A member, where the last search ended. Nodes come in runs, so the next belongs near it. To
    /// keep the header small it is in the first member's `next`, which nobody uses after a pop.
    fn finger(&self) -> Option<NonNull<Node<T>>> {
        self.member(self.first?).next.peek()
    }

    fn set_finger(&self, finger: Option<NonNull<Node<T>>>) {
        self.first.inspect(|&first| self.member(first).next.init(finger));
    }

    /// Puts `node` ahead of the members that it `precedes`, which are the last ones.
    ///
    /// # Safety
    /// `node` is in no ring, and lives until it is removed.
    pub(crate) unsafe fn insert(&mut self, node: &Node<T>, precedes: impl Fn(&T) -> bool) {
        let (ring, mut finger) = (&self.0, self.finger());
        let is_behind = |other: &NonNull<Node<T>>| precedes(ring.member(*other));
        // SAFETY: it is given only members.
        let before = |behind| unsafe { ring.before(behind) };
        let mut behind = ring.first.filter(is_behind);
        if behind.is_none() && before(None).is_some_and(|last| is_behind(&last)) {
            behind = finger.or(ring.first);
            // This stops at the last, if not sooner.
            while let Some(ahead) = behind.filter(|it| !is_behind(it)) {
                behind = Some(ring.member(ahead).after.get());
            }
            while let Some(nearer) = before(behind).filter(is_behind) {
                behind = Some(nearer);
            }
            finger = Some(node.into());
        }
        // SAFETY: the caller's, and `behind` is a member.
        unsafe { self.0.insert(node, behind) };
        self.set_finger(finger);
    }

    /// # Safety
    /// `node` is a member.
    pub(crate) unsafe fn remove(&mut self, node: &Node<T>) {
        let finger = self.finger().filter(|&finger| finger != node.into());
        // SAFETY: the caller's.
        unsafe { self.0.remove(node) };
        self.set_finger(finger);
    }
}

impl<T> Deref for SortedRing<T> {
    type Target = Ring<T>;

    #[inline(always)]
    fn deref(&self) -> &Ring<T> {
        &self.0
    }
}
