//! Whether a task has a waiter of its own on a lock, which it must not overtake.
//!
//! All locks share one table of counts, so two tasks may share a count by chance. Each waiter adds a
//! tag with its one, which shows when they do. Accesses are relaxed, because the ones that matter
//! are all made by one task.

use crate::runtime;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{TALLIES, salt, tally};

/// The count of one task's waiters on one lock.
#[derive(Clone, Copy)]
pub(crate) struct Tally {
    slot: u16,
    tag: u16,
}

impl Tally {
    /// Futures whose task has no id cannot be told apart, and count as one task.
    #[inline]
    pub(crate) fn of_this_task<Q>(queue: &Q) -> Self {
        Self::of(runtime::task_id().unwrap_or(0), queue)
    }

    #[inline]
    pub(crate) fn of<Q>(task: u64, queue: &Q) -> Self {
        // Odd, so that nearby ids never match, and large enough to part their cache lines.
        const STRIDE: usize = 17;
        let hash = (task as usize).wrapping_add(salt(queue)).wrapping_mul(STRIDE);
        Self { slot: hash as u16 % TALLIES, tag: (hash / usize::from(TALLIES)) as u16 }
    }

    #[inline]
    fn one(self) -> u32 {
        (u32::from(self.tag) << 16) | 1
    }

    /// True only if the task has no waiter.
    #[inline]
    pub(crate) fn is_zero(self) -> bool {
        tally(self.slot).load(Relaxed) == 0
    }

    /// True only if the task has a waiter.
    pub(crate) fn is_surely_not_zero(self) -> bool {
        let sum = tally(self.slot).load(Relaxed);
        sum != 0 && sum == self.one().wrapping_mul(sum & 0xffff)
    }

    /// Gives whether the task may have had a waiter already.
    #[inline]
    pub(crate) fn add(self) -> bool {
        tally(self.slot).fetch_add(self.one(), Relaxed) != 0
    }

    #[inline]
    pub(crate) fn remove(self) {
        tally(self.slot).fetch_sub(self.one(), Relaxed);
    }
}
