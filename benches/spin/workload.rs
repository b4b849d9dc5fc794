//! What the threads do, on the real machine.

use std::hint::black_box;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Barrier, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use heartlock::spin::Tuning;

use crate::locks::Subject;
use crate::nodes::peak_during;

#[derive(Clone, Copy, Default)]
pub(crate) struct Load {
    pub(crate) threads: usize,
    /// Busywork under the lock, and between attempts.
    pub(crate) inside: Duration,
    pub(crate) outside: Duration,
    pub(crate) patience: Option<Duration>,
    pub(crate) tuning: Tuning,
    /// How long to measure for.
    pub(crate) window: Duration,
}

pub(crate) struct Outcome {
    pub(crate) per_second: f64,
    pub(crate) success_percent: f64,
    /// Acquisitions by another thread than the last.
    pub(crate) handoff_percent: f64,
    /// The mean length of a failed attempt.
    pub(crate) give_up_micros: f64,
    pub(crate) peak_nodes_per_thread: f64,
}

/// An amount of computing. It is not a wait for the clock, which would go on while preempted.
#[derive(Clone, Copy)]
struct Busywork(u64);

impl Busywork {
    fn lasting(span: Duration) -> Self {
        static ROUNDS_PER_SECOND: LazyLock<f64> = LazyLock::new(|| {
            let sample = Busywork(200_000);
            let fastest = (0..20).map(|_| time(|| sample.run())).min().unwrap();
            sample.0 as f64 / fastest.as_secs_f64()
        });
        Self((span.as_secs_f64() * *ROUNDS_PER_SECOND) as u64)
    }

    /// Not inlined, so that every lock runs the same instructions as the calibration did.
    #[inline(never)]
    fn run(self) {
        black_box((0..self.0).fold(black_box(3_u64), |x, _| x.wrapping_mul(x) ^ (x >> 7)));
    }
}

fn time(body: impl FnOnce()) -> Duration {
    let start = Instant::now();
    body();
    start.elapsed()
}

/// Keeps a lock, or a flag, off the cache lines of everything else.
#[repr(align(256))]
struct Apart<T>(T);

/// Nanoseconds to lock and unlock, on one thread.
pub(crate) fn uncontended<S: Subject>(rounds: u32) -> f64 {
    let lock = Apart(S::new(Tuning::new()));
    let pairs = || (0..rounds).for_each(|_| _ = black_box(&lock.0).attempt(None, |_| ()));
    time(pairs).as_secs_f64() * 1e9 / f64::from(rounds)
}

/// Runs `body` on each thread, and `meanwhile` on this one once they have all started.
fn on_threads<T: Send>(
    threads: usize,
    body: impl Fn(usize) -> T + Sync,
    meanwhile: impl FnOnce(),
) -> Vec<T> {
    let start = Barrier::new(threads + 1);
    let run = &|me| {
        start.wait();
        body(me)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|me| scope.spawn(move || run(me))).collect();
        start.wait();
        meanwhile();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[derive(Default)]
struct Tally {
    acquisitions: f64,
    handoffs: f64,
    failures: f64,
    failing_seconds: f64,
}

const WARMING: u8 = 0;
const MEASURING: u8 = 1;
const OVER: u8 = 2;

/// All threads make attempts in a loop.
pub(crate) fn contend<S: Subject>(load: &Load) -> Outcome {
    let (lock, phase) = (Apart(S::new(load.tuning)), Apart(AtomicU8::new(WARMING)));
    let (lock, phase) = (&lock.0, &phase.0);
    let (inside, outside) = (Busywork::lasting(load.inside), Busywork::lasting(load.outside));
    let attempts = |me| {
        let mut tally = Tally::default();
        while phase.load(Relaxed) != OVER {
            let start = load.patience.map(|_| Instant::now());
            let acquired = lock.attempt(load.patience, |last_holder| {
                if phase.load(Relaxed) == MEASURING {
                    tally.acquisitions += 1.0;
                    tally.handoffs += f64::from(*last_holder != me);
                }
                *last_holder = me;
                inside.run();
            });
            // A failure that outlasts the window still counts, or the slowest would be missed.
            if let Some(start) = start.filter(|_| !acquired && phase.load(Relaxed) != WARMING) {
                tally.failures += 1.0;
                tally.failing_seconds += start.elapsed().as_secs_f64();
            }
            outside.run();
        }
        tally
    };
    let mut window = Duration::ZERO;
    let conduct = || {
        thread::sleep(load.window / 4);
        phase.store(MEASURING, Relaxed);
        window = time(|| thread::sleep(load.window));
        phase.store(OVER, Relaxed);
    };
    let (tallies, peak_nodes) = peak_during(|| on_threads(load.threads, attempts, conduct));

    let sum = |field: fn(&Tally) -> f64| tallies.iter().map(field).sum::<f64>();
    let (acquisitions, failures) = (sum(|tally| tally.acquisitions), sum(|tally| tally.failures));
    Outcome {
        per_second: acquisitions / window.as_secs_f64(),
        success_percent: 100.0 * acquisitions / (acquisitions + failures),
        handoff_percent: 100.0 * sum(|tally| tally.handoffs) / acquisitions,
        give_up_micros: 1e6 * sum(|tally| tally.failing_seconds) / failures,
        peak_nodes_per_thread: peak_nodes as f64 / load.threads as f64,
    }
}

/// Milliseconds until each thread has done `jobs` under the lock and as many outside it, or
/// infinity if they have not within the load's window.
///
/// After each attempt, even one that timed out, a thread does an outside job if it has one left.
pub(crate) fn finish_jobs<S: Subject>(load: &Load, jobs: u32) -> f64 {
    let lock = Apart(S::new(load.tuning));
    let (inside, outside) = (Busywork::lasting(load.inside), Busywork::lasting(load.outside));
    let start = Instant::now();
    let work = |_| {
        let (mut inside_left, mut outside_left) = (jobs, jobs);
        while inside_left > 0 && start.elapsed() < load.window {
            inside_left -= u32::from(lock.0.attempt(load.patience, |_| inside.run()));
            if outside_left > 0 {
                outside_left -= 1;
                outside.run();
            }
        }
        inside_left == 0
    };
    let finished = !on_threads(load.threads, work, || ()).contains(&false);
    if finished { start.elapsed().as_secs_f64() * 1e3 } else { f64::INFINITY }
}
