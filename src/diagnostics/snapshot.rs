//! The state of one lock.

use std::cmp::Reverse;

use super::party::{Access, Holder, Waiter};
use crate::observe::hooks::{Counts, Moment, Names, Pages, Record};

#[derive(Clone, Copy, Debug)]
pub(super) enum LockKind {
    Mutex,
    RwLock,
    Semaphore,
}

impl LockKind {
    pub(super) fn offering(access: Access) -> Self {
        match access {
            Access::Lock => Self::Mutex,
            Access::Read | Access::UpgradableRead | Access::Write | Access::Upgrade => Self::RwLock,
            Access::Permits(_) => Self::Semaphore,
        }
    }
}

/// A journal as it was read, before anything has been looked up or sorted.
pub(super) struct Survey {
    pub(super) id: u64,
    counts: Counts,
    pub(super) records: Vec<Record>,
}

impl Survey {
    pub(super) fn of(journal: &Pages) -> Self {
        // In this order, a waiter that is shown as skipped has been counted.
        let records = Record::all_of(journal).collect();
        Self { id: journal.id(), counts: journal.counts(), records }
    }

    pub(super) fn snapshot(&self, kind: LockKind, now: Moment, names: &Names) -> Snapshot {
        let holders = self.records.iter().filter(|record| record.is_holder());
        let mut holders: Vec<_> = holders.map(|it| Holder::new(it, now, names)).collect();
        let mut waiters: Vec<_> =
            self.records.iter().filter_map(|it| Waiter::new(it, now, names)).collect();
        holders.sort_by_key(|holder| Reverse(holder.held_for()));
        waiters.sort_by_key(|waiter| Reverse(waiter.waited_for()));
        Snapshot { kind, id: self.id, counts: self.counts, holders, waiters }
    }
}

/// A lock's holders, waiters and counters, from its `inspect` method.
///
/// The lock is not stopped for it. Each holder and waiter was there at some moment during the
/// call, but on a busy lock not all at the same one, and the counters may be a step apart.
///
/// `Display` gives a report of at most 20 lines, however many hold or wait.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub(super) kind: LockKind,
    id: u64,
    counts: Counts,
    holders: Vec<Holder>,
    waiters: Vec<Waiter>,
}

impl Snapshot {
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
