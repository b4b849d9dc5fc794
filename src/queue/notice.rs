//! The lock word, and the queue's message to the inline paths in its two low bits.

use super::demand::UNIT;
use crate::sys::atomic::Ordering::{self, Relaxed};
use crate::sys::atomic::{AtomicU8, AtomicU64};

/// It can be out of date in the cautious direction, because a patrol does not touch the word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Notice {
    /// Nobody waits. Under any other, a newcomer has to consult the queue.
    Quiet,
    /// A release must dispatch.
    Waiters,
    /// A release would serve nobody: everyone who could be has been woken.
    Woken,
    /// The dispatcher is making sure that nobody has joined, on its way to `Quiet`.
    Emptying,
}

impl Notice {
    #[inline]
    pub(crate) const fn of(word: u64) -> Self {
        match word % UNIT {
            0 => Self::Quiet,
            1 => Self::Waiters,
            2 => Self::Woken,
            _ => Self::Emptying,
        }
    }

    #[inline]
    pub(super) const fn put_in(self, word: u64) -> u64 {
        (word & !(UNIT - 1)) | self as u64
    }
}

/// A lock word of any width.
pub(crate) trait Word {
    fn get(&self, order: Ordering) -> u64;
    fn replace(&self, old: u64, new: u64, order: Ordering) -> Result<(), u64>;
    /// Gives the word as it was.
    fn subtract(&self, weight: u64, order: Ordering) -> u64;

    /// Gives the word as it was, as an error if `change` declines.
    #[inline(always)]
    fn apply(&self, order: Ordering, change: impl Fn(u64) -> Option<u64>) -> Result<u64, u64> {
        let mut word = self.get(Relaxed);
        while let Err(changed) = self.replace(word, change(word).ok_or(word)?, order) {
            word = changed;
        }
        Ok(word)
    }
}

macro_rules! words {
    ($($atomic:ty),+) => {$(
        impl Word for $atomic {
            #[inline]
            fn get(&self, order: Ordering) -> u64 {
                self.load(order).into()
            }

            #[inline]
            fn replace(&self, old: u64, new: u64, order: Ordering) -> Result<(), u64> {
                self.compare_exchange(old as _, new as _, order, Relaxed).map(drop).map_err(u64::from)
            }

            #[inline]
            fn subtract(&self, weight: u64, order: Ordering) -> u64 {
                self.fetch_sub(weight as _, order).into()
            }
        }
    )+};
}

words!(AtomicU8, AtomicU64);
