//! The figures that all the locks from one line, or with one name, share. They are never freed.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::{iter, ptr};

use super::local::Local;
use super::site::{KnownAs, Label};
use super::timing::{Distribution, Totals};

const CHAINS: usize = 256;
/// Threads that use different locks of one series should not meet on its counters.
const SHARDS: usize = 16;

/// A hash table that is only ever added to, at the end of a chain.
static TABLE: [SeriesCell; CHAINS] = [const { SeriesCell::new() }; CHAINS];

static IS_OWNED: [AtomicBool; SHARDS] = [const { AtomicBool::new(false) }; SHARDS];

pub(crate) struct Series {
    pub(crate) label: Label,
    next: SeriesCell,
    shards: [Shard; SHARDS],
}

#[derive(Default)]
#[repr(C, align(128))]
pub(super) struct Shard {
    /// Only one thread writes this, so it needs no read-modify-write.
    owners_acquisitions: AtomicU64,
    guests_acquisitions: AtomicU64,
    pub(super) holds: Distribution,
    pub(super) contended: AtomicU64,
    pub(super) cancelled: AtomicU64,
    pub(super) skipped: AtomicU64,
    pub(super) waits_begun: AtomicU64,
    pub(super) waits: Distribution,
}

/// What a series' shards add up to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub(crate) acquisitions: u64,
    pub(crate) contended: u64,
    pub(crate) cancelled: u64,
    pub(crate) skipped: u64,
    pub(crate) holds: Totals,
    pub(crate) waits: Totals,
}

impl Series {
    /// Racing callers each make one, so that none waits for another.
    pub(super) fn of(label: Label) -> &'static Self {
        let mut link = &TABLE[hash(label.known_as) % CHAINS];
        loop {
            let series = link.get().unwrap_or_else(|| {
                link.get_or_put(Self { label, next: SeriesCell::new(), shards: Default::default() })
            });
            if series.covers(label) {
                return series;
            }
            link = &series.next;
        }
    }

    pub(crate) fn all() -> impl Iterator<Item = &'static Self> {
        TABLE.iter().flat_map(|first| iter::successors(first.get(), |series| series.next.get()))
    }

    fn covers(&self, label: Label) -> bool {
        self.label.kind == label.kind
            && match (self.label.known_as, label.known_as) {
                (KnownAs::Line(a), KnownAs::Line(b)) => {
                    (a.line(), a.file()) == (b.line(), b.file())
                }
                (a, b) => a == b,
            }
    }

    /// This thread's.
    #[inline]
    pub(super) fn shard(&self) -> &Shard {
        &self.shards[Local::with(|local| local.shard.get()) % SHARDS]
    }

    pub(crate) fn figures(&self) -> Figures {
        let mut figures = Figures::default();
        for shard in &self.shards {
            figures.acquisitions += shard.owners_acquisitions.load(Relaxed);
            figures.acquisitions += shard.guests_acquisitions.load(Relaxed);
            figures.contended += shard.contended.load(Relaxed);
            figures.cancelled += shard.cancelled.load(Relaxed);
            figures.skipped += shard.skipped.load(Relaxed);
            shard.holds.add_to(&mut figures.holds);
            shard.waits.add_to(&mut figures.waits);
        }
        figures
    }
}

/// Makes this thread the owner of a shard in every series or, if all have owners, the guest of one.
/// Until then it is a guest of the first.
pub(super) fn choose_shard(local: &Local) {
    static NEXT_GUEST: AtomicUsize = AtomicUsize::new(0);
    // Acquire: sees the last owner's counts.
    let owned = IS_OWNED.iter().position(|it| !it.load(Relaxed) && !it.swap(true, Acquire));
    local.owns_shard.set(owned.is_some());
    local.shard.set(owned.unwrap_or_else(|| NEXT_GUEST.fetch_add(1, Relaxed) % SHARDS));
}

pub(super) fn give_up_shard(local: &Local) {
    if local.owns_shard.replace(false) {
        IS_OWNED[local.shard.get()].store(false, Release);
    }
}

impl Shard {
    /// For [this thread's](Series::shard) shard. Gives a number that goes up by one each time.
    #[inline]
    pub(super) fn count_acquisition(&self) -> u64 {
        if !Local::with(|local| local.owns_shard.get()) {
            return self.guests_acquisitions.fetch_add(1, Relaxed);
        }
        let count = self.owners_acquisitions.load(Relaxed);
        self.owners_acquisitions.store(count + 1, Relaxed);
        count
    }
}

fn hash(known_as: KnownAs) -> usize {
    let mix = |sum: usize, part: usize| sum.wrapping_mul(31).wrapping_add(part);
    match known_as {
        KnownAs::Name(name) => name.bytes().map(usize::from).fold(0, mix),
        KnownAs::Line(location) => mix(location.file().len(), location.line() as usize),
    }
}

/// An atomic `Option<&'static Series>`.
#[derive(Default)]
pub(super) struct SeriesCell(AtomicPtr<Series>);

impl SeriesCell {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&'static Series> {
        // SAFETY: only null, a `&'static` or a leaked box is stored, and `Acquire` sees it whole.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[inline]
    pub(super) fn set(&self, series: &'static Series) {
        self.0.store(ptr::from_ref(series).cast_mut(), Release);
    }

    /// Gives what the cell has afterwards.
    pub(super) fn get_or_set(&self, series: &'static Series) -> &'static Series {
        let new = ptr::from_ref(series).cast_mut();
        let _ = self.0.compare_exchange(ptr::null_mut(), new, Release, Relaxed);
        self.get().unwrap_or(series)
    }

    #[cold]
    fn get_or_put(&self, series: Series) -> &'static Series {
        let new = Box::into_raw(Box::new(series));
        if self.0.compare_exchange(ptr::null_mut(), new, Release, Acquire).is_err() {
            // SAFETY: it was boxed above, and nobody else has seen it.
            drop(unsafe { Box::from_raw(new) });
        }
        self.get().expect("this thread or another has just filled it")
    }
}
