//! The state of one lock.

use std::cmp::Reverse;
use std::panic::Location;

use super::identity::Identity;
use super::party::{Holder, Receive, Waiter};
use super::survey::Survey;
use crate::observe::nature::LockKind;

/// A lock's holders and waiters, from its `inspect` method. The `diagnostics` feature adds counters.
///
/// The lock is not taken for it. The waiters are those of one moment, and the holders are those that
/// held throughout the call. So a busy lock may show no holder.
///
/// `Display` gives a report of at most 20 lines, however many hold or wait.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(super) identity: Identity,
    #[cfg(feature = "diagnostics")]
    counts: crate::observe::meter::Tally,
    holders: Vec<Holder>,
    waiters: Vec<Waiter>,
    capacity: Option<usize>,
    last_receive: Option<Receive>,
}

impl Snapshot {
    /// For a lock that has a queue.
    pub(super) fn new(survey: &Survey) -> Self {
        let (mut holders, mut waiters) = (survey.holders.clone(), survey.waiters.clone());
        holders.sort_by_key(|held| Reverse(held.age));
        waiters.sort_by_key(|waiter| (Reverse(waiter.age), waiter.ticket));
        let channel = survey.channel.as_ref();
        Self {
            identity: survey.identity,
            #[cfg(feature = "diagnostics")]
            counts: survey.subject.meter.tally(&survey.queue.as_ref().expect("a queue").counts),
            holders: holders.iter().map(Holder::new).collect(),
            waiters: waiters.iter().map(Waiter::new).collect(),
            capacity: channel.map(|channel| channel.outlet.capacity),
            last_receive: channel
                .and_then(|it| Some(Receive::new(it.last_receive?.call, it.received_ago))),
        }
    }

    /// Whether it is a mutex, a channel, or whatever else.
    pub fn kind(&self) -> LockKind {
        self.identity.kind
    }

    /// The name that it was given, if any. Only a channel keeps one without the `diagnostics` feature.
    pub fn name(&self) -> Option<&'static str> {
        self.identity.name
    }

    /// Where it was built, unless it has a name. The column may be that of another on the same line.
    /// Only a channel keeps this without the `diagnostics` feature.
    pub fn built_at(&self) -> Option<&'static Location<'static>> {
        self.identity.built_at
    }

    /// How many slots it has in all, if it is a channel.
    pub fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    /// If it is a channel whose receiver has ever looked for a message, the last time that it did.
    pub fn last_receive(&self) -> Option<&Receive> {
        self.last_receive.as_ref()
    }

    /// The number by which reports and events know the lock. No other in the process has it.
    pub fn id(&self) -> u64 {
        self.identity.id.expect("a lock that has a queue has a number")
    }

    /// The holders, oldest first. Some may be missing if one thread has thousands of guards at once.
    pub fn holders(&self) -> &[Holder] {
        &self.holders
    }

    /// The waiters, oldest first. That need not be the order in which they will be served.
    pub fn waiters(&self) -> &[Waiter] {
        &self.waiters
    }
}

#[cfg(feature = "diagnostics")]
impl Snapshot {
    /// How many times the lock has been acquired, in any way.
    pub fn acquisitions(&self) -> u64 {
        self.counts.acquisitions
    }

    /// How many acquisitions had to spin or park first.
    pub fn contended(&self) -> u64 {
        self.counts.contended
    }

    /// How many of the contended acquisitions were handed straight to a spinning waiter.
    pub fn handed_over(&self) -> u64 {
        self.counts.handed_over
    }

    /// How many waiters have left without the lock, by being dropped or by timing out.
    pub fn cancelled(&self) -> u64 {
        self.counts.cancelled
    }

    /// How many times a waiter has been skipped, whether or not it has shown up since.
    pub fn skipped(&self) -> u64 {
        self.counts.skipped
    }
}
