//! Reads that write no shared cache line, after BRAVO (Dice and Kogan, 2019).
//!
//! All locks share one table of *slots*, with a row for each thread. During a *spell*, a lock keeps a
//! place for each row, and a reader only marks a slot in its own row with the spell's name.
//!
//! ```text
//!            two reads collide            the places are taken
//!  no spell -------------------> beginning --------------------> spell
//!     ^                              |                             |
//!     +--------- a writer, or an upgrade, does not fit ------------+
//! ```
//!
//! A writer does not wait for marked readers, since the lock would be wedged if that writer were
//! abandoned. It *converts* each mark into one of the kept places, gives back the rest, and queues like
//! anyone else. To the queue, a spell is just a reader with many places.
//!
//! - **S1.** A reader is in only if the spell was still on after it had marked its slot, and a writer
//!   ends the spell before it looks at the slots. So the writer finds every reader that is in.
//! - **S2.** A spell is announced before its places are taken, which they are only if nobody waits. So
//!   a writer that looks after it has joined the queue finds any spell that could keep it waiting.

use std::cell::Cell;

use crate::queue::{Core, Demand, Mode};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{AtomicU64, fence};
use crate::sys::clock::Tick;
use crate::sys::{const_fn, order_seq_cst, per_thread, slot, slot_rows, thread_number};

/// The permits that one reader takes. `raw.rs` says why it is two.
pub(super) const PLACE: u32 = 2;

const EMPTY: u64 = 0;
/// A spell that ends within so many [stamps](crate::sys::clock::Stamp) has cost more than it saved.
const SHORTEST_GAIN: u16 = 2;
/// Each such loss doubles the collisions that it takes to begin the next. Bench: `short/rwlock-95`.
const MOST_LOSSES: u8 = 10;
/// With no other reader in sight, the collision may have been with a writer that has just ended a
/// spell, and a new one would keep it out. That counts as so many losses. Bench: `short/rwlock-99.9`.
const DOUBT_WHEN_ALONE: u8 = 6;

per_thread! {
    static COLLISIONS: Cell<u16> = const { Cell::new(0) };
}

/// From the top: a serial number, when it began, the lock's losses, and two flags. Between spells
/// there are only the losses.
#[derive(Clone, Copy, PartialEq)]
struct Spell(u64);

impl Spell {
    /// In a lock, the spell has its places. In a slot, the mark has not been converted.
    const IS_ON: u64 = 1;
    const IS_ANNOUNCED: u64 = 2;
    const LOSSES_SHIFT: u32 = 2;
    const TIME_SHIFT: u32 = 6;
    const SERIAL_SHIFT: u32 = 22;

    fn none(losses: u8) -> Self {
        Self(u64::from(losses) << Self::LOSSES_SHIFT)
    }

    /// The serial number keeps a later spell from matching the mark of a guard that was leaked.
    fn announced(losses: u8) -> Self {
        static SERIALS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        let serial = SERIALS.fetch_add(1, Relaxed) << Self::SERIAL_SHIFT;
        let time = u64::from(Tick::now().stamp().0 as u16) << Self::TIME_SHIFT;
        Self(serial | time | Self::none(losses).0 | Self::IS_ANNOUNCED)
    }

    #[inline(always)]
    fn is_on(self) -> bool {
        self.0 & Self::IS_ON != 0
    }

    #[inline(always)]
    fn is_announced(self) -> bool {
        self.0 & Self::IS_ANNOUNCED != 0
    }

    fn losses(self) -> u8 {
        (self.0 >> Self::LOSSES_SHIFT) as u8 & 0xf
    }

    /// What is left of it if it ends now.
    fn ended(self) -> Self {
        let age = (Tick::now().stamp().0 as u16).wrapping_sub((self.0 >> Self::TIME_SHIFT) as u16);
        Self::none(match age < SHORTEST_GAIN {
            true => (self.losses() + 1).min(MOST_LOSSES),
            false => self.losses() / 2,
        })
    }

    #[inline(always)]
    fn slot(self, row: u32) -> &'static AtomicU64 {
        slot(row, (self.0 >> Self::SERIAL_SHIFT) as u32)
    }
}

