//! The state of one lock.

use std::cmp::Reverse;
use std::panic::Location;

use super::party::{Holder, Receive, Waiter};
use crate::observe::hooks::{Counts, Moment, Names, Survey};
use crate::observe::{Label, LockKind};

/// A lock's holders, waiters and counters, from its `inspect` method.
///
/// The lock is not stopped for it. Each holder and waiter was there at some moment during the
/// call, but on a busy lock not all at the same one, and the counters may be a step apart.
///
/// `Display` gives a report of at most 20 lines, however many hold or wait.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(super) label: Label,
    id: u64,
    counts: Counts,
    holders: Vec<Holder>,
    waiters: Vec<Waiter>,
    capacity: Option<usize>,
    last_receive: Option<Receive>,
}

impl Snapshot {
    pub(super) fn new(survey: &Survey, now: Moment, names: &Names) -> Self {
        let &Survey { id, label, counts, channel, .. } = survey;
        let mut holders: Vec<_> =
            survey.holders.iter().map(|it| Holder::new(&it.stay, now, names)).collect();
        let mut waiters: Vec<_> =
            survey.waiters.iter().map(|it| Waiter::new(it, now, names)).collect();
        holders.sort_by_key(|holder| Reverse(holder.held_for()));
        waiters.sort_by_key(|waiter| Reverse(waiter.waited_for()));
        let capacity = channel.map(|channel| channel.capacity);
        let last_receive =
            channel.and_then(|it| it.last_receive).map(|it| Receive::new(&it, now, names));
        Self { label, id, counts, holders, waiters, capacity, last_receive }
    }

    /// Whether it is a mutex, a channel, or whatever else.
    pub fn kind(&self) -> LockKind {
        self.label.kind
    }

    /// The name that it was given, if any.
    pub fn name(&self) -> Option<&'static str> {
        self.label.name()
    }

    /// Where it was built, unless it has a name. The column may be that of another on the same line.
    pub fn built_at(&self) -> Option<&'static Location<'static>> {
        self.label.built_at()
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
        self.id
    }

    /// The holders, oldest first.
    pub fn holders(&self) -> &[Holder] {
        &self.holders
    }

    /// The waiters, oldest first. That need not be the order in which they will be served.
    pub fn waiters(&self) -> &[Waiter] {
        &self.waiters
    }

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
