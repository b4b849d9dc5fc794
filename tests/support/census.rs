//! An account of who is inside a lock, kept apart from the lock.
//!
//! Every access is relaxed, so that the account adds no ordering that could hide a missing one.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

pub(crate) struct Census {
    pub(crate) capacity: u32,
    inside: AtomicU32,
    writes: AtomicU64,
}

impl Census {
    pub(crate) fn new(capacity: u32) -> Self {
        Self { capacity, inside: AtomicU32::new(0), writes: AtomicU64::new(0) }
    }

    pub(crate) fn enter(&self, units: u32) -> Entry<'_> {
        let others = self.inside.fetch_add(units, Relaxed);
        let capacity = self.capacity;
        assert!(others + units <= capacity, "{units} let in beside {others}, of {capacity}");
        Entry { census: self, units }
    }

    pub(crate) fn writes(&self) -> u64 {
        self.writes.load(Relaxed)
    }

    /// Checks that `data` has seen every write so far.
    pub(crate) fn read(&self, data: &u64) {
        assert_eq!(*data, self.writes(), "a write was lost");
    }

    pub(crate) fn write(&self, data: &mut u64) {
        self.read(data);
        *data += 1;
        self.writes.fetch_add(1, Relaxed);
    }
}

/// To be dropped before the guard that it stands for.
pub(crate) struct Entry<'a> {
    census: &'a Census,
    units: u32,
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        self.census.inside.fetch_sub(self.units, Relaxed);
    }
}
