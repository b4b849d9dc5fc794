//! Whether a task has a waiter of its own, which it must not overtake.
//!
//! All locks share one table of counts. A false match only makes a newcomer queue. Accesses are
//! relaxed: a task's own polls are in order, and a claim orders what a patrol counts for it.

use crate::runtime;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{TALLIES, salt, tally};

/// One task's dealings with one lock.
#[derive(Clone, Copy)]
pub(crate) struct Task(u16);

impl Task {
    /// A thread has one wait at a time, and none of its futures is live while it blocks.
    pub(crate) const BLOCKING: Self = Self(TALLIES);
    const COUNTED: u16 = TALLIES << 1;

    /// Futures whose task has no id cannot be told apart, and count as one task.
    #[inline]
    pub(crate) fn current<L>(lock: &L) -> Self {
        // Odd, so that nearby ids never match, and large enough to part their cache lines.
        const STRIDE: usize = 17;
        let id = runtime::task_id().unwrap_or(0) as usize;
        Self(id.wrapping_add(salt(lock)).wrapping_mul(STRIDE) as u16 % TALLIES)
    }

    #[inline]
    pub(crate) fn is_blocking(self) -> bool {
        self.0 == Self::BLOCKING.0
    }

    #[inline]
    fn is_counted(self) -> bool {
        self.0 & Self::COUNTED != 0
    }

    #[inline]
    pub(crate) fn has_other_waiters(self) -> bool {
        !self.is_blocking() && tally(self.0).load(Relaxed) > self.is_counted().into()
    }

    /// Counts one waiter, unless this has been. A waiter that cannot be passed needs no count.
    #[inline]
    #[must_use]
    pub(crate) fn counted(self) -> Option<Self> {
        (!self.is_blocking() && !self.is_counted()).then(|| {
            tally(self.0).fetch_add(1, Relaxed);
            Self(self.0 | Self::COUNTED)
        })
    }

    /// For a waiter that has gone.
    #[inline]
    pub(crate) fn uncount(self) {
        if self.is_counted() {
            tally(self.0).fetch_sub(1, Relaxed);
        }
    }
}
