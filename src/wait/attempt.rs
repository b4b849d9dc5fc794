//! Taking a lock without waiting.

use super::race;
use crate::observe::Wish;
use crate::queue::{Core, Demand, Kind, Mode, QueueGuard, aside, follow, give_turns};

/// It is a whole word, or a `Result` would move the field of a hold that it overlaps in pieces.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(usize)]
pub(crate) enum Refusal {
    /// Holders have too much of the lock, or it is kept for waiters.
    Busy,
    Closed,
}

/// Never passes a waiter that may not be passed.
#[inline(never)]
pub(super) fn try_take(core: &Core, demand: Demand) -> Result<(), Refusal> {
    if core.is_closed() {
        return Err(Refusal::Closed);
    }
    let has_taken = demand.permits == 0
        || core.take_if_open(demand)
        || core.summary().mode() == Mode::Passing && race::pass(core, demand)
        || attempt(core, demand);
    // It may have been refused for a close that has come since.
    let refusal = || if core.is_closed() { Refusal::Closed } else { Refusal::Busy };
    has_taken.then_some(()).ok_or_else(refusal)
}

#[inline(always)]
pub(super) fn note_refusal(core: &Core, wish: Wish, refusal: Refusal) {
    if refusal == Refusal::Busy {
        core.observer().note_refusal(wish, core.policy());
    }
}

fn attempt(core: &Core, demand: Demand) -> bool {
    let Some(queue) = core.queue() else { return false };
    let (mut guard, ticket) = (QueueGuard::lock(queue), demand.first_ticket());
    if core.is_closed() {
        return false;
    }
    guard.end_passing_if_overdue();
    aside::make_way(&mut guard, demand);
    if demand.kind == Kind::Urgent && guard.fits_but_for_turns(demand) {
        guard.revoke_turns_for(demand, ticket);
    }
    let has_taken = guard.try_take(demand, ticket);
    if !has_taken && guard.is_unwatched() {
        return follow::stand_in_after_refusal(guard, demand, || core.is_closed());
    }
    give_turns(guard);
    has_taken
}
