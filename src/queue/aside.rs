//! Waiters that stand aside, so that others can go by.
//!
//! | Who | Stands aside | Returns to the front |
//! |---|---|---|
//! | a waiter for the [odd permit](Kind::Odd) | while that is taken | when it is free |
//! | any that does not fit | once it has held others back for [too long](crate::Policy::with_overtaking_after) | when it fits |

use std::ptr::NonNull;

use super::demand::{Demand, Kind, Needs};
use super::guard::QueueGuard;
use super::node::{Node, Record, State};

/// Brings to the front of the queue the waiter that could get in first.
#[cold]
pub(super) fn sort(guard: &mut QueueGuard<'_>) {
    if is_first_stuck(guard) && guard.may_have(|node| node.kind != Kind::Odd) {
        stand_aside(guard, |node| node.kind == Kind::Odd);
    }
    let ready = oldest_ready(guard).map(NonNull::from);
    // SAFETY: it stands aside, so its owner takes the lock before it frees it (Q2).
    match ready.map(|node| unsafe { node.as_ref() }) {
        // SAFETY: the node stands aside, which is what `recall` asks, and this guard keeps it
        // there.
        Some(node) if guard.goes_first(node) => unsafe { recall(guard, node) },
        Some(_) => {}
        None if guard.needs_aside.are_met_by(guard.free()) => {
            // The one that needed so little has gone.
            guard.needs_aside =
                guard.aside.iter().fold(Needs::NONE, |all, it| all.and(it.demand()));
        }
        None => {}
    }
}

/// For a caller that has not joined, and would go by those who wait for the odd permit.
#[inline(always)]
pub(crate) fn make_way(guard: &mut QueueGuard<'_>, demand: Demand) {
    if is_first_stuck(guard) && demand.kind != Kind::Odd {
        stand_aside(guard, |node| node.kind == Kind::Odd);
    }
}

/// Has all stand aside who are ahead of the first waiter that fits.
pub(super) fn let_others_by(guard: &mut QueueGuard<'_>) {
    let free = guard.free();
    stand_aside(guard, |node| !node.demand().fits(free));
}

/// For a queue whose waiters are all to be dismissed.
pub(super) fn recall_all(guard: &mut QueueGuard<'_>) {
    while let Some(node) = guard.aside.last().map(NonNull::from) {
        // SAFETY: it stands aside, so its owner takes the lock before it frees it (Q2).
        unsafe { recall(guard, node.as_ref()) };
    }
}

/// The oldest that stands aside and has no more need to.
pub(super) fn oldest_ready<'g>(guard: &'g QueueGuard<'_>) -> Option<&'g Node> {
    let is_ready = |node: &&Node| Needs::NONE.and(node.demand()).are_met_by(guard.free());
    guard.needs_aside.are_met_by(guard.free()).then(|| guard.aside.iter().find(is_ready))?
}

#[inline(always)]
fn is_first_stuck(guard: &QueueGuard<'_>) -> bool {
    guard.free() % 2 == 0 && guard.first().is_some_and(|first| first.kind == Kind::Odd)
}

#[cold]
fn stand_aside(guard: &mut QueueGuard<'_>, is_in_the_way: impl Fn(&Record) -> bool) {
    guard.keep_order();
    while guard.first().is_some_and(|first| is_in_the_way(first)) {
        // SAFETY: there is a first node, and it is not used after this round.
        let first = unsafe { guard.pop() };
        first.set_state(State::Aside);
        guard.needs_aside = guard.needs_aside.and(first.demand());
        // SAFETY: it has been popped, so its owner takes it out under the lock before it frees it (Q2).
        unsafe { guard.aside.insert(first, Record::ticket) };
    }
}

/// # Safety
/// The node stands aside in this queue.
unsafe fn recall(guard: &mut QueueGuard<'_>, node: &Node) {
    // SAFETY: it is in that ring. It has joined this queue, and is then linked nowhere.
    unsafe {
        guard.aside.remove(node);
        guard.link_by_ticket(node);
    }
}