/// A slot that a reader has marked. The reader may move to another thread.
#[derive(Clone, Copy)]
pub(super) struct Mark(&'static AtomicU64);

impl Mark {
    /// True if it has been converted, so that the reader has a place to give back.
    #[inline(always)]
    pub(super) fn erase(self) -> bool {
        // Release: a writer that finds the slot empty comes after this read. Acquire: the place is
        // given back only after it has been taken.
        !Spell(self.0.swap(EMPTY, AcqRel)).is_on()
    }
}

/// One lock's [`Spell`].
pub(super) struct Bias(AtomicU64);

impl Bias {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicU64::new(0))
        }
    }

    /// Lets a reader in, if a spell is on and this thread's slot is empty.
    #[inline(always)]
    pub(super) fn mark(&self, core: &Core) -> Option<Mark> {
        #[cold]
        fn back_out(mark: Mark, core: &Core) {
            if mark.erase() {
                core.release(PLACE as usize, usize::MAX);
            }
        }

        let spell = Some(Spell(self.0.load(Relaxed))).filter(|spell| spell.is_on())?;
        let mark = Mark(spell.slot(thread_number()));
        // SeqCst, here and in `convert`: S1. The load also shows what the last writer did.
        mark.0.compare_exchange(EMPTY, spell.0, SeqCst, Relaxed).ok()?;
        order_seq_cst();
        if self.0.load(SeqCst) != spell.0 {
            back_out(mark, core);
            return None;
        }
        Some(mark)
    }

    /// For a reader whose inline attempt has failed. If the lock, which has so many `permits`, has
    /// room, it has only collided, and may begin a spell. True if it took its own place in doing so.
    #[inline(never)]
    pub(super) fn take_place_and_begin(&self, core: &Core, permits: u64) -> bool {
        let (summary, last) = (core.summary(), Spell(self.0.load(Relaxed)));
        let places = Demand::plain((slot_rows() + 1) * PLACE);
        let has_room = summary.mode() == Mode::Open && places.fits(summary.free());
        if !has_room || last.is_announced() {
            return false;
        }
        COLLISIONS.set(COLLISIONS.get().wrapping_add(1));
        let doubt = if summary.free() == permits { DOUBT_WHEN_ALONE } else { 0 };
        if COLLISIONS.get().trailing_zeros() < last.losses().max(doubt).into() {
            return false;
        }
        let spell = Spell::announced(last.losses());
        if self.0.compare_exchange(last.0, spell.0, Relaxed, Relaxed).is_err() {
            return false;
        }
        // S2: whoever locks the queue after the places are taken sees the announcement.
        fence(Release);
        let has_places = core.take_if_open(places);
        let next = if has_places { spell.0 | Spell::IS_ON } else { last.0 };
        // Release: those who mark slots see what this reader sees.
        if self.0.compare_exchange(spell.0, next, Release, Relaxed).is_err() && has_places {
            core.release((slot_rows() * PLACE) as usize, usize::MAX);
        }
        has_places
    }

    /// For a writer that does not fit.
    #[inline(always)]
    pub(super) fn end(&self, core: &Core) {
        if Spell(self.0.load(Relaxed)).is_announced() {
            self.convert(core);
        }
    }

    #[inline(never)]
    fn convert(&self, core: &Core) {
        let end = |spell| Spell(spell).is_announced().then(|| Spell(spell).ended().0);
        let ended = self.0.fetch_update(SeqCst, Relaxed, end).map(Spell);
        // The reader that announced a spell gives its places back if that never came on.
        let Some(spell) = ended.ok().filter(|spell| spell.is_on()) else { return };
        order_seq_cst();
        let is_converted = |slot: &&AtomicU64| {
            // Release: as in `erase`. Acquire, if it fails: that reader has just finished.
            slot.load(SeqCst) == spell.0
                && slot.compare_exchange(spell.0, spell.0 & !Spell::IS_ON, AcqRel, Acquire).is_ok()
        };
        let converted = (0..slot_rows()).map(|row| spell.slot(row)).filter(is_converted).count();
        core.release((slot_rows() as usize - converted) * PLACE as usize, usize::MAX);
    }

    #[cfg(test)]
    pub(super) fn is_on(&self) -> bool {
        Spell(self.0.load(Relaxed)).is_on()
    }
}
