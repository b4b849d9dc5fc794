//! Taking a lock without waiting.

use super::spin;
use crate::queue::{Core, Demand, Kind, QueueGuard, aside, give_turns};
use crate::sys::note_refusal;

#[derive(Clone, Copy, Debug, PartialEq)]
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
    // Where there is no watchdog, the first attempt does its work, and may find a lapse.
    let has_taken = demand.permits == 0 || attempt(core, demand) || {
        note_refusal();
        demand.fits(core.summary().free()) && attempt(core, demand)
    };
    has_taken.then_some(()).ok_or(Refusal::Busy)
}

fn attempt(core: &Core, demand: Demand) -> bool {
    if core.take_if_open(demand) || spin::pass(core, demand, false) {
        return true;
    }
    let Some(queue) = core.queue() else { return false };
    let mut guard = QueueGuard::lock(queue);
    aside::make_way(&mut guard, demand);
    let mut standing = None;
    if demand.kind == Kind::Urgent && guard.fits_but_for_turns(demand) {
        guard.revoke_turns_for(demand);
        standing = Some(guard.new_standing(demand));
    }
    let has_taken = guard.try_take(demand, standing);
    if !has_taken {
        guard.note_refusal(demand);
    }
    give_turns(guard);
    has_taken
}
