//! A condvar's notifications, from the call that makes them until a dispatcher delivers them.

use super::gate::{Demand, Kind};
use super::list::List;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicBool, AtomicU32, AtomicU64};

pub(crate) struct Signals {
    /// Counts `notify_all`. Relaxed: the user's mutex orders a listener's reading before a
    /// notification that is meant for it, and the notifier's dispatch publishes the new count.
    generation: AtomicU32,
    /// Notifications that have yet to become turns. Only the dispatcher subtracts.
    pending: AtomicU64,
    /// Calls of `notify_one`, less the listeners that have returned for one, however late. At
    /// zero a lapse passes nothing on, or one notification would go round slow listeners for ever.
    unserved: AtomicU64,
    /// False for every queue but a condvar's.
    has_notified: AtomicBool,
}

impl Signals {
    pub(super) fn new() -> Self {
        Self {
            generation: AtomicU32::new(0),
            pending: AtomicU64::new(0),
            unserved: AtomicU64::new(0),
            has_notified: AtomicBool::new(false),
        }
    }

    /// What the next listener asks for.
    #[inline]
    pub(super) fn demand(&self) -> Demand {
        Demand { units: self.generation.load(Relaxed), kind: Kind::Listen }
    }

    pub(super) fn next_generation(&self) {
        self.generation.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(super) fn has_outdated(&self, listener: Demand) -> bool {
        listener != self.demand()
    }

    pub(super) fn add_new(&self) {
        self.unserved.fetch_add(1, Relaxed);
        self.has_notified.store(true, Relaxed);
        self.add(1);
    }

    /// A listener that had a turn is returning, and sees what any notifier so far has done.
    pub(super) fn note_served(&self, listener: Demand) {
        // One that `notify_all` has woken since cannot stand in for a later listener.
        if !self.has_outdated(listener) {
            let mut unserved = self.unserved.load(Relaxed);
            while let Some(less) = unserved.checked_sub(1) {
                match self.unserved.compare_exchange(unserved, less, Relaxed, Relaxed) {
                    Ok(_) => break,
                    Err(changed) => unserved = changed,
                }
            }
        }
    }

    pub(super) fn are_all_served(&self) -> bool {
        self.has_notified.load(Relaxed) && self.unserved.load(Relaxed) == 0
    }

    pub(super) fn add(&self, notifications: u64) {
        // Release: a dispatcher sees the listener that the notifier saw, and its count.
        self.pending.fetch_add(notifications, Release);
    }

    #[inline]
    pub(super) fn is_pending(&self) -> bool {
        self.pending.load(Relaxed) != 0
    }

    /// False if none is pending.
    pub(super) fn take(&self) -> bool {
        let is_pending = self.is_pending();
        if is_pending {
            // Acquire: a lapse of this turn finds it counted in `unserved`.
            self.pending.fetch_sub(1, Acquire);
        }
        is_pending
    }

    /// A notification is not kept for a later listener.
    #[inline]
    pub(super) fn discard_if_unheard(&self, listeners: &List) {
        let pending = self.pending.load(Acquire);
        if pending != 0 && listeners.is_empty() {
            self.pending.fetch_sub(pending, Relaxed);
        }
    }
}
