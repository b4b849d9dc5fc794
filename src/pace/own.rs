//! Whether a task has a waiter of its own on a hot lock, which it must not pass.
//!
//! All locks share one table of counts. Two tasks may share a count by chance, which only keeps
//! the lock in order for longer. A queue that is in order never depends on the table. Accesses are
//! relaxed, because the ones that matter are all made by one task.

use crate::runtime;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{TALLIES, salt, tally};

/// The count of one task's waiters on one lock.
#[derive(Clone, Copy)]
pub(crate) struct Tally(u16);

impl Tally {
    /// Futures whose task has no id cannot be told apart, and count as one task.
    #[inline]
    pub(crate) fn of_this_task<Q>(queue: &Q) -> Self {
        // Odd, so that nearby ids never match, and large enough to part their cache lines.
        const STRIDE: usize = 17;
        let id = runtime::task_id().unwrap_or(0) as usize;
        Self(id.wrapping_add(salt(queue)).wrapping_mul(STRIDE) as u16 % TALLIES)
    }

    #[inline]
    pub(crate) fn is_zero(self) -> bool {
        tally(self.0).load(Relaxed) == 0
    }

    /// Gives whether the task had a waiter already.
    #[inline]
    pub(crate) fn add(self) -> bool {
        tally(self.0).fetch_add(1, Relaxed) != 0
    }

    #[inline]
    pub(crate) fn remove(self) {
        tally(self.0).fetch_sub(1, Relaxed);
    }
}
