//! What the threads do, on the real machine.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::nodes::peak_during;
use crate::subject::{Guarded, Load, Subject};
use crate::work::time;

impl Load {
    fn new_lock<S: Subject>(&self) -> Apart<S> {
        Apart(S::new(self, Guarded { last_holder: 0, data: self.inside.data() }))
    }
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

/// Keeps a lock, or a flag, off the cache lines of everything else.
#[repr(align(256))]
struct Apart<T>(T);

/// Nanoseconds to lock and unlock, on one thread.
pub(crate) fn uncontended<S: Subject>(rounds: u32) -> f64 {
    let lock = Load::IDLE.new_lock::<S>();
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
    /// Those that ended after the window.
    late_failures: f64,
    failing_seconds: f64,
}

const WARMING: u8 = 0;
const MEASURING: u8 = 1;
const OVER: u8 = 2;

/// All threads make attempts in a loop.
pub(crate) fn contend<S: Subject>(load: &Load) -> Outcome {
    let (lock, phase) = (load.new_lock::<S>(), Apart(AtomicU8::new(WARMING)));
    let (lock, phase) = (&lock.0, &phase.0);
    let attempts = |me| {
        let mut tally = Tally::default();
        while phase.load(Relaxed) != OVER {
            let start = load.patience.map(|_| Instant::now());
            let acquired = lock.attempt(load.patience, |guarded| {
                match phase.load(Relaxed) {
                    OVER => return,
                    WARMING => {}
                    _ => {
                        tally.acquisitions += 1.0;
                        tally.handoffs += f64::from(guarded.last_holder != me);
                    }
                }
                guarded.last_holder = me;
                load.inside.run(&mut guarded.data);
            });
            // A failure that outlasts the window is still timed, or the slowest would be missed.
            if let Some(start) = start.filter(|_| !acquired && phase.load(Relaxed) != WARMING) {
                tally.failures += 1.0;
                tally.late_failures += f64::from(phase.load(Relaxed) == OVER);
                tally.failing_seconds += start.elapsed().as_secs_f64();
            }
            load.outside.run(&mut []);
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
    let attempts = acquisitions + failures - sum(|tally| tally.late_failures);
    Outcome {
        per_second: acquisitions / window.as_secs_f64(),
        success_percent: 100.0 * acquisitions / attempts,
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
    let lock = load.new_lock::<S>();
    let inside = |guarded: &mut Guarded| load.inside.run(&mut guarded.data);
    let start = Instant::now();
    let work = |_| {
        let (mut inside_left, mut outside_left) = (jobs, jobs);
        while inside_left > 0 && start.elapsed() < load.window {
            inside_left -= u32::from(lock.0.attempt(load.patience, inside));
            if outside_left > 0 {
                outside_left -= 1;
                load.outside.run(&mut []);
            }
        }
        inside_left == 0
    };
    let finished = !on_threads(load.threads, work, || ()).contains(&false);
    if finished { start.elapsed().as_secs_f64() * 1e3 } else { f64::INFINITY }
}
