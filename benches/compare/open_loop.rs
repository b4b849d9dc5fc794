//! Requests that arrive at a fixed rate, whether or not earlier ones are done, as a service's do.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use support::stats::{median, quantile};
use tokio::runtime::Builder;
use tokio::task::yield_now;

use crate::harness::locks::Lock;
use crate::harness::pass::Padded;
use crate::harness::traits::{AsyncMutex, MutexTrial, NewMutex};
use crate::harness::work::Work;
use crate::measure::interleaved;
use crate::options::Options;

/// A request that falls due while so many are under way is refused.
const MOST_IN_FLIGHT: u64 = 4096;
/// To time every request would slow them all.
const TIMED_ONE_IN: u64 = 16;
/// A convoy takes a while to form, so a pass is so many times as long as the other rows'.
pub(crate) const WINDOW_FACTOR: u32 = 12;

#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    holds: u32,
    inside: Work,
    outside: Work,
    /// One request in so many yields while it has the lock.
    yields_one_in: Option<u64>,
    /// What the default policy has to serve at twice tokio's limit, over what tokio then does.
    least_gain: f64,
    /// Whether it is measured at enough rates, and beside enough peers, for a chart.
    pub(crate) is_charted: bool,
}

pub(crate) fn rows() -> [Row; 4] {
    let ns = Work::lasting_ns;
    let once = Row {
        key: "open/once",
        title: "One short hold",
        holds: 1,
        inside: ns(200.0),
        outside: ns(2_000.0),
        yields_one_in: None,
        least_gain: 0.9,
        is_charted: false,
    };
    let eight = Row { holds: 8, inside: ns(50.0), outside: ns(200.0), ..once };
    [
        Row {
            key: "open/eight",
            title: "8 short holds",
            least_gain: 1.8,
            is_charted: true,
            ..eight
        },
        once,
        Row { key: "open/yield", title: "One hold across a yield", yields_one_in: Some(1), ..once },
        Row {
            key: "open/seldom",
            title: "8 holds that seldom yield",
            yields_one_in: Some(997),
            ..eight
        },
    ]
}

/// What one lock did in one pass.
#[derive(Clone, Copy)]
struct Served {
    per_second: f64,
    p50_ns: f64,
    p99_ns: f64,
}

/// The machine's speed drifts, so each round finds tokio's limit afresh.
struct Round {
    /// The most requests a second that tokio's mutex keeps up with.
    limit: f64,
    /// By the percentage of that limit that was offered.
    passes: BTreeMap<(u32, Lock), Served>,
}

pub(crate) struct Opened {
    pub(crate) row: Row,
    pub(crate) percents: &'static [u32],
    pub(crate) locks: Vec<Lock>,
    rounds: Vec<Round>,
}

impl Opened {
    pub(crate) fn run(row: Row, options: &Options) -> Self {
        let (percents, peers): (&[u32], &[Lock]) = match row.is_charted {
            true => (&[200, 150, 125, 100, 75, 50], &[Lock::Maitake, Lock::Futures]),
            false => (&[200, 50], &[]),
        };
        let locks = [&[Lock::Heartlock, Lock::Passing, Lock::Tokio], peers].concat();
        let (locks, span) = (options.wanted_locks(&locks), options.window * WINDOW_FACTOR);
        let order = Vec::from_iter(interleaved(&locks, options.long_rounds));
        let round = |locks: &[Lock]| {
            let (limit, mut passes) = (limit_of_tokio(row, span / 4), BTreeMap::new());
            for &percent in percents {
                let offer = Offer { row, per_second: limit * f64::from(percent) / 100.0, span };
                passes.extend(locks.iter().map(|&lock| ((percent, lock), lock.with_mutex(offer))));
            }
            Round { limit, passes }
        };
        let rounds = order.chunks(locks.len().max(1)).map(round).collect();
        Self { row, percents, locks, rounds }
    }

    /// `None` if a filter has left out a lock that `metric` needs.
    fn median(&self, metric: impl Fn(&Round) -> Option<f64>) -> Option<f64> {
        let all = self.rounds.iter().map(metric).collect::<Option<Vec<_>>>()?;
        (!all.is_empty()).then(|| median(all))
    }

    pub(crate) fn offered(&self, percent: u32) -> Option<f64> {
        self.median(|round| Some(round.limit * f64::from(percent) / 100.0))
    }

    /// How many requests `lock` served, over how many tokio's did.
    pub(crate) fn gain(&self, percent: u32, lock: Lock) -> Option<f64> {
        let rate = |round: &Round, lock| Some(round.passes.get(&(percent, lock))?.per_second);
        self.median(|round| Some(rate(round, lock)? / rate(round, Lock::Tokio)?))
    }

    pub(crate) fn p99_ns(&self, percent: u32, lock: Lock) -> Option<f64> {
        self.median(|round| Some(round.passes.get(&(percent, lock))?.p99_ns))
    }

