//! What the holder of the claim on `head` can do: take the first node out, and put one back.

use std::pin::Pin;
use std::ptr::{self, NonNull};

use super::link::{Claim, IfBusy, Owed, Target, pack};
use super::list::List;
use super::node::{Node, State};
use crate::sys::atomic::Ordering::{Relaxed, Release};

/// The claim on `head`. Its holder is the one dispatcher.
pub(super) struct Front<'a> {
    list: &'a List,
    head: Claim,
    door: Target,
}

impl List {
    #[inline(always)]
    pub(super) fn try_front(&self, if_busy: IfBusy) -> Option<Front<'_>> {
        let head = self.head.try_claim(if_busy)?;
        Some(Front { list: self, head, door: self.at_door() })
    }
}

impl Front<'_> {
    #[inline(always)]
    fn node(&self, node: Target) -> Option<&Node> {
        // SAFETY: callers pass `door` or `head`, so Q2; and unlinking either needs `&mut self`.
        node.map(|node| unsafe { node.as_ref() })
    }

    /// Release: whoever finds the door empty finds the turn of the node that was there.
    #[inline(always)]
    pub(super) fn show_door(&self) {
        self.list.door.store(pack(self.door), Release);
    }

    #[inline(always)]
    fn set_door(&mut self, node: NonNull<Node>) {
        self.door = Some(node);
        self.show_door();
    }

    /// A joiner that links in during the claim is not seen, but it dispatches afterwards.
    #[inline(always)]
    pub(super) fn first(&self) -> Option<&Node> {
        self.node(self.door.or(self.head.target()))
    }

    /// Counts a joiner that has yet to link in.
    #[inline(always)]
    pub(super) fn has_second(&self) -> bool {
        let tail_if_alone =
            if self.door.is_some() { ptr::null_mut() } else { pack(self.head.target()) };
        self.list.tail.load(Relaxed) != tail_if_alone
    }

    /// The second node's state, as a hint. A [`pop`](Self::pop) must follow.
    #[inline(always)]
    pub(super) fn peek_second(&self) -> Option<State> {
        if self.door.is_some() {
            return self.node(self.head.target()).map(Node::peek);
        }
        let next = self.first()?.next.try_claim(IfBusy::Fail)?;
        // SAFETY: Q2.
        let state = next.target().map(|second| unsafe { second.as_ref() }.peek());
        // Any mark is that of an earlier pop that failed, and the next one takes over its work.
        let _ = next.end();
        state
    }

    /// Unlinks the first node. If a neighbour is in the way, marks that neighbour's link instead.
    ///
    /// The caller must record any turn, then [`show_door`](Self::show_door), then end this claim,
    /// and then settle the node (Q5).
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<NonNull<Node>> {
        if let Some(at_door) = self.door.take() {
            return Some(at_door);
        }
        let first = self.head.target();
        loop {
            let next = self.first()?.next.try_claim(IfBusy::Mark)?;
            if self.list.try_repoint(&next, first, None, IfBusy::Mark) {
                self.head.retarget(next.target());
                return first;
            }
            if next.target().is_some() {
                // As in `peek_second`; and the new mark is on the second node's `prev`.
                let _ = next.end();
                return None;
            }
            if next.end_marking_for_joiner() {
                return None;
            }
        }
    }

    /// Puts `node` at the door. If another is there, one of the two goes to the front of the list:
    /// `node` if `stays_ahead` says so of the other. That fails if a neighbour is in the way.
    ///
    /// # Safety
    /// The caller owns `node`, has seen it settled, has not made it leave, and keeps Q1.
    #[inline(always)]
    pub(super) unsafe fn try_push(
        &mut self,
        node: Pin<&Node>,
        stays_ahead: impl FnOnce(&Node) -> bool,
    ) -> bool {
        // Its `prev` is `None` already: it is new, or it was first when it was unlinked.
        let mut ahead = &*node;
        if let Some(mut behind) = self.node(self.door) {
            if stays_ahead(behind) {
                (ahead, behind) = (behind, ahead);
            }
            // Nobody claims the `next` of a node that is not in the list.
            behind.next.init(self.head.target());
            let (ahead, behind) = (NonNull::from(ahead), Some(NonNull::from(behind)));
            if !self.list.try_repoint(&self.head, None, behind, IfBusy::Fail) {
                return false;
            }
            self.head.retarget(behind);
            self.set_door(ahead);
        } else {
            self.set_door(NonNull::from(ahead));
        }
        true
    }

    #[inline(always)]
    pub(super) fn end(self) -> Owed {
        self.head.end()
    }
}
