//! Waiters that stand aside, so that others can go by.
//!
//! | Who | Stands aside | Returns to the front |
//! |---|---|---|
//! | a waiter for the [odd permit](Kind::Odd) | while that is taken | when it is free |
//! | any that does not fit | once it has held others back for [too long](crate::Policy::with_overtaking_after) | when it fits |
//!
//! They wait in a list of their own, oldest first. Each moves once or twice, so a long line of them
//! costs no more than a short one.

use std::ptr;

use super::guard::QueueGuard;
use super::node::{Demand, Kind, Node, Record, Standing, State};
use super::waiters::{LONGEST_SEARCH, insert_by_ticket};
use crate::sys::clock::Tick;

/// Brings to the front of the queue the waiter that could get in first.
#[cold]
pub(super) fn sort(guard: &mut QueueGuard<'_>) {
    if is_first_stuck(guard) && guard.may_have(|node| node.kind != Kind::Odd) {
        stand_aside(guard, |node| node.kind == Kind::Odd);
    }
    let is_senior = |node: &&Node| guard.first().is_none_or(|first| is_older(node, first));
    if let Some(node) = oldest_ready(guard).filter(is_senior) {
        // SAFETY: the guard is the lock, and the node stands aside.
        unsafe { recall(guard, node) };
    }
}

/// For a caller that has not joined, and would go by those who wait for the odd permit.
#[inline(always)]
pub(crate) fn make_way(guard: &mut QueueGuard<'_>, demand: Demand) {
    if is_first_stuck(guard) && demand.kind != Kind::Odd {
        stand_aside(guard, |node| node.kind == Kind::Odd);
    }
}

/// For a first waiter that is holding others back. Gives how much longer it may, if there is a limit.
pub(super) fn nanos_until_overtaken(guard: &mut QueueGuard<'_>) -> Option<u64> {
    let (first, now) = (guard.first()?, Tick::now());
    let allowed = first.overtaking.nanos()?;
    let blocker = &mut guard.rare().blocker;
    blocker.take_if(|(ticket, _)| *ticket != first.ticket);
    let (_, since) = *blocker.get_or_insert((first.ticket, now));
    Some(allowed.saturating_sub(now.nanos_since(since)))
}

/// Has all stand aside who are ahead of the first waiter that fits.
pub(super) fn let_others_by(guard: &mut QueueGuard<'_>) {
    let free = guard.free();
    guard.rare().has_refused = false;
    stand_aside(guard, |node| !node.demand().fits(free));
}

/// For a queue whose waiters are all to be dismissed.
pub(super) fn recall_all(guard: &mut QueueGuard<'_>) {
    while let Some(node) = guard.first_aside() {
        // SAFETY: the guard is the lock, and the node stands aside.
        unsafe { recall(guard, node) };
    }
}

#[inline(always)]
fn is_first_stuck(guard: &QueueGuard<'_>) -> bool {
    guard.first().is_some_and(|first| first.kind == Kind::Odd) && guard.free() % 2 == 0
}

#[cold]
fn stand_aside(guard: &mut QueueGuard<'_>, is_in_the_way: impl Fn(&Record) -> bool) {
    guard.cool();
    while let Some(first) = guard.first().filter(|first| is_in_the_way(first)) {
        let is_senior =
            first.is_back() || guard.first_aside().is_some_and(|it| is_older(first, it));
        guard.end_patience(first);
        // SAFETY: the guard is the lock. The node's owner looks at its state to find its list.
        unsafe {
            guard.queue.list.pop(first);
            first.set_state(State::Aside);
            let aside = &guard.rare().aside;
            if is_senior { insert_by_ticket(aside, first) } else { aside.push(first) }
        }
    }
}

/// Where nobody is overtaken, all wait for the same permit, and the oldest speaks for them.
fn oldest_ready<'a>(guard: &QueueGuard<'a>) -> Option<&'a Node> {
    let (oldest, free) = (guard.first_aside()?, guard.free());
    let mut left = if oldest.overtaking.nanos().is_some() { LONGEST_SEARCH } else { 1 };
    let mut found = ptr::null::<Node>();
    let look = |node: &Node| {
        // It returns even if it lacks a place, or a later reader could take the next one.
        let is_ready =
            if node.kind == Kind::Odd { free % 2 == 1 } else { node.demand().fits(free) };
        if is_ready {
            found = node;
        }
        left -= 1;
        !is_ready && left != 0
    };
    // SAFETY: the guard is the lock, without which no node that stands aside can leave.
    unsafe {
        guard.rare.as_ref()?.aside.visit(look);
        found.as_ref()
    }
}

/// # Safety
/// The node stands aside in this queue.
unsafe fn recall(guard: &mut QueueGuard<'_>, node: &Node) {
    // SAFETY: the guard is the lock, so the node's owner cannot unlink it meanwhile. The owner looks
    // at its state to find its list.
    unsafe {
        guard.rare().aside.remove(node);
        node.set_state(State::Parked);
        guard.queue.list.insert(node, |_| false);
    }
}

fn is_older(node: &Record, other: &Record) -> bool {
    Standing::is_before(node.ticket, other.ticket)
}
