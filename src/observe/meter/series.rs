//! The figures that all the locks from one line, or with one name, share. They are never freed.

use std::fmt;
use std::iter::successors;
use std::sync::atomic::{Ordering::Acquire, fence};

use super::label::{KnownAs, Label};
use super::shard::{Counter, SHARDS, Seat};
use super::timing::{Distribution, Totals};
use crate::sys::heap_array::HeapArray;
use crate::sys::leaked::Leaked;

const CHAINS: usize = 256;

/// A hash table that is only ever added to. Each new lock looks in it, so it takes no lock.
static TABLE: [Leaked<Series>; CHAINS] = [const { Leaked::new() }; CHAINS];

pub(crate) struct Series {
    pub(crate) label: Label,
    next: Leaked<Self>,
    shards: HeapArray<Shard, SHARDS>,
}

#[derive(Default)]
#[repr(C, align(128))]
pub(super) struct Shard {
    pub(super) acquisitions: Counter,
    /// Guards that have gone, less those that were made from others.
    pub(super) releases: Counter,
    pub(super) holds: Distribution,
    pub(super) contended: Counter,
    pub(super) waits_begun: Counter,
    pub(super) waits: Distribution,
    pub(super) cancelled: Counter,
    pub(super) refused: Counter,
    pub(super) skipped: Counter,
}

/// What a series' shards add up to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub(crate) acquisitions: u64,
    pub(crate) holders: u64,
    pub(crate) contended: u64,
    pub(crate) cancelled: u64,
    pub(crate) refused: u64,
    pub(crate) skipped: u64,
    pub(crate) holds: Totals,
    pub(crate) waits: Totals,
}

impl Series {
    pub(super) fn of(label: Label) -> &'static Self {
        let hash = match label.known_as {
            KnownAs::Name(name) => name.bytes().map(usize::from).sum(),
            KnownAs::Line(line) => line.file().len() * 31 + line.line() as usize,
        };
        let mut link = &TABLE[hash % CHAINS];
        loop {
            let series = link.get().unwrap_or_else(|| Self::add(link, label));
            if series.label.shares_series_with(label) {
                return series;
            }
            link = &series.next;
        }
    }

    #[cold]
    #[inline(never)]
    fn add(link: &Leaked<Self>, label: Label) -> &'static Self {
        link.replace(
            None,
            Self { label, next: Leaked::new(), shards: HeapArray::new(Shard::default) },
        )
    }

    pub(crate) fn all() -> impl Iterator<Item = &'static Self> {
        TABLE.iter().flat_map(|first| successors(first.get(), |series| series.next.get()))
    }

    /// This thread's.
    #[inline(always)]
    pub(super) fn shard(&self) -> (&Shard, Seat) {
        let seat = Seat::current();
        (&self.shards[seat.index()], seat)
    }

    #[inline(always)]
    pub(super) fn count(&self, counter: impl FnOnce(&Shard) -> &Counter, step: i64) {
        let (shard, seat) = self.shard();
        counter(shard).add(seat, step);
    }

    pub(crate) fn figures(&self) -> Figures {
        let sum = |counter: fn(&Shard) -> &Counter| {
            self.shards.iter().map(|shard| counter(shard).get()).fold(0, u64::wrapping_add)
        };
        // In this order, a hold that begins and ends during the reading is not taken for a holder.
        let acquisitions = sum(|it| &it.acquisitions);
        fence(Acquire);
        let releases = sum(|it| &it.releases);
        let holders = (acquisitions.wrapping_sub(releases) as i64).max(0) as u64;
        let mut figures = Figures {
            acquisitions,
            holders,
            contended: sum(|it| &it.contended),
            cancelled: sum(|it| &it.cancelled),
            refused: sum(|it| &it.refused),
            skipped: sum(|it| &it.skipped),
            ..Figures::default()
        };
        for shard in self.shards.iter() {
            shard.holds.add_to(&mut figures.holds);
            shard.waits.add_to(&mut figures.waits);
        }
        figures
    }
}

impl fmt::Debug for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.label.fmt(f)
    }
}
