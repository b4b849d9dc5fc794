//! What a newcomer tries, after the inline attempt and before it joins the queue.

use std::cell::Cell;
use std::ptr;

use super::request::Request;
use super::spin;
use crate::observe::{Ending, Entry};
use crate::pace::Task;
use crate::queue::{self, Demand, Gate, Kind, Notice, Queue};
use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// A thread reads the clock at least once in so many passes.
const MOST_PASSES_UNTIMED: u8 = 8;
/// It then looks for an overdue waiter: on one lock, at most so often in a passing bound.
const CHECKS_PER_BOUND: u64 = 32;

per_thread! {
    static PASSES_LEFT: Cell<u8> = const { Cell::new(0) };
    /// The address of the lock that was checked last, and when.
    static LAST_CHECK: Cell<(usize, Tick)> = const { Cell::new((0, Tick::ZERO)) };
}

/// Takes a passing lock that has room and has waiters, before anything is made ready for a wait.
#[inline(always)]
pub(super) fn pass<G: Gate>(gate: &G, demand: Demand, task: impl Fn(Queue<'_>) -> Task) -> bool {
    #[cold]
    fn check<G: Gate>(gate: &G, queue: Queue<'_>) -> bool {
        let now = Tick::now();
        // It varies, or a thread that takes several locks in turn might always check the same one.
        PASSES_LEFT.set(MOST_PASSES_UNTIMED - 1 - now.stamp().0 as u8 % 4);
        let (lock, (last_lock, then)) = (ptr::from_ref(gate).addr(), LAST_CHECK.get());
        let interval = gate.core().policy.passing_nanos() / CHECKS_PER_BOUND;
        if lock != last_lock || now.nanos_since(then) >= interval {
            LAST_CHECK.set((lock, now));
            queue::check_passing(gate, queue);
        }
        queue.pace.is_passing()
    }

    let may_pass = |&queue: &Queue<'_>| {
        queue.pace.is_passing()
            && Notice::of(gate.word()) != Notice::Quiet
            && !task(queue).has_other_waiters()
            && PASSES_LEFT
                .get()
                .checked_sub(1)
                .map(|left| PASSES_LEFT.set(left))
                .map_or_else(|| check(gate, queue), |()| true)
    };
    gate.core().queue().filter(may_pass).is_some()
        && !gate.is_closed()
        && gate.take_beside(0, demand)
}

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
        return watch_word(gate, queue, request, deadline);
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
fn watch_word<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    request: Request,
    deadline: Tick,
) -> Result<Ending, Entry> {
    let entry = request.begin_wait(gate);
    queue.journal.set_spinning(entry, true);
    let has_taken = spin::watch_word(gate, queue, request.demand, true, deadline);
    queue.journal.set_spinning(entry, false);
    has_taken
        .then(|| queue.journal.end_wait(entry, Ending::Took))
        .map(|()| Ending::Took)
        .ok_or(entry)
}
