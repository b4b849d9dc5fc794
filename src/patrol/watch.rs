//! What the watchdog knows of a queue.

use std::sync::Arc;
use std::task::Waker;

/// A tick takes a core from a worker for a moment, so a short grace has few of them.
const SHORTEST_PERIOD_NANOS: u64 = 2_500_000;
pub(crate) const LONGEST_PERIOD_NANOS: u64 = 125_000_000;

/// The time between ticks. A grace begins at the first tick that sees a turn, so a skip is late by up
/// to one of these.
pub(crate) const fn period_nanos(grace_nanos: u64) -> u64 {
    let ticks = grace_nanos.div_ceil(SHORTEST_PERIOD_NANOS);
    let period = grace_nanos.div_ceil(if ticks < 8 { ticks } else { 8 });
    if period < LONGEST_PERIOD_NANOS { period } else { LONGEST_PERIOD_NANOS }
}

pub(crate) trait Patrolled: Send + Sync + 'static {
    /// It runs no foreign code. Its wakes go into `wakes`, for the caller to deliver.
    fn tick(self: Arc<Self>, watch: &mut Watch, elapsed: u64, wakes: &mut Vec<Waker>) -> Next;

    /// Tells the monitor of hang reports that the queue is in use.
    fn list(self: Arc<Self>);
}

/// Why a queue has come to the watchdog. It is [listed](Patrolled::list) in either case, so that a
/// first waiter pays for one errand and not for two. Bench: `await/per-key`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Errand {
    Patrol,
    List,
}

/// When a queue wants its next tick, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Next {
    Never,
    Tick(u64),
    /// No sooner than this, and a watchdog with very many queues may leave it for longer.
    Rest(u64),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Phase {
    /// Nobody was in anybody's way at the last tick.
    #[default]
    Idle,
    /// A grace is running.
    Listening {
        nanos: u64,
        /// It is for turns, and not for a first waiter that does not fit.
        has_turns: bool,
        /// It began with a roll call.
        is_after_roll_call: bool,
    },
    /// The last tick woke a first waiter that does not fit.
    Probing,
    /// That waiter answered. This is the queue's count of rests.
    Resting(u8),
}

/// What one tick of a queue leaves for the next.
#[derive(Clone, Copy, Default)]
pub(crate) struct Watch {
    pub(crate) phase: Phase,
    /// How long the last rest was.
    pub(crate) rest_nanos: u64,
    /// How much longer the queue is marked, for a task that waited behind its own silent waiter.
    pub(crate) mark_nanos: u64,
    /// The ticket of a first waiter that may be overtaken, and how long it has held others back.
    pub(crate) blocker: Option<(u64, u64)>,
    /// The next ticket, as of the last tick.
    pub(crate) next_ticket: u64,
}
