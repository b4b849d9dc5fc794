//! The race: what a newcomer tries before it has a place in line.
//!
//! It looks at the word a few times, and then spins on a node of its own. Where holds have been short
//! and this one is not, the holder has most likely been preempted. A task then *outlasts* it, by
//! yielding its thread and racing again. If it parked, all who came later would have to park behind
//! it, and such a convoy can last for as long as the load does.
//!
//! A racer goes ahead of nobody but other racers, and those whom the policy lets it pass.

use super::pauses::Pauses;
use super::request::Racer;
use crate::observe::{Entry, Wish};
use crate::pace::{self, Outcome};
use crate::queue::{Core, Demand, Kind, Mode, Spun, Summary, passes, spinners};
use crate::runtime;
use crate::sys::clock::Tick;
use crate::sys::cpu::give_way;
use crate::sys::has_several_cpus;

/// Many racers make each other miss, and so end up spinning on their own nodes.
const LOOKS: u32 = 10;
/// How long a task waits for a holder that seems to have been preempted. Bench: `open/eight`.
const OUTLAST_NANOS: u64 = 1_000_000;

impl Racer {
    fn deadline(self) -> Tick {
        if let Self::Thread(deadline) = self { deadline } else { Tick::NEVER }
    }

    /// One that would give up before a spin had ended has no hope of being woken in time.
    /// Bench: `preemption`, among the spin locks'.
    fn has_time_to_park(self, core: &Core) -> bool {
        self.deadline() > Tick::now().after_nanos(self.budget(core))
    }

    /// How long it may spin.
    #[inline(always)]
    fn budget(self, core: &Core) -> u64 {
        let budget = match self {
            Self::Task => core.policy().spin_nanos(),
            // A spinner has no place, so a thread that may not be passed does not spin.
            Self::Thread(_) => core.policy().spin_nanos().min(core.policy().passing_nanos(true)),
        };
        if budget != 0 && has_several_cpus() { budget } else { 0 }
    }
}

/// True if the caller has got what it asks for. If not, it has left no trace in the queue.
#[inline(always)]
pub(super) fn race(core: &Core, demand: Demand, wish: &Wish, racer: Racer) -> bool {
    let summary = core.summary();
    summary.mode() != Mode::Barred && begin(core, demand, wish, racer, summary)
}

#[inline(never)]
fn begin(core: &Core, demand: Demand, wish: &Wish, racer: Racer, summary: Summary) -> bool {
    match (summary.mode(), racer) {
        (Mode::Passing, _) if pass(core, demand) => return true,
        // A thread that has been asked needs a core, which this one would keep by spinning.
        // Bench: `threads/32`.
        (Mode::Passing, Racer::Thread(_)) if racer.has_time_to_park(core) => return false,
        _ => {}
    }
    let has_collided = summary.mode() == Mode::Open && demand.fits(summary.free());
    if has_collided && retry_after_collision(core, demand, racer) {
        return true;
    }
    // An urgent request waits behind nobody, not even a spinner.
    let may_race = demand.kind != Kind::Urgent && demand.permits != 0;
    may_race && core.flags.trust().allows_spin() && run(core, demand, wish, racer)
}

/// For a lock that has room, but that another thread has just changed. That says nothing of its holds.
/// To try again at once would often succeed, and keep the two colliding. Bench: `short/semaphore-8`.
#[inline(never)]
fn retry_after_collision(core: &Core, demand: Demand, racer: Racer) -> bool {
    if let budget @ 1.. = racer.budget(core) {
        Pauses::begin(Tick::now(), budget, racer.deadline()).pause();
    }
    core.take_if_open(demand)
}

#[inline(never)]
fn run(core: &Core, demand: Demand, wish: &Wish, racer: Racer) -> bool {
    let budget @ 1.. = racer.budget(core) else { return false };
    let start = Tick::now();
    let (mut spun, mut now) =
        round(core, demand, wish, Pauses::begin(start, budget, racer.deadline()));
    let mut outcome = match spun {
        Spun::InVain if now.nanos_since(start) < budget => Outcome::Void,
        Spun::InVain => Outcome::Lost,
        Spun::Handed => Outcome::Won,
        Spun::TurnedAway => Outcome::Void,
    };
    let may_outlast = racer == Racer::Task && core.policy().allows_outlasting();
    if spun != Spun::Handed && may_outlast && core.flags.trust().allows_outlasting(now) {
        let (since, end) = (now, start.after_nanos(OUTLAST_NANOS));
        let is_line_empty = || matches!(core.summary().mode(), Mode::Open | Mode::Racing);
        while spun != Spun::Handed && now < end && is_line_empty() && !core.is_closed() {
            give_way();
            (spun, now) = round(core, demand, wish, Pauses::begin(Tick::now(), budget, end));
        }
        pace::note_outlasting(since, now);
        outcome = if spun == Spun::InVain && now >= end { Outcome::Lost } else { Outcome::Late };
    }
    core.flags.set_trust(core.flags.trust().after(outcome));
    spun == Spun::Handed
}

/// One spin, first on the word and then on a node. Gives how it ended, and about when.
fn round(core: &Core, demand: Demand, wish: &Wish, mut pauses: Pauses) -> (Spun, Tick) {
    let (mut mode, mut looks) = (core.summary().mode(), 0);
    // While others are in line to be passed, a node would have to go behind them.
    while mode == Mode::Passing || mode == Mode::Open && looks < LOOKS {
        let now = pauses.pause();
        if mode == Mode::Passing && core.queue_or_new().is_overdue(now) || core.is_closed() {
            return (Spun::TurnedAway, now);
        }
        match core.snatch(demand, mode) {
            Ok(()) => {
                core.observer().note_race_won(false);
                return (Spun::Handed, now);
            }
            Err(_) if pauses.is_over() => return (Spun::InVain, now),
            Err(found) => (mode, looks) = (found, looks + 1),
        }
    }
    let spun = spinners::spin(core, demand, Entry::of(wish, runtime::task_id()), pauses.end());
    if spun == Spun::Handed {
        core.observer().note_race_won(true);
    }
    (spun, Tick::now())
}

/// The race of a waiter that has been asked. It may pass only those who were asked with it.
pub(super) fn race_when_asked(core: &Core, demand: Demand, racer: Racer) -> bool {
    let is_passing = || core.summary().mode() == Mode::Passing;
    if core.take_in(Mode::Passing, demand) {
        return true;
    }
    let budget = racer.budget(core);
    if budget == 0 || !is_passing() || !core.flags.trust().allows_spin() {
        return false;
    }
    let mut pauses = Pauses::begin(Tick::now(), budget, racer.deadline());
    let has_won = (0..LOOKS).take_while(|_| is_passing()).any(|_| {
        pauses.pause();
        core.snatch(demand, Mode::Passing).is_ok()
    });
    if has_won || is_passing() {
        core.flags.set_trust(core.flags.trust().after(if has_won {
            Outcome::Won
        } else {
            Outcome::Lost
        }));
    }
    has_won
}

/// Whether holds seem too long for races to be won. One that is lost may be a preemption's doing.
pub(super) fn is_futile(core: &Core, racer: Racer) -> bool {
    racer.budget(core) == 0 || core.flags.trust().is_in_doubt()
}

/// One attempt to go ahead of the waiters of a lock that is passing, if none is overdue.
pub(super) fn pass(core: &Core, demand: Demand) -> bool {
    let now = Tick::now();
    let is_in_time = !core.queue_or_new().is_overdue(now);
    if is_in_time {
        passes::renew(now);
    }
    is_in_time && core.take_in(Mode::Passing, demand)
}
