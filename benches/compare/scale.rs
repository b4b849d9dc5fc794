//! The scale rows: very long queues, very many locks, and waiters that nobody polls.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::future::pending;
use std::time::{Duration, Instant};
use std::{fs, mem};

use futures::executor::{block_on, block_on_stream};
use futures::stream::FuturesUnordered;

use crate::heap;
use crate::measure::interleaved;
use crate::options::Options;
use crate::support::locks::{AsyncMutex, Lock, MutexTrial, NewMutex};
use crate::support::queue::{enqueue, waiter};
use crate::support::stats::median;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Series {
    /// One lock with this many waiters.
    Waiters,
    /// This many locks, each with a waiter whose turn it is and another behind that one.
    Locks,
    /// One live waiter behind this many that are not polled.
    Unpolled,
}

impl Series {
    pub(crate) const ALL: [Self; 3] = [Self::Waiters, Self::Locks, Self::Unpolled];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Waiters => "waiters",
            Self::Locks => "locks",
            Self::Unpolled => "unpolled",
        }
    }

    pub(crate) fn sizes(self) -> &'static [usize] {
        match self {
            Self::Waiters => &[1_000, 10_000, 100_000, 1_000_000],
            Self::Locks => &[1_000, 10_000, 100_000],
            Self::Unpolled => &[1, 100, 1_000, 10_000],
        }
    }

    pub(crate) fn key(self, size: usize) -> String {
        format!("scale/{}-{size}", self.name())
    }

    /// A small drain is over in a few milliseconds, so one interruption spoils a round.
    fn round_factor(self, size: usize) -> usize {
        if self != Self::Unpolled && size <= 10_000 { 3 } else { 1 }
    }

    /// Measures each wanted size. A lock that outlasts the patience is not tried again.
    pub(crate) fn run(self, options: &Options) -> Vec<Scaled> {
        let patience = options.patience;
        let mut locks = options.wanted_locks(Lock::MUTEXES);
        let sizes = self.sizes().iter().filter(|&&size| options.wants_row(&self.key(size)));
        Vec::from_iter(sizes.map(|&size| {
            let mut rounds = BTreeMap::<Lock, Option<Vec<Cost>>>::new();
            for lock in interleaved(&locks, options.scale_rounds * self.round_factor(size)) {
                let entry = rounds.entry(lock).or_insert(Some(Vec::new()));
                let Some(costs) = entry else { continue };
                let cost = match self {
                    Self::Waiters => lock.with_mutex(Drain { locks: 1, each: size, patience }),
                    Self::Locks => lock.with_mutex(Drain { locks: size, each: 2, patience }),
                    Self::Unpolled => lock.with_mutex(GetPast { unpolled: size, patience }),
                };
                match cost {
                    Some(cost) => costs.push(cost),
                    None => *entry = None,
                }
            }
            locks.retain(|lock| rounds[lock].is_some());
            let costs = rounds.into_iter().map(|(lock, costs)| (lock, costs.map(Cost::median)));
            Scaled { series: self, size, costs: costs.collect() }
        }))
    }
}

pub(crate) struct Scaled {
    pub(crate) series: Series,
    pub(crate) size: usize,
    /// `None` for a lock that outlasted the patience.
    pub(crate) costs: BTreeMap<Lock, Option<Cost>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) ns: f64,
    pub(crate) bytes: Option<f64>,
    /// The process's, with every turn outstanding. Absent where the system does not tell.
    pub(crate) threads: Option<usize>,
}

impl Cost {
    fn median(rounds: Vec<Self>) -> Self {
        // The first round is the one in which a lock's pools and registries grow.
        let bytes = rounds.iter().filter_map(|cost| cost.bytes).reduce(f64::max);
        let threads = rounds.iter().filter_map(|cost| cost.threads).max();
        Self { ns: median(rounds.iter().map(|cost| cost.ns)), bytes, threads }
    }
}

/// Queues `each` waiters on every one of `locks` held locks, releases them all, and lets every
/// waiter through. The cost is per waiter.
struct Drain {
    locks: usize,
    each: usize,
    patience: Duration,
}

impl MutexTrial for Drain {
    type Output = Option<Cost>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Option<Cost> {
        let mutexes = Vec::from_iter((0..self.locks).map(|_| new_mutex()));
        let future_bytes = size_of_val(&mutexes[0].lock());
        let mut guards = Vec::from_iter(mutexes.iter().map(|mutex| block_on(mutex.lock())));
        let (total, started) = (self.locks * self.each, Cell::new(0));
        let mut waiters: FuturesUnordered<_> =
            mutexes.iter().cycle().take(total).map(|mutex| waiter(mutex, &started)).collect();

        let (heap_before, start) = (heap::bytes_in_use(), Instant::now());
        enqueue(&mut waiters, &started);
        guards.clear();
        let heap_bytes = heap::bytes_in_use() - heap_before;
        let (queueing, threads, start) = (start.elapsed(), thread_count(), Instant::now());
        let elapsed = || queueing + start.elapsed();
        let mut finished = block_on_stream(waiters);
        while finished.by_ref().take(1024).count() > 0 {
            if elapsed() > self.patience {
                // Dropping the rest could take as long as serving them.
                mem::forget(finished);
                drop(guards);
                mem::forget(mutexes);
                return None;
            }
        }
        let ns = elapsed().as_nanos() as f64 / total as f64;

        for mutex in &mutexes {
            assert_eq!(*block_on(mutex.lock()), self.each as u64, "wrong counter");
        }
        let bytes = Some(future_bytes as f64 + heap_bytes as f64 / total as f64);
        Some(Cost { ns, bytes, threads })
    }
}

fn thread_count() -> Option<usize> {
    Some(fs::read_dir("/proc/self/task").ok()?.count())
}

/// Times a live waiter from the only release until it is in, behind `unpolled` silent ones.
struct GetPast {
    unpolled: usize,
    patience: Duration,
}

impl MutexTrial for GetPast {
    type Output = Option<Cost>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Option<Cost> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
        let (mutex, started) = (new_mutex(), Cell::new(0));
        let guard = block_on(mutex.lock());
        let mut silent = (0..self.unpolled).map(|_| waiter(&mutex, &started)).collect();
        enqueue(&mut silent, &started);

        let waited = runtime.expect("cannot start a runtime").block_on(async {
            let released = Cell::new(None);
            let release = async {
                released.set(Some(Instant::now()));
                drop(guard);
                pending().await
            };
            // In this order the live waiter joins before the release, and is polled again only if
            // it is woken. A spare poll, such as `timeout` makes at its deadline, could rescue it.
            tokio::select! {
                biased;
                () = tokio::time::sleep(self.patience) => None,
                () = waiter(&mutex, &started) => {
                    Some(released.get().expect("a waiter took a held mutex").elapsed())
                }
                never = release => never,
            }
        });

        block_on_stream(silent).for_each(drop);
        let served = self.unpolled + usize::from(waited.is_some());
        assert_eq!(*block_on(mutex.lock()), served as u64, "wrong counter");
        waited.map(|waited| Cost { ns: waited.as_nanos() as f64, bytes: None, threads: None })
    }
}
