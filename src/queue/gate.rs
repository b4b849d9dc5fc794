//! What the queue knows of a lock: a word, and a rule for what can be taken from it.

use super::header::Core;
use super::node::Node;
use super::notice::Notice;
use super::turns::{Promised, Terms};
use crate::sys::atomic::Ordering::{self, Acquire, Relaxed};
use crate::sys::atomic::{AtomicU8, AtomicU64, fence};

/// What a waiter asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Demand {
    /// Permits, or places for readers. A condvar keeps its generation here instead.
    pub(crate) units: u32,
    pub(crate) kind: Kind,
}

impl Demand {
    pub(crate) const ONE: Self = Self::plain(1);

    #[inline]
    pub(crate) const fn plain(units: u32) -> Self {
        Self { units, kind: Kind::Plain }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// The mutex, permits, or a read.
    Plain,
    /// Holds back new readers while it waits.
    Write,
    /// A read of which there is one at a time.
    Upgradable,
    /// A write by the upgradable reader. Others wait for that reader, so it waits behind nobody.
    Upgrade,
    /// Takes nothing: its turn is the notification that it waits for.
    Listen,
}

/// With what right a waiter tries for the lock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Newcomer,
    HasTurn,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    /// Holders have too much of the lock.
    Busy,
    /// There is enough, but it is kept for a waiter.
    Barred,
    Closed,
}

/// A lock word of any width.
pub(crate) trait Word {
    fn get(&self, order: Ordering) -> u64;
    fn replace(&self, old: u64, new: u64, order: Ordering) -> Result<(), u64>;
}

impl Word for AtomicU8 {
    #[inline]
    fn get(&self, order: Ordering) -> u64 {
        self.load(order).into()
    }

    #[inline]
    fn replace(&self, old: u64, new: u64, order: Ordering) -> Result<(), u64> {
        self.compare_exchange(old as u8, new as u8, order, Relaxed).map(drop).map_err(u64::from)
    }
}

impl Word for AtomicU64 {
    #[inline]
    fn get(&self, order: Ordering) -> u64 {
        self.load(order)
    }

    #[inline]
    fn replace(&self, old: u64, new: u64, order: Ordering) -> Result<(), u64> {
        self.compare_exchange(old, new, order, Relaxed).map(drop)
    }
}

/// A condvar's: there is nothing to take, and no release to tell.
impl Word for () {
    fn get(&self, _: Ordering) -> u64 {
        0
    }

    fn replace(&self, _: u64, _: u64, _: Ordering) -> Result<(), u64> {
        Ok(())
    }
}

/// A raw lock. The low bits of its word hold a [`Notice`], and the rest is its own.
pub(crate) trait Gate: Sized {
    type Word: Word;

    const HAS_WRITERS: bool = false;
    const NOTICE_BITS: u32 = if Self::HAS_WRITERS { 3 } else { 2 };
    const CAN_CLOSE: bool = false;
    const HAS_LISTENERS: bool = false;
    /// One turn is all that the lock can ever serve, so releases need not look while it is out.
    const SINGLE_HOLDER: bool = false;

    fn core(&self) -> &Core<Self::Word>;

    /// The word with `demand` taken, if there is enough. Keeps the notice, and does not heed it.
    fn after_taking(&self, word: u64, demand: Demand) -> Option<u64>;

    /// Undoes a take, without dispatching. Gives the word as it was.
    fn put_back(&self, demand: Demand) -> u64;

    /// How many units are free.
    fn room(&self, word: u64) -> u64;

    /// A lock that has only one kind of demand says so here, which makes that a constant.
    #[inline]
    fn demand_of(node: &Node) -> Demand {
        node.demand()
    }

    #[inline]
    fn is_listener(demand: Demand) -> bool {
        Self::HAS_LISTENERS && demand.kind == Kind::Listen
    }

    /// Relaxed: whatever is taken from the word is taken by a read-modify-write.
    #[inline]
    fn word(&self) -> u64 {
        self.core().word.get(Relaxed)
    }

    #[inline]
    fn notice(word: u64) -> Notice {
        Notice::of(word, Self::NOTICE_BITS)
    }

    /// Whether a release that found `word` has nothing more to do.
    #[inline]
    fn releases_quietly(word: u64) -> bool {
        Self::notice(word) == Notice::Quiet
    }

    #[inline]
    fn is_closed(word: u64) -> bool {
        let is_closed = Self::CAN_CLOSE && Self::notice(word) == Notice::Closed;
        if is_closed {
            // Sees what the closer did before it closed.
            fence(Acquire);
        }
        is_closed
    }

    /// The inline attempt: one atomic, and no retry. It loads first, because a compare-and-swap
    /// that fails still takes the cache line from the holder.
    #[inline]
    fn take_at_once(&self, demand: Demand) -> bool {
        let word = self.word();
        Self::notice(word).is_open()
            && self
                .after_taking(word, demand)
                .is_some_and(|taken| self.core().word.replace(word, taken, Acquire).is_ok())
    }

    /// What a take would leave of `word`, if the notice allows it too.
    #[inline(always)]
    fn admit(&self, word: u64, demand: Demand, standing: Standing) -> Result<u64, Refusal> {
        if Self::is_closed(word) {
            return Err(Refusal::Closed);
        }
        let taken = self.after_taking(word, demand).ok_or(Refusal::Busy)?;
        let barred = standing == Standing::Newcomer
            && Self::notice(word).bars(demand)
            && !self.can_spare(word, demand);
        if barred { Err(Refusal::Barred) } else { Ok(taken) }
    }

    #[inline(always)]
    fn try_take(&self, demand: Demand, standing: Standing) -> Result<(), Refusal> {
        let mut word = self.word();
        loop {
            let taken = self.admit(word, demand, standing)?;
            // Acquire: sees what the last holder did.
            match self.core().word.replace(word, taken, Acquire) {
                Ok(()) => return Ok(()),
                Err(changed) => word = changed,
            }
        }
    }

    /// Whether a newcomer that the notice bars would in fact take nothing from any waiter.
    fn can_spare(&self, word: u64, demand: Demand) -> bool {
        self.core().header().is_some_and(|header| {
            header.list.is_drained() && self.fits(word, demand, header.turns.promised())
        })
    }

    /// Whether `demand` could be had, were it not for the waiters ahead of it.
    #[inline(always)]
    fn has_room_for(&self, word: u64, demand: Demand) -> bool {
        self.room(word) >= demand.units.into() && self.after_taking(word, demand).is_some()
    }

    /// Whether `demand` could be had even after all the `promised` turns have been used.
    #[inline]
    fn fits(&self, word: u64, demand: Demand, promised: Promised) -> bool {
        if self.after_taking(word, demand).is_none() {
            return false;
        }
        if promised.is_empty() || demand.kind == Kind::Upgrade {
            return true;
        }
        if Self::SINGLE_HOLDER {
            return false;
        }
        let clashes = Terms::BLIND.and_if(demand.kind == Kind::Upgradable, Terms::UPGRADABLE);
        let wanted = promised.units + u64::from(demand.units);
        !promised.terms.any(clashes) && wanted <= self.room(word).min(Promised::MOST_UNITS)
    }
}
