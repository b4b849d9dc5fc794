//! What a seed decides about one round.

use std::time::Duration;

use fastrand::Rng;
use heartlock::Policy;

use crate::support::locks::Access::{
    self, Lock, Monitor, Permits, Read, Robust, Upgradable, Upgrade, Write,
};
use crate::support::locks::MOST_READERS;

pub(crate) const PERMITS: u32 = 4;

/// One round in ten is long, with little mischief, for faults that only sheer numbers find. It has
/// 2^`LONG_ROUND` acts of mischief for each actor.
const LONG_ROUND: u32 = if cfg!(debug_assertions) { 1 } else { 5 };

/// Most rounds put every actor on one primitive, for the sake of contention.
const MIXES: [&[Access]; 6] = [
    &[Lock],
    &[Read, Read, Read, Write],
    &[Read, Read, Write, Upgradable, Upgrade],
    &[Permits(1), Permits(1), Permits(2), Permits(PERMITS)],
    &[Monitor],
    &[Lock, Robust, Read, Write, Upgradable, Upgrade, Permits(1), Permits(3), Monitor],
];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(crate) seed: u64,
    pub(crate) policy: Policy,
    pub(crate) max_readers: u32,
    pub(crate) accesses: &'static [Access],
    /// A lost wake shows only when the traffic ends, so many rounds are short.
    pub(crate) operations_each: u32,
    /// One operation in this many is something other than a plain acquisition and release.
    pub(crate) mischief_odds: u32,
    pub(crate) silent_waiters: bool,
    pub(crate) leaks: bool,
}

impl Plan {
    pub(crate) fn draw(rng: &mut Rng, round: u64, may_have_grace: bool) -> Self {
        let mut micros = |choices: &[u64]| Duration::from_micros(*rng.choice(choices).unwrap());
        let passing_bound = micros(&[0, 20, 1_000, 1_000, u64::MAX]);
        let policy = Policy::DEFAULT
            .with_spin_budget(micros(&[0, 2, 20, 20, 100]))
            .with_passing_bound(passing_bound)
            .with_grace(micros(&[0, 20, 200, 1_000]));
        let has_grace = rng.u8(..8) != 0 && may_have_grace;
        // With no passing, every operation is a trip through a scheduler, and that is too slow.
        let is_long = passing_bound >= Duration::from_millis(1) && rng.u8(..6) == 0;
        let mischief_odds = 1 << if is_long { 12 } else { rng.u32(1..10) };
        Self {
            seed: rng.u64(..),
            policy: if has_grace { policy } else { policy.without_grace() },
            max_readers: [1, 3, MOST_READERS, MOST_READERS][rng.usize(..4)],
            accesses: MIXES[rng.usize(..MIXES.len())],
            // Mischief is slow, so rounds with much of it are shorter.
            operations_each: mischief_odds << if is_long { LONG_ROUND } else { rng.u32(..5) },
            mischief_odds,
            silent_waiters: has_grace,
            // A leak is for good. Ever fewer rounds have any, so that memory stays flat.
            leaks: rng.u64(..round) < 16 && has_grace,
        }
    }
}
