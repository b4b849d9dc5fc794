//! Whether a task has a waiter of its own on a lock, which it must not overtake.
//!
//! All locks share one table of counts, so two tasks may share a count by chance. Each waiter adds a
//! tag with its one, which shows when they do. Accesses are relaxed, because the ones that matter
//! are all made by one task.

use std::num::NonZeroU32;
use std::sync::atomic::AtomicU32;

use crate::runtime;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{TALLIES, salt, tally};

/// The count of one task's waiters on one lock. Its low bits choose the count.
#[derive(Clone, Copy)]
pub(crate) struct Tally(NonZeroU32);

impl Tally {
    /// Futures whose task has no id cannot be told apart, and count as one task.
    #[inline]
    pub(crate) fn of_this_task<Q>(queue: &Q) -> Self {
        Self::of(runtime::task_id().unwrap_or(0), queue)
    }

    #[inline]
    pub(crate) fn of<Q>(task: u64, queue: &Q) -> Self {
        // Odd, so that nearby ids never match, and large enough to part their cache lines.
        const STRIDE: u32 = 17;
        const TOP_BIT: NonZeroU32 = NonZeroU32::new(1 << 31).unwrap();
        Self(TOP_BIT | (task as u32).wrapping_add(salt(queue) as u32).wrapping_mul(STRIDE))
    }

    #[inline]
    fn count(self) -> &'static AtomicU32 {
        tally(self.0.get() as u16)
    }

    /// One waiter, with its tag in the bits that do not choose the count.
    #[inline]
    fn one(self) -> u32 {
        (self.0.get() & !(u32::from(TALLIES) - 1)) | 1
    }

    /// True only if the task has no waiter.
    #[inline]
    pub(crate) fn is_zero(self) -> bool {
        self.count().load(Relaxed) == 0
    }

    /// True only if the task has a waiter.
    pub(crate) fn is_surely_not_zero(self) -> bool {
        let sum = self.count().load(Relaxed);
        sum != 0 && sum == self.one().wrapping_mul(sum % u32::from(TALLIES))
    }

    /// Gives whether the task may have had a waiter already.
    #[inline]
    pub(crate) fn add(self) -> bool {
        self.count().fetch_add(self.one(), Relaxed) != 0
    }

    #[inline]
    pub(crate) fn remove(self) {
        self.count().fetch_sub(self.one(), Relaxed);
    }
}
