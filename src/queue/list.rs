//! Joining and leaving. Nothing here waits for long: an attempt that meets a busy link gives up all
//! its claims and says so.

use std::pin::Pin;
use std::ptr::{self, NonNull};

use super::link::{Claim, IfBusy, Link, Owed, Target, pack};
use super::node::{Node, State};
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::cpu::Backoff;

pub(super) struct List {
    pub(super) head: Link,
    pub(super) tail: AtomicPtr<Node>,
    /// The *door*: a place ahead of `head` for one waiter that has come back to the front. It is
    /// written only under the claim on `head`, so going in and out touches no other node.
    pub(super) door: AtomicPtr<Node>,
}

/// Where a node stood when it joined or left.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    First,
    Behind,
}

impl Position {
    #[inline]
    fn after(predecessor: Target) -> Self {
        predecessor.map_or(Self::First, |_| Self::Behind)
    }
}

impl List {
    pub(super) fn new() -> Self {
        Self {
            head: Link::new(),
            tail: AtomicPtr::new(ptr::null_mut()),
            door: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Counts a joiner that has yet to link in.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.tail.load(Relaxed).is_null() && self.at_door().is_none()
    }

    #[inline]
    pub(super) fn at_door(&self) -> Target {
        NonNull::new(self.door.load(Relaxed))
    }

    /// Empty, and with no dispatcher between unlinking a node and recording its turn. A claim on
    /// `head` alone does not count, or a patrol could make `try_lock` fail on a free lock.
    #[inline]
    pub(super) fn is_drained(&self) -> bool {
        // Acquire: pairs with `Front::show_door`.
        self.head.is_empty()
            && self.door.load(Acquire).is_null()
            && self.tail.load(Relaxed).is_null()
    }

    /// # Safety
    /// `node` is `None` or alive.
    #[inline]
    unsafe fn link_after(&self, node: Target) -> NonNull<Link> {
        // SAFETY: the caller's.
        NonNull::from(node.map_or(&self.head, |node| unsafe { &(*node.as_ptr()).next }))
    }

    /// Fails if a joiner has swapped itself in behind `from`.
    #[inline]
    fn move_tail(&self, from: Target, to: Target) -> bool {
        // Release: the next joiner sees `to` as this thread does.
        self.tail.compare_exchange(pack(from), pack(to), Release, Relaxed).is_ok()
    }

    /// Adds `node` at the back, in the state that `choose` picks given its predecessor's.
    ///
    /// # Safety
    /// The caller owns `node`, which has never been linked, and keeps Q1.
    #[inline]
    pub(super) unsafe fn join(
        &self,
        node: Pin<&Node>,
        choose: impl FnOnce(Option<State>) -> State,
    ) -> (Position, Owed) {
        let joiner = NonNull::from(&*node);
        // Release: the next joiner finds `next` empty. Acquire: likewise, for the predecessor.
        let predecessor = NonNull::new(self.tail.swap(joiner.as_ptr(), AcqRel));
        node.prev.init(predecessor);
        // SAFETY: Q4.
        let ahead = predecessor.map(|ahead| unsafe { ahead.as_ref() }.peek());
        // Nothing keeps the node at the door alive for a look, and it is usually parked.
        node.set_state(choose(ahead.or_else(|| self.at_door().map(|_| State::Parked))));
        // SAFETY: Q4.
        let owed = unsafe { Link::link_in(self.link_after(predecessor), joiner) };
        (Position::after(predecessor), owed)
    }

    /// One attempt to unlink `node`. It fails if a neighbour is at work, or a dispatcher has
    /// unlinked the node already.
    ///
    /// # Safety
    /// The caller owns `node`, and linked it into this list last.
    #[inline(always)]
    pub(super) unsafe fn try_leave(&self, node: &Node, owed: &mut Owed) -> Option<Position> {
        let leaver = Some(NonNull::from(node));
        let prev = node.prev.try_claim(IfBusy::Fail)?;
        let predecessor = prev.target();
        // SAFETY: Q3. A dispatcher unlinks only the first node, whose `prev` stays `None`.
        let inbound = unsafe { self.link_after(predecessor).as_ref() }.try_claim(IfBusy::Fail);
        let mut position = None;
        if let Some(mut inbound) = inbound {
            if inbound.target() == leaver {
                // Of two adjacent leavers the back one has failed above, and is letting go. This
                // one holds on for a moment, so that they cannot defeat each other for ever.
                let mut backoff = Backoff::default();
                // SAFETY: `inbound` is the link to `node`, and follows `predecessor`.
                while !unsafe { self.try_bypass(&mut inbound, predecessor, node) } {
                    if !backoff.spin() {
                        break;
                    }
                }
                position = (inbound.target() != leaver).then(|| Position::after(predecessor));
            } else if predecessor.is_none() && self.at_door() == leaver {
                self.door.store(ptr::null_mut(), Relaxed);
                position = Some(Position::First);
            }
            *owed |= inbound.end();
        }
        *owed |= if position.is_some() { prev.discard() } else { prev.end() };
        position
    }

    /// # Safety
    /// `inbound` is the claim on the link from `predecessor` to `node`.
    #[inline(always)]
    unsafe fn try_bypass(&self, inbound: &mut Claim, predecessor: Target, node: &Node) -> bool {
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
        forward: &Claim,
        from: Target,
        to: Target,
        if_busy: IfBusy,
    ) -> bool {
        match forward.target() {
            // SAFETY: Q2.
            Some(behind) => unsafe { behind.as_ref() }.prev.try_redirect(to, if_busy),
            None => self.move_tail(from, to),
        }
    }
}

#[cfg(all(test, heartlock_loom))]
mod models {
    use std::rc::Rc;

    use super::*;
    use crate::observe::Entry;
    use crate::queue::{Demand, Sleeper};
    use crate::sys::cell::UnsafeCell;

    /// A return to the front relies on this, for the `next` that it has just reset. Loom cannot put
    /// that store after the joiner's, so a cell stands in for it.
    #[test]
    fn a_joiner_sees_what_came_before_the_tail_was_moved() {
        loom::model(|| {
            let node = || Rc::pin(Node::new(Demand::ONE, Sleeper::ThisThread, Entry::NONE));
            let (list, reset) = (Rc::new(List::new()), Rc::new(UnsafeCell::new(())));
            let (first, joiner, shared) = (node(), node(), (list.clone(), reset.clone()));
            let tail = Some(NonNull::from(&*first));
            let mover = loom::thread::spawn(move || {
                shared.1.with_mut(|_| ());
                shared.0.move_tail(None, tail);
            });
            // SAFETY: the node is new, and both outlive every use of the list.
            if unsafe { list.join(joiner.as_ref(), |_| State::Out) }.0 == Position::Behind {
                reset.with_mut(|_| ());
            }
            mover.join().unwrap();
        });
    }
}
