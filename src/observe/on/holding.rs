//! The holders of all locks, in one slab, so that an idle lock needs no room for any.
//!
//! Each thread keeps a few vacant slots to hand, which it takes and returns with no atomic
//! read-modify-write. To find one lock's holders is to look through them all.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use tracing::Span;

use super::actor::Who;
use super::section::SectionId;
use super::series::{Series, SeriesCell};
use super::slab::Slab;
use super::slot::{Origin, Slot, Stay};
use crate::observe::{Share, Tie};

const MOST_SPARE: usize = 16;

static HOLDERS: Slab<Held> = Slab::new();

thread_local! {
    static SPARE: Spare = const {
        Spare { count: Cell::new(0), slots: [const { Cell::new(None) }; MOST_SPARE] }
    };
}

type HoldSlot = Slot<Held>;

#[derive(Default)]
pub(super) struct Held {
    /// So that the slots of different threads share no cache line.
    _alignment: [CacheLine; 0],
    lock: AtomicU64,
    series: SeriesCell,
    is_owned: AtomicBool,
    /// It was split or duplicated from another hold, and that one is what is timed.
    is_copy: AtomicBool,
}

#[derive(Default)]
#[repr(align(64))]
struct CacheLine;

struct Spare {
    count: Cell<usize>,
    slots: [Cell<Option<&'static HoldSlot>>; MOST_SPARE],
}

impl Spare {
    #[inline]
    fn pop(&self) -> Option<&'static HoldSlot> {
        let last = self.count.get().checked_sub(1)?;
        self.count.set(last);
        self.slots.get(last)?.get()
    }

    #[inline]
    fn push(&self, slot: &'static HoldSlot) -> Option<()> {
        self.slots.get(self.count.get())?.set(Some(slot));
        self.count.set(self.count.get() + 1);
        Some(())
    }
}

impl Drop for Spare {
    fn drop(&mut self) {
        std::iter::from_fn(|| self.pop()).for_each(free_in_slab);
    }
}

#[inline]
fn claim() -> Option<&'static HoldSlot> {
    SPARE.try_with(Spare::pop).ok().flatten().or_else(claim_in_slab)
}

#[inline(never)]
fn claim_in_slab() -> Option<&'static HoldSlot> {
    HOLDERS.claim()
}

#[inline(never)]
fn free_in_slab(slot: &'static HoldSlot) {
    HOLDERS.free(slot);
}

/// One holder's record. Whoever has the guard owns the slot.
#[derive(Clone, Copy)]
pub(crate) struct Holding(Option<&'static HoldSlot>);

impl Holding {
    pub(crate) const NONE: Self = Self(None);

    #[inline]
    pub(super) fn begin(
        lock: u64,
        series: &'static Series,
        (origin, share, tie): (Origin, Share, Tie),
        wants_span: bool,
    ) -> Self {
        let Some(slot) = claim() else { return Self::NONE };
        slot.seat(origin, share, |held| held.set(lock, series, tie, false));
        series.shard().holds.start(&slot.stopwatch, origin.since);
        if wants_span {
            // SAFETY: the slot has just been claimed.
            unsafe { slot.span.fill(Span::current) };
        }
        Self(Some(slot))
    }

    pub(super) fn copy(self, share: Share) -> Self {
        let copy = self.0.and_then(|original| {
            let (record, series) =
                (HoldRecord::of(original, |_| true)?, original.facts.series.get()?);
            let slot = claim()?;
            slot.seat(record.stay.origin, share, |held| {
                held.set(record.lock, series, record.tie, true);
            });
            if let Some(span) = original.span.cloned() {
                // SAFETY: the slot has just been claimed.
                unsafe { slot.span.fill(|| span) };
            }
            Some(slot)
        });
        Self(copy)
    }

    #[inline]
    pub(super) fn is_recorded(self) -> bool {
        self.0.is_some()
    }

    /// `None` if the hold is not recorded.
    #[inline]
    pub(super) fn share(self) -> Option<Share> {
        self.0.map(Slot::share)
    }

    #[inline]
    pub(super) fn change(self, share: Share, tie: Tie) {
        if let Some(slot) = self.0 {
            slot.set_share(share);
            // An upgrade of a borrowed guard turns out to be borrowed. A section's stays its own.
            if tie == Tie::Borrowed {
                slot.facts.is_owned.store(false, Relaxed);
            }
        }
    }

    /// To be called once, by the owner of the guard.
    #[inline]
    pub(super) fn end(self) {
        let Some(slot) = self.0 else { return };
        if let (Some(series), false) = (slot.facts.series.get(), slot.facts.is_copy.load(Relaxed)) {
            series.shard().holds.stop(&slot.stopwatch, slot.since());
        }
        slot.vacate();
        // SAFETY: the slot is the caller's until it is given up below.
        unsafe { slot.span.empty(drop) };
        if SPARE.try_with(|spare| spare.push(slot)).ok().flatten().is_none() {
            free_in_slab(slot);
        }
    }

    /// Ends the holds on a lock that is being dropped. Their guards can only have been leaked.
    #[cold]
    pub(super) fn end_leaked(lock: u64) {
        HoldRecord::all(|held| held == lock).for_each(|record| Self(record.slot).end());
    }

    /// The stay in the slot is unique, and so will do as the section's name.
    #[inline]
    pub(super) fn give_to_section(self) -> SectionId {
        let Some(slot) = self.0 else { return SectionId::NONE };
        let id = SectionId((u64::from(slot.index) << u32::BITS) | u64::from(slot.serial()));
        slot.set_section(id);
        slot.facts.is_owned.store(false, Relaxed);
        id
    }

    pub(super) fn follow_section(self, section: SectionId, to: Who) {
        let Some(slot) = self.0 else { return };
        let stay = slot.read(|_| Some(())).filter(|(stay, ())| stay.origin.section == section);
        stay.inspect(|(stay, ())| slot.replace_who(stay, to));
    }
}

impl Held {
    #[inline]
    fn set(&self, lock: u64, series: &'static Series, tie: Tie, is_copy: bool) {
        self.lock.store(lock, Relaxed);
        self.series.set(series);
        self.is_owned.store(tie == Tie::Owned, Relaxed);
        self.is_copy.store(is_copy, Relaxed);
    }
}

/// One holder, as it was at one moment.
#[derive(Clone, Copy)]
pub(crate) struct HoldRecord {
    pub(crate) stay: Stay,
    pub(super) lock: u64,
    pub(super) tie: Tie,
    /// `None` for the receiver of a full channel, which stands in for a holder.
    pub(super) slot: Option<&'static HoldSlot>,
}

impl HoldRecord {
    /// The holders of the locks whose ids are `wanted`.
    pub(super) fn all(wanted: impl Fn(u64) -> bool) -> impl Iterator<Item = Self> {
        HOLDERS.iter().filter_map(move |slot| Self::of(slot, &wanted))
    }

    /// The series of each holder in the process.
    pub(super) fn all_series() -> impl Iterator<Item = &'static Series> {
        HOLDERS.iter().filter_map(|slot| Some(slot.read(|held| held.series.get())?.1))
    }

    fn of(slot: &'static HoldSlot, wanted: impl Fn(u64) -> bool) -> Option<Self> {
        let (stay, (lock, is_owned)) = slot.read(|held| {
            let lock = held.lock.load(Relaxed);
            wanted(lock).then(|| (lock, held.is_owned.load(Relaxed)))
        })?;
        let tie = if is_owned { Tie::Owned } else { Tie::Borrowed };
        Some(Self { stay, lock, tie, slot: Some(slot) })
    }
}
