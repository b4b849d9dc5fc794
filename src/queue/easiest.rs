//! The easiest demand in the queue, which tells whether the first waiter is holding anyone back.
//!
//! It is forgotten only when the queue empties, so it can be that of a waiter that has gone.
//!
//! A joiner changes it and then looks at the lock; a dispatcher has changed the lock and then looks
//! here. Both use a read-modify-write that acquires and releases, so one of them sees the other.

use super::gate::{Demand, Kind};
use super::list::List;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};

const NOBODY: u64 = u64::MAX;

/// Units, and below them a bit that puts an upgradable read after a plain one.
#[inline]
fn rank(demand: Demand) -> u64 {
    (u64::from(demand.units) << 1) | u64::from(demand.kind == Kind::Upgradable)
}

pub(super) struct Easiest(AtomicU64);

impl Easiest {
    pub(super) fn new() -> Self {
        Self(AtomicU64::new(NOBODY))
    }

    /// To be called once the waiter is linked.
    #[inline]
    pub(super) fn include(&self, demand: Demand) {
        self.0.fetch_min(rank(demand), AcqRel);
    }

    /// The claim on `head` orders this against other dispatchers.
    #[inline]
    pub(super) fn include_as_dispatcher(&self, demand: Demand) {
        if rank(demand) < self.0.load(Relaxed) {
            self.include(demand);
        }
    }

    /// A write counts as a plain demand for all units.
    #[inline]
    pub(super) fn get(&self) -> Option<Demand> {
        let rank = self.0.fetch_min(NOBODY, AcqRel);
        let kind = if rank & 1 == 0 { Kind::Plain } else { Kind::Upgradable };
        (rank != NOBODY).then_some(Demand { units: (rank >> 1) as u32, kind })
    }

    /// For the dispatcher.
    #[inline]
    pub(super) fn forget_if_empty(&self, waiters: &List) {
        if self.0.load(Relaxed) != NOBODY {
            // Acquire: sees the waiter whose rank this takes away.
            let rank = self.0.swap(NOBODY, Acquire);
            if !waiters.is_empty() {
                self.0.fetch_min(rank, Relaxed);
            }
        }
    }
}
