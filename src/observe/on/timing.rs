//! Histograms of waits and holds.
//!
//! Two readings of the precise clock cost more than a lock and an unlock. So in each *window* only
//! the first few are all timed. Of the rest one in [`WEIGHT`] is, and counts that many times. The
//! coarse clock will do for a long one, so none of those is left to chance.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use super::clock::Moment;

/// The most that each bucket takes. One more bucket takes the rest.
pub(crate) const BOUNDS: [Duration; 16] = {
    const fn micros(micros: u64) -> Duration {
        Duration::from_micros(micros)
    }
    [
        micros(1),
        micros(10),
        micros(100),
        micros(500),
        micros(1_000),
        micros(2_500),
        micros(5_000),
        micros(10_000),
        micros(25_000),
        micros(50_000),
        micros(100_000),
        micros(250_000),
        micros(500_000),
        micros(1_000_000),
        micros(2_500_000),
        micros(10_000_000),
    ]
};

/// A window is 2 to this power nanoseconds long, which is 17 ms.
const WINDOW_BITS: u32 = 24;
const TIMED_IN_A_WINDOW: u64 = 128;
const WEIGHT: u32 = 32;
const LONG_NANOS: u64 = 20_000_000;

/// In a slot, for its owner alone.
#[derive(Default)]
pub(super) struct Stopwatch {
    start: AtomicU64,
    /// How many this one stands for. With zero, there is no start.
    weight: AtomicU32,
}

#[derive(Default)]
pub(super) struct Distribution {
    /// The start of the last window that was seen, plus how many were timed in it. Threads that
    /// race for this only change how many are timed.
    window: AtomicU64,
    buckets: [AtomicU64; BOUNDS.len() + 1],
    /// The sum is in two parts. A long queue would overflow a count of nanoseconds within weeks.
    short_nanos: AtomicU64,
    long_micros: AtomicU64,
}

/// What some distributions add up to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    pub(crate) buckets: [u64; BOUNDS.len() + 1],
    pub(crate) sum: Duration,
}

impl Distribution {
    #[inline]
    pub(super) fn start(&self, stopwatch: &Stopwatch, since: Moment) {
        let window = since.0 >> WINDOW_BITS << WINDOW_BITS;
        let timed = self.window.load(Relaxed).saturating_sub(window);
        let weight = if timed < TIMED_IN_A_WINDOW {
            self.window.store(window + timed + 1, Relaxed);
            1
        } else {
            WEIGHT * u32::from(is_drawn())
        };
        stopwatch.weight.store(weight, Relaxed);
        if weight != 0 {
            stopwatch.start.store(Moment::now().0, Relaxed);
        }
    }

    #[inline]
    pub(super) fn stop(&self, stopwatch: &Stopwatch, since: Moment) {
        let is_long = Moment::recent().0.saturating_sub(since.0) >= LONG_NANOS;
        let weight = stopwatch.weight.load(Relaxed);
        if weight != 0 || is_long {
            let start = if weight == 0 { since } else { Moment(stopwatch.start.load(Relaxed)) };
            self.record(start, if is_long { 1 } else { weight.into() });
        }
    }

    #[inline(never)]
    fn record(&self, start: Moment, weight: u64) {
        let length = Moment::now().since(start);
        self.buckets[BOUNDS.partition_point(|&bound| bound < length)].fetch_add(weight, Relaxed);
        match u64::try_from(length.as_nanos()) {
            Ok(nanos @ ..LONG_NANOS) => self.short_nanos.fetch_add(nanos * weight, Relaxed),
            _ => self.long_micros.fetch_add(length.as_micros() as u64 * weight, Relaxed),
        };
    }

    pub(super) fn add_to(&self, totals: &mut Totals) {
        for (total, bucket) in totals.buckets.iter_mut().zip(&self.buckets) {
            *total += bucket.load(Relaxed);
        }
        totals.sum += Duration::from_nanos(self.short_nanos.load(Relaxed));
        totals.sum += Duration::from_micros(self.long_micros.load(Relaxed));
    }
}

/// True once in [`WEIGHT`] calls. Steps of the golden ratio fall in with no loop of the program's.
#[inline]
fn is_drawn() -> bool {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    thread_local!(static DRAW: Cell<u64> = const { Cell::new(0) });
    DRAW.set(DRAW.get().wrapping_add(GOLDEN_RATIO));
    DRAW.get() <= u64::MAX / WEIGHT as u64
}
