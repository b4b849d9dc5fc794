//! Joining and leaving. Nothing here waits for long: an attempt that meets a busy link gives up all
//! its claims and says so.

use std::pin::Pin;
use std::ptr::{self, NonNull};

use super::link::{Claim, IfBusy, Link, Owed, Target, pack};
use super::node::Node;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::cpu::Backoff;

pub(crate) struct List<T> {
    pub(super) head: Link<Node<T>>,
    pub(super) tail: AtomicPtr<Node<T>>,
}

/// Where a node stood when it joined or left.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Position {
    First,
    Behind,
}

impl Position {
    #[inline]
    fn after<N>(predecessor: Target<N>) -> Self {
        predecessor.map_or(Self::First, |_| Self::Behind)
    }
}

impl<T> List<T> {
    pub(crate) fn new() -> Self {
        Self { head: Link::new(), tail: AtomicPtr::new(ptr::null_mut()) }
    }

    /// Counts a joiner that has yet to link in.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.tail.load(Relaxed).is_null()
    }

    /// Empty, and with no dispatcher in the middle of its work, all of which the caller now sees.
    #[inline]
    pub(crate) fn is_at_rest(&self) -> bool {
        // Acquire: a dispatcher that emptied the list had claimed `head` by then.
        self.tail.load(Acquire).is_null() && self.head.is_vacant()
    }

    /// If not, the caller sees all that the last dispatcher did.
    #[inline]
    pub(crate) fn is_front_claimed(&self) -> bool {
        self.head.is_claimed()
    }

    /// As [`is_empty`](Self::is_empty), and if it is, every later joiner sees what came before.
    #[inline]
    pub(crate) fn confirm_empty(&self) -> bool {
        self.move_tail(None, None)
    }

    /// # Safety
    /// `node` is `None` or alive.
    #[inline]
    unsafe fn link_after(&self, node: Target<Node<T>>) -> NonNull<Link<Node<T>>> {
        // SAFETY: the caller's.
        NonNull::from(node.map_or(&self.head, |node| unsafe { &(*node.as_ptr()).next }))
    }

    /// Fails if a joiner has swapped itself in behind `from`.
    #[inline]
    fn move_tail(&self, from: Target<Node<T>>, to: Target<Node<T>>) -> bool {
        // Release: the next joiner sees `to` as this thread does.
        self.tail.compare_exchange(pack(from), pack(to), Release, Relaxed).is_ok()
    }

    /// Adds `node` at the back. Before anyone can reach it, `prepare` is shown its predecessor.
    ///
    /// # Safety
    /// The caller owns `node`, which has never been linked, and keeps Q1.
    #[inline(always)]
    pub(crate) unsafe fn join(
        &self,
        node: Pin<&Node<T>>,
        prepare: impl FnOnce(Option<&T>),
    ) -> (Position, Owed) {
        let joiner = NonNull::from(&*node);
        // Release: the next joiner finds `next` empty. Acquire: likewise, for the predecessor.
        let predecessor = NonNull::new(self.tail.swap(joiner.as_ptr(), AcqRel));
        node.prev.init(predecessor);
        // SAFETY: Q4.
        prepare(predecessor.map(|ahead| &**unsafe { ahead.as_ref() }));
        // SAFETY: Q4.
        let owed = unsafe { Link::link_in(self.link_after(predecessor), joiner) };
        (Position::after(predecessor), owed)
    }

    /// One attempt to unlink `node`. It fails if a neighbour is at work, or a dispatcher has
    /// popped the node already.
    ///
    /// # Safety
    /// The caller owns `node`, and made it join this list.
    #[inline(always)]
    pub(crate) unsafe fn try_leave(&self, node: &Node<T>, owed: &mut Owed) -> Option<Position> {
        let leaver = Some(NonNull::from(node));
        let prev = node.prev.try_claim(IfBusy::Fail)?;
        let predecessor = prev.target();
        // SAFETY: Q3. A dispatcher pops only the first node, whose `prev` stays `None`.
        let inbound = unsafe { self.link_after(predecessor).as_ref() }.try_claim(IfBusy::Fail);
        let mut position = None;
        if let Some(mut inbound) = inbound {
            if inbound.target() == leaver {
                // Of two adjacent leavers the back one has failed above, and is letting go. This
                // one holds on for a moment, so that they cannot defeat each other for ever.
                let mut backoff = Backoff::default();
                while !self.try_bypass(&mut inbound, predecessor, node) && backoff.spin() {}
                position = (inbound.target() != leaver).then(|| Position::after(predecessor));
            }
            *owed |= inbound.end();
        }
        *owed |= if position.is_some() { prev.discard() } else { prev.end() };
        position
    }

    /// `inbound` is the claim on the link from `predecessor` to `node`.
    #[inline(always)]
    fn try_bypass(
        &self,
        inbound: &mut Claim<Node<T>>,
        predecessor: Target<Node<T>>,
        node: &Node<T>,
    ) -> bool {
        let Some(next) = node.next.try_claim(IfBusy::Fail) else {
            return false;
        };
        let done = self.try_repoint(&next, inbound.target(), predecessor, IfBusy::Fail);
        if done {
            inbound.retarget(next.target());
        } else {
            // A mark here asks only for `node` to be served, and a first waiter's leave dispatches.
            let _ = next.end();
        }
        done
    }

    /// Changes the backward pointer that mirrors `forward` from `from` to `to`: that is the
    /// `prev` of its target, or else the tail. This is the step that commits a splice.
    #[inline(always)]
    pub(super) fn try_repoint(
        &self,
        forward: &Claim<Node<T>>,
        from: Target<Node<T>>,
        to: Target<Node<T>>,
        if_busy: IfBusy,
    ) -> bool {
        match forward.target() {
            // SAFETY: Q2.
            Some(behind) => unsafe { behind.as_ref() }.prev.try_redirect(to, if_busy),
            None => self.move_tail(from, to),
        }
    }
}
