//! Waiters for the [odd permit](Kind::Odd) stand aside while it is taken, so that others can go by.
//!
//! They wait in a list of their own, and the oldest returns to the front when that permit is free.
//! Each moves once or twice, so a long line of them costs no more than a short one.

use super::guard::{QueueGuard, insert_by_ticket};
use super::node::{Demand, Kind, Record, Standing, State};

/// Brings to the front of the queue the waiter that could get in first.
#[cold]
pub(super) fn sort(guard: &mut QueueGuard<'_>) {
    if guard.free() % 2 == 1 {
        recall(guard);
    } else if is_first_stuck(guard) && guard.may_have(|node| node.kind != Kind::Odd) {
        stand_aside(guard);
    }
}

/// For a caller that has not joined, and would go by those who stand aside.
#[inline(always)]
pub(crate) fn make_way(guard: &mut QueueGuard<'_>, demand: Demand) {
    if is_first_stuck(guard) && demand.kind != Kind::Odd {
        stand_aside(guard);
    }
}

#[inline(always)]
fn is_first_stuck(guard: &QueueGuard<'_>) -> bool {
    guard.first().is_some_and(|first| first.kind == Kind::Odd) && guard.free() % 2 == 0
}

#[cold]
fn stand_aside(guard: &mut QueueGuard<'_>) {
    guard.cool();
    while let Some(first) = guard.first().filter(|first| first.kind == Kind::Odd) {
        let is_senior = first.is_back || guard.first_aside().is_some_and(|it| is_older(first, it));
        // SAFETY: the guard is the lock. The node's owner looks at its state to find its list.
        unsafe {
            guard.queue.list.pop();
            first.set_state(State::Aside);
            let aside = &guard.rare().aside;
            if is_senior { insert_by_ticket(aside, first) } else { aside.push(first) }
        }
    }
}

fn recall(guard: &mut QueueGuard<'_>) {
    let oldest = guard.first_aside();
    if let Some(oldest) = oldest.filter(|it| guard.first().is_none_or(|first| is_older(it, first)))
    {
        // SAFETY: as in `stand_aside`.
        unsafe {
            guard.rare().aside.pop();
            oldest.set_state(State::Parked);
            guard.queue.list.insert(oldest, |_| false);
        }
    }
}

fn is_older(node: &Record, other: &Record) -> bool {
    Standing::is_before(node.ticket, other.ticket)
}
