//! What a newcomer tries, after the inline attempt and before it joins the queue.

use std::cell::Cell;

use super::request::Request;
use super::spin;
use crate::observe::{Ending, Entry};
use crate::pace::Task;
use crate::queue::{self, Gate, Kind, Notice, Queue};
use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// A thread reads the clock, to see if a waiter is overdue, once in so many passes.
const PASSES_PER_CHECK: u8 = 8;

/// Gives how the wait has ended, or else the entry of a wait that has begun.
#[inline(always)]
pub(super) fn arrive<G: Gate>(
    gate: &G,
    request: Request,
    task: impl Fn(Queue<'_>) -> Task,
    deadline: Tick,
) -> Result<Ending, Entry> {
    let (core, demand, word) = (gate.core(), request.demand, gate.word());
    if gate.is_closed() {
        return Ok(Ending::Closed);
    } else if demand.units == 0 {
        return Ok(Ending::Took);
    }
    let is_quiet = Notice::of(word) == Notice::Quiet;
    let passing = core.queue().filter(|queue| queue.pace.is_passing());
    if let Some(queue) = passing.filter(|&queue| is_quiet || !task(queue).has_other_waiters()) {
        return pass(gate, queue, request, is_quiet, deadline);
    }
    if gate.fits(word, demand) {
        let has_taken = if is_quiet {
            spin::pause_after_collision(core.policy, deadline);
            gate.take_if_quiet(demand)
        } else if demand.kind == Kind::Upgrade {
            gate.take_beside(0, demand)
        } else {
            let queue = core.queue_or_new();
            queue.kept_if_open().is_some_and(|kept| {
                gate.fits(word.wrapping_add(kept), demand)
                    && !task(queue).has_other_waiters()
                    && gate.take_beside(kept, demand)
            })
        };
        if has_taken {
            return Ok(Ending::Took);
        }
    }
    Err(request.begin_wait(gate))
}

#[inline(never)]
fn pass<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    request: Request,
    has_collided: bool,
    deadline: Tick,
) -> Result<Ending, Entry> {
    per_thread! {
        static PASSES: Cell<u8> = const { Cell::new(0) };
    }
    if !has_collided {
        PASSES.set((PASSES.get() + 1) % PASSES_PER_CHECK);
        if PASSES.get() == 0 {
            queue::check_passing(gate, queue);
        }
        if !queue.pace.is_passing() {
            return Err(request.begin_wait(gate));
        } else if gate.take_beside(0, request.demand) {
            return Ok(Ending::Took);
        }
    }
    let entry = request.begin_wait(gate);
    queue.journal.set_spinning(entry, true);
    let has_taken = spin::watch_word(gate, queue, request.demand, true, deadline);
    queue.journal.set_spinning(entry, false);
    has_taken
        .then(|| queue.journal.end_wait(entry, Ending::Took))
        .map(|()| Ending::Took)
        .ok_or(entry)
}
