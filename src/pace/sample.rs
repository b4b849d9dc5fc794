//! Timing some of the holds that others wait for. A convoy has no spinners to tell how long they are.

use std::cell::Cell;

use super::{Pace, Timing};
use crate::runtime;
use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// The last of so many is timed, so that a lock which few ever wait for pays for none.
const ONE_IN: u64 = 32;

#[derive(Clone, Copy)]
struct Sample {
    task: Option<u64>,
    rounds: u32,
    start: Tick,
    /// Only a release that finds waiters ends a sample. With none now, that may be a later hold's.
    is_waited_for: bool,
}

per_thread! {
    /// The address of the queue whose hold this thread is timing, or zero.
    static TIMED: Cell<usize> = const { Cell::new(0) };
    static SAMPLE: Cell<Sample> = const { Cell::new(Sample { task: None, rounds: 0, start: Tick::ZERO, is_waited_for: false }) };
}

/// Whether the waiter with this ticket, which has just got in, may have to time its hold. All do
/// while a lock is warming up. At other times its pace is not likely to change soon, and few do.
#[inline(always)]
pub(crate) fn is_due(pace: Pace, ticket: u64) -> bool {
    ticket % ONE_IN == ONE_IN - 1 || pace.is_warm() && pace < Pace::SHORT
}

#[cold]
pub(crate) fn begin(queue: usize, is_waited_for: bool, may_await: bool) {
    if may_await {
        runtime::watch_rounds();
    }
    TIMED.set(queue);
    let (task, rounds) = (runtime::task_id(), runtime::rounds());
    SAMPLE.set(Sample { task, rounds, start: Tick::now(), is_waited_for });
}

/// For a release that has found waiters.
#[inline(always)]
pub(crate) fn end(queue: usize, spin_nanos: impl FnOnce() -> u64) -> Option<Timing> {
    (TIMED.get() == queue).then(|| conclude(spin_nanos())).flatten()
}

#[cold]
fn conclude(spin_nanos: u64) -> Option<Timing> {
    TIMED.set(0);
    let Sample { task, rounds, start, is_waited_for } = SAMPLE.get();
    // A holder that has yielded, slept or waited for I/O has let a round of the scheduler end.
    let has_awaited = task != runtime::task_id() || rounds != runtime::rounds();
    match Tick::now().nanos_since(start) {
        nanos if has_awaited || nanos >= spin_nanos => is_waited_for.then_some(Timing::Long),
        nanos if nanos >= spin_nanos / 4 => is_waited_for.then_some(Timing::Middling),
        _ => Some(Timing::Short),
    }
}
