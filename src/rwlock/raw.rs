//! The reader-writer lock without its data.
//!
//! Above the notice, the word has a bit for the upgradable reader and a count of the *places* that
//! are taken. A reader takes one place, and a writer takes them all.

use crate::guarded::{Exclusive, Ref, WeakensTo};
use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{self, Core, Demand, Gate, Kind, Notice};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Relaxed, Release};
use crate::sys::const_fn;
use crate::wait::{Access, Handle, Hold};

const UPGRADABLE: u64 = 1 << RawRwLock::NOTICE_BITS;
const PLACE: u64 = UPGRADABLE << 1;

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

    /// What taking `kind` adds to the word. An upgrade trades its place and bit for all places.
    #[inline]
    fn weight(&self, kind: Kind) -> u64 {
        let all = u64::from(self.places) * PLACE;
        match kind {
            Kind::Plain | Kind::Listen => PLACE,
            Kind::Upgradable => PLACE + UPGRADABLE,
            Kind::Write => all,
            Kind::Upgrade => all.wrapping_sub(PLACE + UPGRADABLE),
        }
    }

    /// Turns a hold of `kind` into a plain read.
    #[inline]
    fn downgrade(&self, kind: Kind) {
        // Release: readers that come in now see the writer's writes.
        let word = self.core.word.fetch_sub(self.weight(kind) - PLACE, Release);
        queue::after_release(self, kind, word);
    }
}

impl Gate for RawRwLock {
    type Word = AtomicU64;

    const HAS_WRITERS: bool = true;

    #[inline]
    fn core(&self) -> &Core<AtomicU64> {
        &self.core
    }

    #[inline]
    fn after_taking(&self, word: u64, demand: Demand) -> Option<u64> {
        let has_place = self.room(word) != 0;
        let fits = match demand.kind {
            Kind::Plain | Kind::Listen => has_place,
            Kind::Upgradable => has_place && word & UPGRADABLE == 0,
            Kind::Write => word / PLACE == 0,
            Kind::Upgrade => word / PLACE == 1,
        };
        fits.then(|| word.wrapping_add(self.weight(demand.kind)))
    }

    #[inline]
    fn put_back(&self, demand: Demand) -> u64 {
        // Release: the next writer comes after this holder's reads, and everyone after its writes.
        self.core.word.fetch_sub(self.weight(demand.kind), Release)
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        u64::from(self.places).saturating_sub(word / PLACE)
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
        // A waiting writer cares only for the last reader, and an upgrade for the last but one.
        let is_of_no_use = || {
            let needed = 1 + u64::from(word & UPGRADABLE != 0);
            word / PLACE > needed && gate.room(word) != 0
        };
        if RawRwLock::notice(word) != Notice::WriterWaits || !is_of_no_use() {
            queue::after_release(gate, Kind::Plain, word);
        }
    }
}

impl<U: ?Sized, P: Handle<Gate = RawRwLock> + Clone> Ref<U, P, Reader> {
    /// Takes another place, even beyond the limit. The count has 60 bits, so it cannot overflow.
    #[inline]
    pub(super) fn duplicate(&self) -> Self {
        // Relaxed: the read that this already has keeps writers out, and has seen their writes.
        self.hold().gate().core.word.fetch_add(PLACE, Relaxed);
        // SAFETY: just taken.
        unsafe { self.copy() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct UpgradableReader;

impl Access<RawRwLock> for UpgradableReader {
    #[inline]
    fn demand(self, _: &RawRwLock) -> Demand {
        Demand { units: 1, kind: Kind::Upgradable }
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
        gate.downgrade(Kind::Upgradable);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Writer;

impl Access<RawRwLock> for Writer {
    #[inline]
    fn demand(self, gate: &RawRwLock) -> Demand {
        Demand { units: gate.places, kind: Kind::Write }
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
        gate.downgrade(Kind::Write);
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
