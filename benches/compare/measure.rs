//! Runs a row's locks in interleaved rounds, and reduces the rounds to one figure a metric.

use std::collections::BTreeMap;
use std::time::Instant;

use support::stats::{median, quantile};

use crate::harness::locks::Lock;
use crate::harness::pass::{Outcome, Probe, Untimed};
use crate::options::Options;
use crate::rows::Row;

/// Every lock once a round, starting one further along each time so that none always goes first.
pub(crate) fn interleaved(locks: &[Lock], rounds: usize) -> impl Iterator<Item = Lock> {
    (0..rounds).flat_map(move |round| locks.iter().cycle().skip(round).take(locks.len()).copied())
}

pub(crate) struct Measured {
    pub(crate) row: Row,
    pub(crate) locks: BTreeMap<Lock, Rounds>,
}

impl Measured {
    pub(crate) fn run(row: Row, locks: &[Lock], options: &Options) -> Self {
        let window = options.window * row.window_factor();
        let mut results = BTreeMap::<Lock, Rounds>::new();
        for lock in interleaved(locks, options.rounds) {
            let rounds = results.entry(lock).or_default();
            rounds.rates.push(Rate::of(&row.load.run(lock, window)));
            // Every other round is enough for waits, which are judged far more coarsely.
            if options.times_waits && rounds.rates.len() % 2 == 1 {
                rounds.waits.push(Waits::of(&row.load.run(lock, window)));
            }
        }
        Self { row, locks: results }
    }
}

/// One lock's passes in one row. Times are in nanoseconds.
#[derive(Default)]
pub(crate) struct Rounds {
    rates: Vec<Rate>,
    waits: Vec<Waits>,
}

impl Rounds {
    pub(crate) fn per_second(&self) -> f64 {
        median(self.rates.iter().map(|rate| rate.per_second))
    }

    pub(crate) fn speed_over(&self, other: &Self) -> Ratio {
        self.over(other, |rate| rate.per_second)
    }

    pub(crate) fn cpu_over(&self, other: &Self) -> Ratio {
        self.over(other, |rate| rate.cpu_per_operation)
    }

    fn over(&self, other: &Self, metric: fn(&Rate) -> f64) -> Ratio {
        let ratios = self.rates.iter().zip(&other.rates).map(|(a, b)| metric(a) / metric(b));
        let mut ratios = Vec::from_iter(ratios);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|fraction| quantile(&mut ratios, fraction));
        Ratio { low, median, high }
    }

    /// Half the range of the rounds' throughputs, as a fraction of their median.
    pub(crate) fn spread(&self) -> f64 {
        let mut rates = Vec::from_iter(self.rates.iter().map(|rate| rate.per_second));
        (quantile(&mut rates, 1.0) - quantile(&mut rates, 0.0)) / 2.0 / self.per_second()
    }

    pub(crate) fn cpu_per_operation(&self) -> f64 {
        median(self.rates.iter().map(|rate| rate.cpu_per_operation))
    }

    pub(crate) fn least_share(&self) -> f64 {
        median(self.rates.iter().map(|rate| rate.least_share))
    }

    pub(crate) fn p50(&self) -> Option<f64> {
        self.median_wait(|waits| waits.p50)
    }

    pub(crate) fn p999(&self) -> Option<f64> {
        self.median_wait(|waits| waits.p999)
    }

    /// That of a typical pass. The worst of all is a stall of the machine, which hits any lock.
    pub(crate) fn worst(&self) -> Option<f64> {
        self.median_wait(|waits| waits.worst)
    }

    pub(crate) fn worst_of_all(&self) -> Option<f64> {
        self.waits.iter().map(|waits| waits.worst).reduce(f64::max)
    }

    /// How many were still waiting when a pass ended. Their waits count in full.
    pub(crate) fn open_at_end(&self) -> Option<f64> {
        self.median_wait(|waits| waits.open_at_end as f64)
    }

    fn median_wait(&self, metric: fn(&Waits) -> f64) -> Option<f64> {
        (!self.waits.is_empty()).then(|| median(self.waits.iter().map(metric)))
    }
}

/// The quartiles of the rounds' own ratios, in which a drift in the machine's speed cancels.
pub(crate) struct Ratio {
    pub(crate) low: f64,
    pub(crate) median: f64,
    pub(crate) high: f64,
}

struct Rate {
    per_second: f64,
    cpu_per_operation: f64,
    /// The least-served participant's operations over the mean.
    least_share: f64,
}

impl Rate {
    fn of(outcome: &Outcome<Untimed>) -> Self {
        let operations = outcome.operations() as f64;
        let least = outcome.participants.iter().map(|each| each.measured).min().unwrap_or(0);
        Self {
            per_second: operations / outcome.elapsed.as_secs_f64(),
            cpu_per_operation: outcome.cpu.as_nanos() as f64 / operations,
            least_share: least as f64 * outcome.participants.len() as f64 / operations,
        }
    }
}

struct Waits {
    p50: f64,
    p999: f64,
    worst: f64,
    open_at_end: usize,
}

impl Waits {
    fn of(outcome: &Outcome<Stopwatch>) -> Self {
        let waits = outcome.participants.iter().flat_map(|each| &each.probe.kept_ns);
        let mut waits = Vec::from_iter(waits.map(|&wait| f64::from(wait)));
        let [p50, p999, worst] = [0.5, 0.999, 1.0].map(|fraction| quantile(&mut waits, fraction));
        let open = outcome.participants.iter().filter(|it| it.probe.was_waiting_at(outcome.ended));
        Self { p50, p999, worst, open_at_end: open.count() }
    }
}

/// Times every wait. Only the second clock read happens with the lock held.
struct Stopwatch {
    began: Instant,
    ended: Instant,
    kept_ns: Vec<f32>,
}

impl Default for Stopwatch {
    fn default() -> Self {
        let now = Instant::now();
        Self { began: now, ended: now, kept_ns: Vec::with_capacity(1024) }
    }
}

impl Probe for Stopwatch {
    const THOROUGH: bool = true;

    #[inline(always)]
    fn begin_wait(&mut self) {
        self.began = Instant::now();
    }

    #[inline(always)]
    fn end_wait(&mut self) {
        self.ended = Instant::now();
    }

    #[inline(always)]
    fn keep_wait(&mut self) {
        // By way of `u64`, since converting a `u128` is a library call.
        self.kept_ns.push((self.ended - self.began).as_nanos() as u64 as f32);
    }

    fn was_waiting_at(&self, moment: Instant) -> bool {
        (self.began..self.ended).contains(&moment)
    }
}
