//! The reader-writer lock without its data.
//!
//! Above the notice, the word has a count of the *places* that are taken, and then one of
//! upgradable readers. A reader takes one place, and a writer takes them all.

use crate::guarded::{Exclusive, Ref, WeakensTo};
use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{self, Core, Demand, Gate, Kind, UNIT};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Relaxed, Release};
use crate::sys::const_fn;
use crate::wait::{Access, Handle, Hold};

#[inline]
fn places_taken(word: u64) -> u64 {
    word % Demand::UPGRADABLE_UNIT / UNIT
}

#[inline]
fn has_upgradable(word: u64) -> bool {
    word >= Demand::UPGRADABLE_UNIT
}

pub(crate) struct RawRwLock {
    core: Core<AtomicU64>,
    places: u32,
}

impl RawRwLock {
    /// tokio's limit, which its panic message names.
    pub(super) const MOST_PLACES: u32 = u32::MAX >> 3;

    const_fn! {
        #[track_caller]
        pub(super) const fn new(places: u32, policy: Policy) -> Self {
            assert!(places != 0, "a RwLock may not be created with 0 readers");
            assert!(
                places <= Self::MOST_PLACES,
                "a RwLock may not be created with more than 536870911 readers"
            );
            Self { core: Core::new(AtomicU64::new(0), policy), places }
        }
    }

    /// Turns a hold of `from` into one of `to`, which is less.
    #[inline]
    fn downgrade(&self, from: impl Access<Self>, to: impl Access<Self>) {
        let less = from.demand(self).weight().wrapping_sub(to.demand(self).weight());
        // Release: readers that come in now see the writer's writes.
        queue::after_release(self, self.core.word.fetch_sub(less, Release), || true);
    }
}

impl Gate for RawRwLock {
    type Word = AtomicU64;

    const HAS_UPGRADES: bool = true;

    #[inline]
    fn core(&self) -> &Core<AtomicU64> {
        &self.core
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        u64::from(self.places).saturating_sub(places_taken(word))
    }

    #[inline]
    fn fits(&self, word: u64, demand: Demand) -> bool {
        match demand.kind {
            Kind::Upgrade => places_taken(word) == 1,
            Kind::Upgradable if has_upgradable(word) => false,
            _ => u64::from(demand.units) <= self.room(word),
        }
    }
}

impl Handle for RawRwLock {
    type Gate = Self;

    #[inline]
    fn gate(&self) -> &Self {
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Reader;

impl Access<RawRwLock> for Reader {
    #[inline]
    fn demand(self, _: &RawRwLock) -> Demand {
        Demand::ONE
    }

    #[inline]
    fn share(self) -> Share {
        Share::Read
    }

    #[inline]
    fn release(self, gate: &RawRwLock) {
        let word = gate.put_back(Demand::ONE);
        // A writer waits for the last reader, and an upgrade for the last but one. Nobody waits for
        // a place where there are more free than there could be turns.
        const AMPLE_ROOM: u64 = 1 << 28;
        let is_last = || places_taken(word) <= 1 + u64::from(has_upgradable(word));
        queue::after_release(gate, word, || is_last() || gate.room(word) < AMPLE_ROOM);
    }
}

impl<U: ?Sized, P: Handle<Gate = RawRwLock> + Clone> Ref<U, P, Reader> {
    /// Takes another place, even beyond the limit. The count has 60 bits, so it cannot overflow.
    #[inline]
    pub(super) fn duplicate(&self) -> Self {
        // Relaxed: the read that this already has keeps writers out, and has seen their writes.
        self.hold().gate().core.word.fetch_add(UNIT, Relaxed);
        // SAFETY: just taken.
        unsafe { self.copy() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct UpgradableReader;

impl Access<RawRwLock> for UpgradableReader {
    #[inline]
    fn demand(self, _: &RawRwLock) -> Demand {
        Demand::UPGRADABLE
    }

    #[inline]
    fn share(self) -> Share {
        Share::UpgradableRead
    }
}

// SAFETY: one subtraction leaves the place, and clears the bit.
unsafe impl WeakensTo<RawRwLock, Reader> for UpgradableReader {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, Reader);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Writer;

impl Access<RawRwLock> for Writer {
    #[inline]
    fn demand(self, gate: &RawRwLock) -> Demand {
        Demand::plain(gate.places)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Write
    }
}

// SAFETY: a writer takes every place of a lock that had none taken, or only its own.
unsafe impl Exclusive for Writer {}

// SAFETY: one subtraction leaves one place.
unsafe impl WeakensTo<RawRwLock, Reader> for Writer {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, Reader);
    }
}

// SAFETY: one subtraction leaves one place, and sets the bit, which no other holder can have.
unsafe impl WeakensTo<RawRwLock, UpgradableReader> for Writer {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, UpgradableReader);
    }
}

/// What an upgradable reader lacks of being a writer.
#[derive(Clone, Copy)]
pub(crate) struct Upgrader;

impl Access<RawRwLock> for Upgrader {
    #[inline]
    fn demand(self, gate: &RawRwLock) -> Demand {
        Demand { units: gate.places, kind: Kind::Upgrade }
    }

    #[inline]
    fn share(self) -> Share {
        Share::Upgrade
    }
}

impl<P: Handle<Gate = RawRwLock>> Hold<Hold<P, UpgradableReader>, Upgrader> {
    #[inline]
    pub(super) fn into_writer(self) -> Hold<P, Writer> {
        // SAFETY: the same lock, and the two weights add up to a writer's.
        unsafe { self.convert(Writer, Hold::forget) }
    }
}
