//! The holders of all locks, in one slab, so that an idle lock needs no room for any.
//!
//! Each thread keeps a few vacant slots to hand, which it takes and returns with no atomic
//! read-modify-write. To find one lock's holders is to look through them all.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};

use tracing::Span;

use super::local::Local;
use super::series::{self, Series, SeriesCell};
use super::site::Site;
use super::slab::Slab;
use super::slot::{ShareBits, Slot, Stay};
use super::thresholds;
#[cfg(feature = "tokio")]
use super::{actor::Who, site::Manner};
use crate::observe::{Share, Tie};

const MOST_SPARE: usize = 16;

static HOLDERS: Slab<Held> = Slab::new();

pub(super) type HoldSlot = Slot<Held>;

#[derive(Default)]
pub(super) struct Held {
    /// So that the slots of different threads share no cache line.
    _alignment: [CacheLine; 0],
    lock: AtomicU64,
    series: SeriesCell,
    /// While it is on a thread's list: null, or the next slot there.
    next_spare: AtomicPtr<HoldSlot>,
    is_owned: AtomicBool,
}

#[derive(Default)]
#[repr(align(64))]
struct CacheLine;

impl Held {
    #[inline]
    fn set(&self, lock: u64, series: &'static Series, tie: Tie) {
        self.lock.store(lock, Relaxed);
        self.series.set(series);
        self.is_owned.store(tie == Tie::Owned, Relaxed);
    }
}

#[inline(always)]
fn take_spare(local: &Local) -> Option<&'static HoldSlot> {
    let slot = local.spare.get()?;
    // SAFETY: `give_up` stored null or a `&'static` there.
    local.spare.set(unsafe { slot.facts.next_spare.load(Relaxed).as_ref() });
    local.room.set(local.room.get() + 1);
    Some(slot)
}

#[inline(always)]
fn give_up(slot: &'static HoldSlot, local: &Local) {
    let Some(room) = local.room.get().checked_sub(1) else { return free_in_slab(slot) };
    let next = local.spare.replace(Some(slot)).map_or(ptr::null(), ptr::from_ref);
    slot.facts.next_spare.store(next.cast_mut(), Relaxed);
    local.room.set(room);
}

#[cold]
fn claim_in_slab() -> Option<&'static HoldSlot> {
    welcome_thread();
    HOLDERS.claim()
}

#[cold]
fn free_in_slab(slot: &'static HoldSlot) {
    welcome_thread();
    HOLDERS.free(slot);
}

/// Sets up this thread's list and its shard, the first time.
fn welcome_thread() {
    struct Resident;

    impl Drop for Resident {
        fn drop(&mut self) {
            Local::with(|local| {
                std::iter::from_fn(|| take_spare(local)).for_each(|slot| HOLDERS.free(slot));
                local.room.set(0);
                series::give_up_shard(local);
            });
        }
    }

    thread_local! {
        static RESIDENT: Resident = {
            Local::with(series::choose_shard);
            Local::with(|local| local.room.set(MOST_SPARE));
            Resident
        };
    }
    // A thread that is already exiting uses the slab each time.
    let _ = RESIDENT.try_with(|_| ());
}

/// One holder's record. Whoever has the guard owns the slot.
#[derive(Clone, Copy)]
pub(crate) struct Holding(Option<&'static HoldSlot>);

impl Holding {
    pub(crate) const NONE: Self = Self(None);

    /// Counts an acquisition in `series` as well.
    #[inline(never)]
    pub(super) fn begin(
        lock: u64,
        series: &'static Series,
        site: Site,
        share: ShareBits,
        tie: Tie,
    ) -> Self {
        let origin = site.here_and_now();
        let Some(slot) = Local::with(take_spare).or_else(claim_in_slab) else { return Self::NONE };
        slot.seat(origin, share, |held| held.set(lock, series, tie));
        let shard = series.shard();
        shard.holds.start(&slot.stopwatch, origin.since, shard.count_acquisition());
        if thresholds::may_want_holders_span() {
            // SAFETY: the slot has just been claimed.
            unsafe { slot.span.fill(Span::current) };
        }
        Self(Some(slot))
    }

    pub(super) fn copy(self, share: Share) -> Self {
        let copy = self.0.and_then(|original| {
            let record = HoldRecord::of(original, |_| true)?;
            let series = original.facts.series.get()?;
            let slot = Local::with(take_spare).or_else(claim_in_slab)?;
            let mut origin = record.stay.origin;
            // A nanosecond younger, so that it is listed after the original whichever slot it gets.
            origin.since.0 += 1;
            slot.seat(origin, share.into(), |it| it.set(record.lock, series, record.tie));
            // The two make one acquisition, and the original is what is timed.
            slot.stopwatch.disregard();
            if let Some(span) = original.span.cloned() {
                // SAFETY: the slot has just been claimed.
                unsafe { slot.span.fill(|| span) };
            }
            Some(slot)
        });
        Self(copy)
    }

    /// `None` if the hold is not recorded.
    #[cfg(tokio_unstable)]
    pub(super) fn share(self) -> Option<Share> {
        self.0.map(Slot::share)
    }

    #[inline]
    pub(super) fn change(self, share: Share, tie: Tie) {
        if let Some(slot) = self.0 {
            slot.set_share(share.into());
            // An upgrade of a borrowed guard turns out to be borrowed.
            if tie == Tie::Borrowed {
                slot.facts.is_owned.store(false, Relaxed);
            }
        }
    }

    /// To be called once, by the owner of the guard. A hold that has not been sampled is worth a
    /// look at the clock only if its lock has ever been contended.
    #[inline(never)]
    pub(super) fn end(self, was_ever_contended: bool) {
        let Some(slot) = self.0 else { return };
        if was_ever_contended || slot.stopwatch.is_set() || !slot.span.is_empty() {
            return end_slowly(slot, was_ever_contended);
        }
        slot.vacate();
        Local::with(|local| give_up(slot, local));
    }
}

/// A guard of `run` moves from its caller's task to its section's. Only its owner calls these.
#[cfg(feature = "tokio")]
impl Holding {
    pub(crate) fn leave_this_task(self) {
        self.0.inspect(|slot| slot.set_manner(Manner::MOVING));
    }

    pub(crate) fn enter_this_task(self) {
        if let Some(slot) = self.0 {
            slot.set_who(Who::current());
            // The section only borrows the data, so the guard will go no further.
            slot.facts.is_owned.store(false, Relaxed);
            slot.set_manner(Manner::TRY);
        }
    }
}

#[inline(never)]
fn end_slowly(slot: &'static HoldSlot, was_ever_contended: bool) {
    if let Some(series) = slot.facts.series.get() {
        series.shard().holds.stop(&slot.stopwatch, slot.since(), was_ever_contended);
    }
    slot.vacate();
    // SAFETY: the slot is the caller's until it is given up below.
    unsafe { slot.span.empty(drop) };
    Local::with(|local| give_up(slot, local));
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
