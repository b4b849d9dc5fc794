//! What a seed decides about one round.

use std::time::Duration;

use fastrand::Rng;
use heartlock::Policy;

use self::Part::{
    Blocking, CurrentThread, DoomedCurrentThread, DoomedWorkers, LocalSet, OneTask, Smol, Workers,
};
use crate::support::locks::Access::{
    self, Lock, Monitor, Permits, Read, Robust, Upgradable, Upgrade, Write,
};
use crate::support::locks::MOST_READERS;

pub(crate) const PERMITS: u32 = 4;

/// One round in eight is long and hot, with little mischief, so that the locks go over to passing.
/// It has 2^`LONG_ROUND` acts of mischief for each actor.
const LONG_ROUND: u32 = if cfg!(debug_assertions) { 1 } else { 3 };

/// Reads collide often enough, between writes, that the lock turns to its slots.
const MOSTLY_READS: &[Access] = &{
    let mut accesses = [Read; 64];
    (accesses[0], accesses[1], accesses[2]) = (Write, Upgradable, Upgrade);
    accesses
};

/// Most rounds put every actor on one primitive, for the sake of contention.
const MIXES: [&[Access]; 7] = [
    &[Lock],
    &[Read, Read, Read, Write],
    &[Read, Read, Write, Upgradable, Upgrade],
    MOSTLY_READS,
    &[Permits(1), Permits(1), Permits(2), Permits(PERMITS)],
    &[Monitor],
    &[Lock, Robust, Read, Write, Upgradable, Upgrade, Permits(1), Permits(3), Monitor],
];

/// One thread of a round, and what it runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Workers,
    CurrentThread,
    LocalSet,
    DoomedWorkers,
    DoomedCurrentThread,
    Smol,
    OneTask,
    Blocking,
}

pub(crate) const TASKS_PER_PART: usize = 4;
pub(crate) const MOST_ACTORS: u64 = (EVERYONE.len() * TASKS_PER_PART) as u64;

const EVERYONE: &[Part] = &[
    Workers,
    CurrentThread,
    LocalSet,
    DoomedWorkers,
    DoomedCurrentThread,
    Smol,
    OneTask,
    Blocking,
    Blocking,
];

const CASTS: [&[Part]; 8] = [
    &[CurrentThread],
    &[LocalSet],
    &[CurrentThread, LocalSet, DoomedCurrentThread],
    &[CurrentThread, Workers, Blocking],
    &[LocalSet, DoomedCurrentThread, DoomedWorkers, Blocking],
    &[Workers, DoomedCurrentThread, Smol, OneTask, Blocking, Blocking],
    EVERYONE,
    EVERYONE,
];

/// Few enough threads to run in parallel, which a race needs.
const HOT_CASTS: [&[Part]; 4] =
    [&[Workers], &[Workers, Blocking], &[CurrentThread, LocalSet], &[Smol, OneTask, Blocking]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Grace {
    None,
    /// The default, under which one thread outside tokio has no watchdog.
    Long,
    /// Only these rounds have silent waiters.
    Short,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(crate) seed: u64,
    pub(crate) policy: Policy,
    pub(crate) cast: &'static [Part],
    pub(crate) max_readers: u32,
    pub(crate) accesses: &'static [Access],
    /// A lost wake shows only when the traffic ends, so many rounds are short.
    pub(crate) operations_each: u32,
    /// One operation in this many is something other than a plain acquisition and release.
    pub(crate) mischief_odds: u32,
    pub(crate) grace: Grace,
    /// Nothing but a skip may change the order.
    pub(crate) must_keep_order: bool,
    pub(crate) leaks: bool,
}

impl Plan {
    pub(crate) fn draw(rng: &mut Rng, round: u64, may_have_grace: bool) -> Self {
        let is_hot = rng.u8(..8) == 0;
        let cast = *rng.choice(if is_hot { &HOT_CASTS[..] } else { &CASTS }).unwrap();

        let mut micros = |choices: &[u64]| Duration::from_micros(*rng.choice(choices).unwrap());
        // The longest spin has races won even in a slow build. With no passing, every
        // operation is a trip through a scheduler, which is too slow for a long round.
        let (spin_budget, passing_bound) = match is_hot {
            true => (micros(&[20, 100, 1_000]), micros(&[2_000, u64::MAX])),
            false => (micros(&[0, 2, 20, 20, 100]), micros(&[0, 20, 2_000, 2_000, u64::MAX])),
        };
        let grace = micros(&[0, 200, 1_000]);
        // With no bound set, only threads are passed, and tasks outlast a holder that is stopped.
        let passing_bound = (rng.u8(..3) != 0).then_some(passing_bound);
        let policy = Policy::DEFAULT.with_spin_budget(spin_budget);
        let policy = passing_bound.map_or(policy, |bound| policy.with_passing_bound(bound));
        let (policy, grace) = match rng.u8(..8) {
            choice if choice == 0 || !may_have_grace => (policy.without_grace(), Grace::None),
            ..3 => (policy, Grace::Long),
            _ => (policy.with_grace(grace), Grace::Short),
        };

        let accesses = MIXES[rng.usize(..MIXES.len())];
        // Only the mutex's order is checked, and there every waiter fits.
        let policy = if rng.bool() { policy.with_overtaking_after(Duration::ZERO) } else { policy };

        let mischief_odds = 1 << if is_hot { 12 } else { rng.u32(1..10) };
        // Mischief is slow, so rounds with much of it are shorter.
        let operations = mischief_odds << if is_hot { LONG_ROUND } else { rng.u32(..=4) };
        // Leaving the monitor blocks, often behind a task of the same thread, which costs a grace.
        let most_operations = if accesses.contains(&Monitor) { 512 } else { u32::MAX };
        Self {
            seed: rng.u64(..),
            policy,
            cast,
            max_readers: [1, 3, MOST_READERS, MOST_READERS][rng.usize(..4)],
            accesses,
            operations_each: most_operations.min(operations),
            mischief_odds,
            grace,
            must_keep_order: passing_bound == Some(Duration::ZERO),
            // A leak is for good. Ever fewer rounds have any, so that memory stays flat.
            leaks: rng.u64(..round) < 16 && grace == Grace::Short,
        }
    }
}
