//! What the holder of the claim on `head` can do to the list.

use std::ptr::NonNull;

use super::chain::List;
use super::link::{Claim, IfBusy, Owed, pack};
use super::node::Node;
use crate::sys::atomic::Ordering::Relaxed;

/// The claim on `head`. Its holder is the one dispatcher.
pub(crate) struct Front<'a, T> {
    list: &'a List<T>,
    head: Claim<Node<T>>,
}

impl<'a, T> Front<'a, T> {
    #[inline(always)]
    pub(crate) fn try_claim(list: &'a List<T>, if_busy: IfBusy) -> Option<Self> {
        Some(Self { list, head: list.head.try_claim(if_busy)? })
    }

    /// A joiner that links in during the claim is not seen, but it dispatches afterwards.
    #[inline(always)]
    pub(crate) fn first(&self) -> Option<NonNull<Node<T>>> {
        self.head.target()
    }

    #[inline(always)]
    fn claim_next(&self, if_busy: IfBusy) -> Option<Claim<Node<T>>> {
        // SAFETY: Q2.
        unsafe { self.first()?.as_ref() }.next.try_claim(if_busy)
    }

    /// Counts a joiner that has yet to link in.
    #[inline(always)]
    pub(crate) fn has_second(&self) -> bool {
        self.list.tail.load(Relaxed) != pack(self.first())
    }

    /// Whether the second node passes `test`, as a hint. A [`pop`](Self::pop) must follow.
    pub(crate) fn is_second(&self, test: impl FnOnce(&T) -> bool) -> bool {
        self.claim_next(IfBusy::Fail).is_some_and(|next| {
            // SAFETY: Q2.
            let passes = next.target().is_some_and(|second| test(unsafe { second.as_ref() }));
            // Any mark is that of an earlier pop that failed, and the next one takes over its work.
            let _ = next.end();
            passes
        })
    }

    /// Unlinks the first node. If a neighbour is in the way, marks that neighbour's link instead.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<NonNull<Node<T>>> {
        let first = self.first();
        loop {
            let next = self.claim_next(IfBusy::Mark)?;
            if self.list.try_repoint(&next, first, None, IfBusy::Mark) {
                self.head.retarget(next.target());
                return first;
            }
            if next.target().is_some() {
                // As in `is_second`; and the new mark is on the second node's `prev`.
                let _ = next.end();
                return None;
            }
            if next.end_marking_for_joiner() {
                return None;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn end(self) -> Owed {
        self.head.end()
    }
}
