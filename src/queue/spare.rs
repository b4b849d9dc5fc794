//! What a caller that does not queue may have: whatever is left when every waiter has been served.

use super::decide::Cause;
use super::demand::{Demand, Kind};
use super::dispatch::{Dispatch, Line};
use super::gate::{Gate, Refusal};
use super::header::Queue;
use super::notice::Notice;
use super::pass::Pass;
use crate::list::IfBusy;
use crate::pace::Task;

/// Ends passing if a waiter is overdue. A dispatcher that is in the way is doing the same.
pub(crate) fn check_passing<G: Gate>(gate: &G, queue: Queue<'_>) {
    if let Some(pass) = Pass::try_begin(queue, IfBusy::Fail) {
        Dispatch::new(gate, Cause::Recheck).run(pass);
    }
}

/// An attempt that will not queue.
pub(crate) fn try_take<G: Gate>(gate: &G, demand: Demand) -> Result<(), Refusal> {
    if gate.is_closed() {
        return Err(Refusal::Closed);
    }
    // An upgrade waits behind nobody, and taking nothing overtakes nobody.
    let has_taken = if demand.kind == Kind::Upgrade || demand.units == 0 {
        gate.take_beside(0, demand)
    } else {
        gate.take_if_quiet(demand) || (gate.fits(gate.word(), demand) && take_spare(gate, demand))
    };
    has_taken.then_some(()).ok_or(Refusal::Busy)
}

fn take_spare<G: Gate>(gate: &G, demand: Demand) -> bool {
    let Some(queue) = gate.core().queue() else {
        return gate.take_if_quiet(demand);
    };
    let take = |kept: Option<u64>| kept.is_some_and(|kept| gate.take_beside(kept, demand));
    if queue.pace.is_passing() {
        check_passing(gate, queue);
    }
    let may_pass = queue.pace.is_passing() && !Task::current(&**queue).has_other_waiters();
    take(if may_pass { Some(0) } else { queue.kept_if_open() })
        || under_claim(gate, queue, Cause::Refusal, take)
}

/// Calls `count` with the weight that is kept for waiters, or `None` if all of the lock is. Unless it
/// gives true, it is called again if a turn is found to have lapsed.
pub(crate) fn with_spare<G: Gate>(gate: &G, mut count: impl FnMut(Option<u64>) -> bool) {
    if Notice::of(gate.word()) == Notice::Quiet {
        count(Some(0));
    } else {
        under_claim(gate, gate.core().queue_or_new(), Cause::Count, count);
    }
}

/// Serves every waiter that fits, and makes `attempt` while none of them is half way in.
#[inline(never)]
fn under_claim<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    if_it_fails: Cause,
    mut attempt: impl FnMut(Option<u64>) -> bool,
) -> bool {
    let mut dispatch = Dispatch::new(gate, if_it_fails);
    loop {
        let mut pass = Pass::begin(queue);
        let word = dispatch.look(&mut pass);
        let line = dispatch.serve(&mut pass, word);
        let is_done = match line {
            Line::Moved(_) => false,
            Line::Empty => attempt(queue.list.is_empty().then_some(pass.kept)),
            Line::Blocked(_) | Line::Stalled => attempt(None),
        };
        if is_done {
            dispatch.cause = Cause::Recheck;
        }
        let has_moved = matches!(line, Line::Moved(_));
        let more = dispatch.finish(pass, word, line);
        if is_done && more {
            dispatch.try_run(queue);
        }
        if is_done || !(more || has_moved) {
            return is_done;
        }
    }
}
