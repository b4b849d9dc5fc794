//! One holder, one waiter, and one receive.

use std::panic::Location;
use std::time::Duration;

use super::actor::Actor;
use super::survey::Held;
use crate::observe::Share;
use crate::observe::on::slot::Call;
use crate::queue::roll::{WaiterState, Waiting};

/// How much of a lock a holder has, or a waiter wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// A mutex, or the right to initialise a cell.
    Lock,
    /// A read of a reader-writer lock.
    Read,
    /// The read that can become a write.
    UpgradableRead,
    /// A write of a reader-writer lock.
    Write,
    /// A write that the upgradable reader is waiting for.
    Upgrade,
    /// So many of a semaphore's permits, or of a channel's slots.
    Permits(usize),
}

impl Access {
    fn of(share: Share, permits: usize) -> Self {
        match share {
            Share::Mutex => Self::Lock,
            Share::Read => Self::Read,
            Share::UpgradableRead => Self::UpgradableRead,
            Share::Write => Self::Write,
            Share::Upgrade => Self::Upgrade,
            Share::Permits => Self::Permits(permits),
            Share::Notification => unreachable!("a condvar's queue is never read"),
        }
    }
}

/// What holders and waiters have in common.
#[derive(Clone, Debug)]
pub(super) struct Party {
    pub(super) location: &'static Location<'static>,
    pub(super) age: Duration,
    pub(super) actor: Actor,
    pub(super) access: Access,
}

/// A guard or permit that has not been dropped.
///
/// One that was made from another, by mapping, downgrading, splitting or duplicating, has the
/// location, age and actor of that one. An upgrade is a new acquisition.
#[derive(Clone, Debug)]
pub struct Holder(pub(super) Party);

impl Holder {
    pub(super) fn new(&Held { call, stake, age, .. }: &Held) -> Self {
        let (actor, access) = (Actor::of(call.who), Access::of(stake.share, stake.permits));
        Self(Party { location: call.line, age, actor, access })
    }

    /// The call that acquired it.
    pub fn location(&self) -> &'static Location<'static> {
        self.0.location
    }

    /// The time since it was acquired, as far as that is [known](super).
    pub fn held_for(&self) -> Duration {
        self.0.age
    }

    /// Who acquired it, or the task of its section of `run`. Any other guard may have moved unseen.
    pub fn actor(&self) -> &Actor {
        &self.0.actor
    }

    /// What it has now.
    pub fn access(&self) -> Access {
        self.0.access
    }
}

/// A blocking call, or a future that has been polled, which has yet to get the lock.
#[derive(Clone, Debug)]
pub struct Waiter {
    pub(super) party: Party,
    state: WaiterState,
    silent_for: Option<Duration>,
}

impl Waiter {
    pub(super) fn new(waiting: &Waiting) -> Self {
        let &Waiting { line, age, state, unchanged_for, .. } = waiting;
        let (actor, access) =
            (Actor::of(waiting.who), Access::of(waiting.share, waiting.permits as usize));
        let is_woken = matches!(state, WaiterState::HasTurn | WaiterState::Skipped);
        let party = Party { location: line, age, actor, access };
        Self { party, state, silent_for: is_woken.then_some(unchanged_for) }
    }

    /// The call that asked for the lock.
    pub fn location(&self) -> &'static Location<'static> {
        self.party.location
    }

    /// The time since it began to wait, as far as that is [known](super).
    pub fn waited_for(&self) -> Duration {
        self.party.age
    }

    /// Who began the wait, or the task that has polled it since.
    pub fn actor(&self) -> &Actor {
        &self.party.actor
    }

    /// What it wants.
    pub fn access(&self) -> Access {
        self.party.access
    }

    /// What it is doing.
    pub fn state(&self) -> WaiterState {
        self.state
    }

    /// If it has been woken and has not run, how long ago that was first seen. A long time means that
    /// nobody is polling its future.
    pub fn silent_for(&self) -> Option<Duration> {
        self.silent_for
    }
}

/// The last time that a channel's receiver looked for a message, whether or not it found one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Receive {
    location: &'static Location<'static>,
    age: Duration,
    actor: Actor,
}

impl Receive {
    pub(super) fn new(call: Call, age: Duration) -> Self {
        Self { location: call.line, age, actor: Actor::of(call.who) }
    }

    /// The call to `recv` or the like.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// The time since then, as far as that is [known](super).
    pub fn age(&self) -> Duration {
        self.age
    }

    /// Who made the call. The receiver may have moved since.
    pub fn actor(&self) -> &Actor {
        &self.actor
    }
}