    /// A line for each target that the default policy has missed.
    pub(crate) fn misses(&self) -> impl Iterator<Item = String> {
        let least = self.row.least_gain;
        let gain = self.gain(200, Lock::Heartlock).filter(|&gain| gain < least);
        let tails = self.p99_ns(50, Lock::Heartlock).zip(self.p99_ns(50, Lock::Tokio));
        let tails = tails.filter(|&(ours, base)| ours > (2.0 * base).max(300e3));
        let gain = gain.map(|gain| format!("speed {gain:.3}, under {least}"));
        let tail = tails.map(|(ours, base)| format!("p99 at half load {:.2}, over 2", ours / base));
        gain.into_iter().chain(tail)
    }
}

/// Bisects for the highest rate at which tokio refuses almost nothing, and answers half of the
/// requests within a millisecond. It has two tries at each, since the machine may stall in one.
fn limit_of_tokio(row: Row, span: Duration) -> f64 {
    let serve = |per_second| Lock::Tokio.with_mutex(Offer { row, per_second, span });
    let swamped = serve(1e7).per_second;
    let (mut kept_up, mut fell_behind) = (swamped / 2.0, swamped * 3.0);
    for _ in 0..6 {
        let rate = (kept_up * fell_behind).sqrt();
        let keeps_up = |served: Served| served.per_second > 0.98 * rate && served.p50_ns < 1e6;
        match keeps_up(serve(rate)) || keeps_up(serve(rate)) {
            true => kept_up = rate,
            false => fell_behind = rate,
        }
    }
    kept_up
}

/// One pass.
#[derive(Clone, Copy)]
struct Offer {
    row: Row,
    per_second: f64,
    span: Duration,
}

struct Service<M> {
    mutex: Padded<M>,
    done: Padded<AtomicU64>,
    row: Row,
    start: Instant,
    /// From when each timed request was due until it was done.
    latencies_ns: Vec<AtomicU32>,
}

impl MutexTrial for Offer {
    type Output = Served;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Served {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.expect("cannot start a runtime");
        let offered = (self.per_second * self.span.as_secs_f64()).ceil() as u64;
        let latencies_ns = (0..offered.div_ceil(TIMED_ONE_IN)).map(|_| AtomicU32::new(0)).collect();
        let (mutex, done) = (Padded(new_mutex()), Padded::default());
        // Leaked, since a count of references would be one more word that all the tasks share.
        let service = Service { mutex, done, row: self.row, start: Instant::now(), latencies_ns };
        let service = &*Box::leak(Box::new(service));
        let accepted = runtime.block_on(runtime.spawn(service.accept(offered, self.per_second)));
        let (accepted, took) = (accepted.expect("a request panicked"), service.start.elapsed());
        assert_eq!(service.mutex.count(), accepted * u64::from(self.row.holds), "wrong counter");

        let timed = &service.latencies_ns[..accepted.div_ceil(TIMED_ONE_IN) as usize];
        let mut latencies = Vec::from_iter(timed.iter().map(|it| f64::from(it.load(Relaxed))));
        let [p50_ns, p99_ns] = [0.5, 0.99].map(|fraction| quantile(&mut latencies, fraction));
        Served { per_second: accepted as f64 / took.as_secs_f64(), p50_ns, p99_ns }
    }
}

impl<M: AsyncMutex> Service<M> {
    /// Starts each request when it is due, and gives how many it did once they are done. It is a task,
    /// as an accept loop is: a thread of its own would take one of two cores.
    async fn accept(&'static self, offered: u64, per_second: f64) -> u64 {
        let (mut seen, mut accepted) = (0, 0);
        loop {
            let due = ((self.start.elapsed().as_secs_f64() * per_second) as u64).min(offered);
            let in_flight = accepted - self.done.load(Relaxed);
            if seen == offered && in_flight == 0 {
                return accepted;
            }
            for arrival in (seen..due).take((MOST_IN_FLIGHT - in_flight) as usize) {
                let due_at = Duration::from_secs_f64((arrival + 1) as f64 / per_second);
                tokio::spawn(self.request(accepted, due_at));
                accepted += 1;
            }
            seen = due;
            yield_now().await;
        }
    }

    async fn request(&self, number: u64, due_at: Duration) {
        let (row, mut chain) = (&self.row, number);
        let yields = row.yields_one_in.is_some_and(|one_in| number % one_in == one_in - 1);
        for hold in 0..row.holds {
            row.outside.run(&mut chain);
            let mut count = self.mutex.lock().await;
            let seen = *count;
            row.inside.run(&mut chain);
            if yields && hold == 0 {
                yield_now().await;
            }
            *count = seen + 1;
        }
        std::hint::black_box(chain);
        if number.is_multiple_of(TIMED_ONE_IN) {
            let late = self.start.elapsed().saturating_sub(due_at).as_nanos();
            let place = &self.latencies_ns[(number / TIMED_ONE_IN) as usize];
            place.store(late.try_into().unwrap_or(u32::MAX), Relaxed);
        }
        self.done.fetch_add(1, Relaxed);
    }
}
