//! Timing some of the holds that others wait for. A convoy has no spinners to tell how long they are.

use std::cell::Cell;
use std::ptr;

use super::score::Pace;
use crate::policy::Policy;
use crate::runtime;
use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// How many holds a thread leaves untimed after a long one, and after one that changed nothing.
const REST_AFTER_LONG: u8 = 64;
const REST_AFTER_SHORT: u8 = 32;

#[derive(Clone, Copy)]
struct Sample {
    task: Option<u64>,
    rounds: u32,
    start: Tick,
}

per_thread! {
    /// The address of the lock's [`Pace`], or zero.
    static SAMPLED: Cell<usize> = const { Cell::new(0) };
    static SAMPLE: Cell<Sample> = const { Cell::new(Sample { task: None, rounds: 0, start: Tick::ZERO }) };
    static REST: Cell<u8> = const { Cell::new(0) };
}

/// For a waiter that has just got in, with others behind it. Only a wait that involved
/// another thread can show that passing would pay.
#[inline]
pub(crate) fn begin_sample(pace: &Pace, is_parallel: bool, spin_nanos: impl FnOnce() -> u64) {
    #[cold]
    fn begin(pace: &Pace, spin_nanos: u64) {
        if spin_nanos == 0 {
            return;
        }
        if SAMPLED.replace(ptr::from_ref(pace).addr()) == ptr::from_ref(pace).addr() {
            // The last one has not ended on this thread.
            return conclude(pace, u64::MAX, spin_nanos);
        }
        runtime::watch_rounds();
        SAMPLE.set(Sample {
            task: runtime::task_id(),
            rounds: runtime::rounds(),
            start: Tick::now(),
        });
    }

    if pace.is_doubtful() {
        // At once, or a holder's preemption would leave a convoy (the short-section rows).
        begin(pace, spin_nanos());
    } else if is_parallel || pace.are_holds_short() {
        match REST.get().checked_sub(1) {
            Some(rest) => REST.set(rest),
            None => begin(pace, spin_nanos()),
        }
    }
}

/// For a release that has found waiters.
#[inline]
pub(crate) fn end_sample(pace: &Pace, policy: &Policy) {
    #[cold]
    fn end(pace: &Pace, spin_nanos: u64) {
        let Sample { task, rounds, start } = SAMPLE.get();
        // A holder that has yielded, slept or waited for I/O has let a round end.
        let has_awaited = task != runtime::task_id() || rounds != runtime::rounds();
        let nanos = if has_awaited { u64::MAX } else { Tick::now().nanos_since(start) };
        conclude(pace, nanos, spin_nanos);
    }

    if SAMPLED.get() == ptr::from_ref(pace).addr() {
        end(pace, policy.spin_nanos());
    }
}

fn conclude(pace: &Pace, nanos: u64, spin_nanos: u64) {
    SAMPLED.set(0);
    if nanos < spin_nanos / 4 {
        REST.set(if pace.are_holds_short() { REST_AFTER_SHORT } else { 0 });
        pace.note_short_hold();
    } else {
        REST.set(REST_AFTER_LONG);
        if nanos < spin_nanos { pace.note_middling_hold() } else { pace.note_long_hold() }
    }
}
