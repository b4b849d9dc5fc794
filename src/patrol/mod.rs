//! Who calls a queue's tick, which notices that a turn has lapsed.
//!
//! | Patrol | Watches | Ticks |
//! |---|---|---|
//! | the [runtime's](rounds) | waiters that live on this thread's current-thread runtime | once in a round of its scheduler |
//! | the [watchdog] | all others, and a runtime whose thread is blocked | in real time |
//!
//! A patrol shares the queue's header, and never sees the lock itself, which may have moved.

pub(crate) mod delivery;
mod post;
pub(crate) mod rounds;
#[cfg(test)]
pub(crate) mod stand_in;
pub(crate) mod watchdog;

use std::sync::Arc;
use std::time::Duration;

/// What a patrol is waiting to hear. Each value stands for one stretch of silence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Silence {
    /// The turns that were given before this epoch have not all been answered.
    Turns { epoch: u16 },
    /// One waiter after another has been dropped with its turn, and none has answered.
    Drops,
    /// The first waiter does not fit, and holds back others. It has answered so many probes.
    Blocker { ticket: u32, probes: u8 },
    /// That waiter has been woken to see whether it is there.
    Probe { ticket: u32, probes: u8 },
    /// That waiter has held others back for as long as its policy allows.
    Overdue { ticket: u32 },
    /// The runtime's patrol is on duty, and has not ticked.
    Runtime,
    /// Nobody is silent, and nobody has joined since this ticket was next.
    Idle { next_ticket: u32 },
}

/// One patrol's memory of one queue.
#[derive(Clone, Copy, Default)]
pub(crate) struct Watch {
    silence: Option<Silence>,
    nanos: u64,
    /// The watchdog is staying away until a probe is due.
    pub(crate) is_resting: bool,
    /// How many more of the watchdog's ticks are to come early, since it has skipped somebody here.
    pub(crate) quick_ticks: u8,
}

impl Watch {
    /// Whether it is counting `silence`, or has yet to count any.
    pub(crate) fn follows(&self, silence: Silence) -> bool {
        self.silence.is_none_or(|counted| counted == silence)
    }

    /// Gives how long `silence` has lasted, given the time since the last tick.
    pub(crate) fn time(&mut self, silence: Silence, elapsed_nanos: u64) -> u64 {
        let is_same = self.silence.replace(silence) == Some(silence);
        self.nanos = if is_same { self.nanos.saturating_add(elapsed_nanos) } else { 0 };
        self.nanos
    }
}

/// When the runtime's patrol is to tick again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Next {
    Never,
    Round,
    /// A waiter has a longer grace, which runs on the runtime's clock.
    After(Duration),
}

/// All that a patrol knows of a queue.
pub(crate) trait Patrolled: Send + Sync + 'static {
    /// The watchdog's tick. Gives the nanoseconds until the next, if there is to be one.
    fn tick_in_time(self: Arc<Self>, watch: &mut Watch, elapsed_nanos: u64) -> Option<u64>;

    /// A short cut for the usual round. True if nobody is silent, and the patrol is now off duty.
    fn ends_round_quietly(self: &Arc<Self>, home: u16) -> bool
    where
        Self: Sized;

    /// The runtime's tick, on behalf of the thread `home`. It comes after a round or after a sleep.
    fn tick_in_rounds(
        self: &Arc<Self>,
        watch: &mut Watch,
        home: u16,
        slept: Option<Duration>,
    ) -> Next
    where
        Self: Sized;

    /// There is no watchdog, so a caller counts the time since the last one did.
    fn tick_unaided(self: &Arc<Self>)
    where
        Self: Sized;

    /// The runtime's patrol cannot go on, and the watchdog has to count in its place.
    fn leave_to_watchdog(self: &Arc<Self>, home: u16)
    where
        Self: Sized;
}
