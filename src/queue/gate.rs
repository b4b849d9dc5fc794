//! What the queue knows of a lock: a word, and a rule for what can be taken from it.

use super::demand::Demand;
use super::header::{Header, Node, Queue};
use super::notice::{Notice, Word};
use crate::observe::{self, Journal};
use crate::patrol::Lazy;
use crate::policy::Policy;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// What every raw lock holds. With a one-byte word it is 16 bytes.
pub(crate) struct Core<W> {
    pub(crate) word: W,
    pub(crate) policy: Policy,
    header: Lazy<Header>,
}

impl<W> Core<W> {
    const_fn! {
        pub(crate) const fn new(word: W, policy: Policy) -> Self {
            Self { word, policy, header: Lazy::new() }
        }
    }

    #[inline]
    pub(crate) fn queue(&self) -> Option<Queue<'_>> {
        self.header.get()
    }

    #[inline]
    pub(crate) fn queue_or_new(&self) -> Queue<'_> {
        self.queue().unwrap_or_else(|| self.allocate())
    }

    /// Runs `hook` only if diagnostics are on, since it needs the header.
    #[inline]
    pub(crate) fn observe<R>(&self, hook: impl FnOnce(&Journal) -> R) -> Option<R> {
        observe::ENABLED.then(|| hook(&self.queue_or_new().journal))
    }

    #[inline(never)]
    fn allocate(&self) -> Queue<'_> {
        self.header.fill(Header::new(), self.policy.grace())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    /// Holders have too much of the lock, or it is kept for waiters.
    Busy,
    Closed,
}

/// A raw lock. Taking a demand adds its weight to the word.
pub(crate) trait Gate: Sized {
    type Word: Word;

    /// Every demand is for all of the lock.
    const IS_MUTEX: bool = false;
    const HAS_UPGRADES: bool = false;
    /// Any wake ends a wait, and what no waiter wants is not kept for a later one.
    const IS_CONDVAR: bool = false;

    fn core(&self) -> &Core<Self::Word>;

    /// How many units are free.
    fn room(&self, word: u64) -> u64;

    #[inline(always)]
    fn fits(&self, word: u64, demand: Demand) -> bool {
        u64::from(demand.units) <= self.room(word)
    }

    /// What to keep for the first waiter, if it is to be woken now.
    #[inline(always)]
    fn offer(&self, word: u64, demand: Demand) -> Option<Demand> {
        self.fits(word, demand).then_some(demand)
    }

    #[inline(always)]
    fn is_closed(&self) -> bool {
        false
    }

    /// For the dispatcher. A lock that has only one kind of demand makes that a constant.
    #[inline(always)]
    fn demand_of(node: &Node) -> Demand {
        node.demand()
    }

    /// Relaxed: whatever is taken from the word is taken by a read-modify-write.
    #[inline(always)]
    fn word(&self) -> u64 {
        self.core().word.get(Relaxed)
    }

    /// Whether a release that found `word` has nothing more to do.
    #[inline(always)]
    fn releases_quietly(word: u64) -> bool {
        Notice::of(word) == Notice::Quiet
    }

    /// The inline attempt: one atomic, and no retry. It loads first, because a compare-and-swap
    /// that fails still takes the cache line from the holder.
    #[inline(always)]
    fn take_at_once(&self, demand: Demand) -> bool {
        let word = self.word();
        Notice::of(word) == Notice::Quiet
            && self.fits(word, demand)
            && !self.is_closed()
            && self.core().word.replace(word, word.wrapping_add(demand.weight()), Acquire).is_ok()
    }

    /// As [`take_at_once`](Self::take_at_once), but it tries again after a collision.
    #[inline]
    fn take_if_quiet(&self, demand: Demand) -> bool {
        let take = |word: u64| {
            (Notice::of(word) == Notice::Quiet && self.fits(word, demand))
                .then(|| word.wrapping_add(demand.weight()))
        };
        self.core().word.apply(Acquire, take).is_ok()
    }

    /// Takes `demand` if the word has room for it and for `kept`, whatever the notice.
    #[inline(always)]
    fn take_beside(&self, kept: u64, demand: Demand) -> bool {
        let take = |word: u64| {
            self.fits(word.wrapping_add(kept), demand).then(|| word.wrapping_add(demand.weight()))
        };
        // Acquire: sees what the last holder did.
        self.core().word.apply(Acquire, take).is_ok()
    }

    /// Undoes a take, without dispatching. Gives the word as it was.
    #[inline(always)]
    fn put_back(&self, demand: Demand) -> u64 {
        // Release: the next holder sees what this one did.
        self.core().word.subtract(demand.weight(), Release)
    }
}
