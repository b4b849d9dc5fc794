//! Histograms of waits and holds.
//!
//! Two readings of the precise clock cost more than a lock and an unlock. So in each *window* only
//! the first few are all timed. Of the rest one in [`WEIGHT`] is, and counts that many times. The
//! coarse clock will do for a long one, so where locks are contended, none of those is left to chance.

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

const WINDOW_NANOS: u64 = 20_000_000;
const TIMED_IN_A_WINDOW: u32 = 256;
const WEIGHT: u32 = 128;
const LONG_NANOS: u64 = 20_000_000;

/// In a slot, for its owner alone.
#[derive(Default)]
pub(super) struct Stopwatch {
    start: AtomicU64,
    /// One of the constants, or else how many this one stands for.
    weight: AtomicU32,
}

impl Stopwatch {
    /// It has no start, and counts only if it turns out to be long. `stop` leaves it so.
    const UNSET: u32 = 0;
    const DISREGARDED: u32 = u32::MAX;

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        self.weight.load(Relaxed) != Self::UNSET
    }

    pub(super) fn disregard(&self) {
        self.weight.store(Self::DISREGARDED, Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Distribution {
    /// The end of the last window that had its fill. Threads that race for these three only change
    /// how many are timed.
    sampled_until: AtomicU64,
    window_end: AtomicU64,
    timed_in_window: AtomicU32,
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
    /// `number` is any count that goes up by about one each time.
    #[inline]
    pub(super) fn start(&self, stopwatch: &Stopwatch, since: Moment, number: u64) {
        let is_sampling = since.0 < self.sampled_until.load(Relaxed);
        if !is_sampling || is_drawn(number) {
            self.start_timing(stopwatch, since, is_sampling);
        }
    }

    #[cold]
    fn start_timing(&self, stopwatch: &Stopwatch, since: Moment, is_sampling: bool) {
        if !is_sampling {
            let mut timed = self.timed_in_window.load(Relaxed) + 1;
            if since.0 >= self.window_end.load(Relaxed) {
                self.window_end.store(since.0 + WINDOW_NANOS, Relaxed);
                timed = 1;
            } else if timed >= TIMED_IN_A_WINDOW {
                self.sampled_until.store(self.window_end.load(Relaxed), Relaxed);
            }
            self.timed_in_window.store(timed, Relaxed);
        }
        stopwatch.weight.store(if is_sampling { WEIGHT } else { 1 }, Relaxed);
        stopwatch.start.store(Moment::now().0, Relaxed);
    }

    #[inline]
    pub(super) fn stop(&self, stopwatch: &Stopwatch, since: Moment, counts_every_long: bool) {
        let is_long = counts_every_long && Moment::recent().0.saturating_sub(since.0) >= LONG_NANOS;
        let weight = stopwatch.weight.load(Relaxed);
        stopwatch.weight.store(Stopwatch::UNSET, Relaxed);
        match weight {
            Stopwatch::UNSET if is_long => self.record(since, 1),
            Stopwatch::UNSET | Stopwatch::DISREGARDED => {}
            _ => {
                let start = Moment(stopwatch.start.load(Relaxed));
                self.record(start, if is_long { 1 } else { weight.into() });
            }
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

/// True of one number in [`WEIGHT`]. Steps of the golden ratio fall in with no loop of the program's.
#[inline]
fn is_drawn(number: u64) -> bool {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    number.wrapping_mul(GOLDEN_RATIO) <= u64::MAX / WEIGHT as u64
}
