//! Histograms of waits and holds.
//!
//! Two readings of the precise clock cost more than a lock and an unlock. So in each *window* only
//! the first few are all timed. Of the rest one in [`WEIGHT`] is, and counts that many times. The
//! coarse clock will do for a long wait, so none of those is left to chance.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::time::Duration;

use crate::sys::clock::Tick;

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

/// When something began, in nanoseconds, or slightly before. Zero if that is not known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Since(u64);

impl Since {
    /// Linux has a coarse clock, which lags by a kernel tick or two, and costs a quarter as much.
    #[inline(always)]
    pub(crate) fn now() -> Self {
        #[cfg(all(target_os = "linux", not(test)))]
        if let Some(nanos) = crate::sys::queries::read_clock(libc::CLOCK_MONOTONIC_COARSE) {
            return Self(nanos);
        }
        Self(precise_nanos())
    }

    /// It is never too short, unless it is zero.
    pub(crate) fn age(self) -> Duration {
        Duration::from_nanos(if self.0 == 0 { 0 } else { precise_nanos().saturating_sub(self.0) })
    }
}

/// A unit test's clock may move each time that it is read, which metrics must not make it do.
fn precise_nanos() -> u64 {
    #[cfg(test)]
    if let Some(clock) = crate::sys::rig::manual_clock() {
        return clock.peek_nanos();
    }
    Tick::now().to_bits()
}

#[derive(Default)]
pub(crate) struct SinceCell(AtomicU64);

impl SinceCell {
    #[inline(always)]
    pub(crate) fn set(&self, since: Since) {
        self.0.store(since.0, Relaxed);
    }

    pub(crate) fn get(&self) -> Since {
        Since(self.0.load(Relaxed))
    }
}

/// A start, whose two lowest bits say how its length is to be counted.
#[derive(Clone, Copy)]
pub(crate) struct Timer(u64);

impl Timer {
    const MODE: u64 = 0b11;
    /// It is from the coarse clock, and counts only if it turns out to be long.
    const UNSAMPLED: u64 = 0;
    const EXACT: u64 = 1;
    const SAMPLED: u64 = 2;
    pub(super) const UNTIMED: Self = Self(0);

    #[inline(always)]
    fn new(nanos: u64, mode: u64) -> Self {
        Self(nanos & !Self::MODE | mode)
    }

    #[inline(always)]
    pub(super) fn rough() -> Self {
        Self::new(Since::now().0, Self::UNSAMPLED)
    }

    /// For one that has a start.
    #[inline(always)]
    pub(super) fn is_long(self) -> bool {
        Since::now().0.saturating_sub(self.0) >= LONG_NANOS
    }

    #[inline(always)]
    pub(crate) fn since(self) -> Since {
        Since(self.0 & !Self::MODE)
    }
}

#[derive(Default)]
pub(super) struct Distribution {
    /// This window has had its fill. Threads that race for these three only change how many are timed.
    is_sampling: AtomicBool,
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
    /// `None` unless this one is to be timed. `number` is any count that goes up by about one each time.
    #[inline(always)]
    pub(super) fn start(&self, number: u64) -> Option<Timer> {
        (!self.is_sampling.load(Relaxed) || is_drawn(number)).then(|| self.start_timing())
    }

    /// Sampling ends only with a sample, since that one stands for those before it.
    #[cold]
    fn start_timing(&self) -> Timer {
        let (now, is_sample) = (precise_nanos(), self.is_sampling.load(Relaxed));
        let mut timed = self.timed_in_window.load(Relaxed) + 1;
        if now >= self.window_end.load(Relaxed) {
            self.window_end.store(now.saturating_add(WINDOW_NANOS), Relaxed);
            timed = 1;
        }
        self.timed_in_window.store(timed, Relaxed);
        self.is_sampling.store(timed >= TIMED_IN_A_WINDOW, Relaxed);
        Timer::new(now, if is_sample { Timer::SAMPLED } else { Timer::EXACT })
    }

    #[inline(always)]
    pub(super) fn stop(&self, timer: Timer, is_long: bool) {
        if is_long || timer.0 & Timer::MODE != Timer::UNSAMPLED {
            self.record(timer, is_long);
        }
    }

    #[inline(never)]
    fn record(&self, timer: Timer, is_long: bool) {
        let is_sample = timer.0 & Timer::MODE == Timer::SAMPLED && !is_long;
        let (length, weight) = (timer.since().age(), if is_sample { WEIGHT.into() } else { 1 });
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
