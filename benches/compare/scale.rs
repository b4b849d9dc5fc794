//! The scale rows: memory, very long queues, very many locks, and waiters that nobody polls.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::future::pending;
use std::mem;
use std::time::{Duration, Instant};

use futures::executor::{block_on, block_on_stream};
use futures::stream::FuturesUnordered;
use heartlock_heap::{Counting, on_this_thread};
use support::stats::median;
use tokio::runtime::Builder;

use crate::harness::locks::Lock;
use crate::harness::queue::{enqueue, waiter};
use crate::harness::traits::{AsyncMutex, MutexTrial, NewMutex};
use crate::measure::interleaved;
use crate::options::Options;

#[global_allocator]
static ALLOCATOR: Counting = Counting::PLAIN;

/// How long a row waits for a lock before giving up on it.
pub(crate) const PATIENCE: Duration = Duration::from_secs(4);

#[derive(Clone, Copy)]
pub(crate) enum Scale {
    Idle,
    Drain { locks: usize, each: usize },
    GetPast { unpolled: usize },
}

#[rustfmt::skip]
pub(crate) const ROWS: [(&str, &str, Scale); 6] = [
    ("scale/idle",               "An idle mutex that was contended once",          Scale::Idle),
    ("scale/waiters-1000",       "Each of 1,000 waiters on one mutex",             Scale::Drain { locks: 1, each: 1_000 }),
    ("scale/waiters-1000000",    "Each of 1,000,000",                              Scale::Drain { locks: 1, each: 1_000_000 }),
    ("scale/locks",              "Each of 2 waiters on 100,000 mutexes",           Scale::Drain { locks: 100_000, each: 2 }),
    ("scale/unpolled-1",         "Getting past 1 unpolled waiter",                 Scale::GetPast { unpolled: 1 }),
    ("scale/unpolled-1000",      "Past 1,000",                                     Scale::GetPast { unpolled: 1_000 }),
];

pub(crate) struct Scaled {
    pub(crate) title: &'static str,
    /// `None` for a lock that outlasted the patience, which is not tried again.
    pub(crate) costs: BTreeMap<Lock, Option<Cost>>,
}

impl Scaled {
    pub(crate) fn run(title: &'static str, scale: Scale, options: &Options) -> Self {
        let locks = options.wanted_locks(&[Lock::Heartlock, Lock::Tokio]);
        let mut rounds = BTreeMap::<Lock, Option<Vec<Cost>>>::new();
        for lock in interleaved(&locks, options.long_rounds) {
            let entry = rounds.entry(lock).or_insert(Some(Vec::new()));
            let Some(costs) = entry else { continue };
            let cost = match scale {
                Scale::Idle => lock.with_mutex(Idle),
                Scale::Drain { locks, each } => lock.with_mutex(Drain { locks, each }),
                Scale::GetPast { unpolled } => lock.with_mutex(GetPast { unpolled }),
            };
            match cost {
                Some(cost) => costs.push(cost),
                None => *entry = None,
            }
        }
        let costs = rounds.into_iter().map(|(lock, costs)| (lock, costs.map(Cost::median)));
        Self { title, costs: costs.collect() }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) ns: Option<f64>,
    pub(crate) bytes: Option<f64>,
}

impl Cost {
    fn median(rounds: Vec<Self>) -> Self {
        let bytes = rounds.iter().filter_map(|cost| cost.bytes).reduce(f64::max);
        let times = Vec::from_iter(rounds.iter().filter_map(|cost| cost.ns));
        Self { ns: (!times.is_empty()).then(|| median(times)), bytes }
    }
}

/// The lock itself, less its data, and what it keeps on the heap.
struct Idle;

impl MutexTrial for Idle {
    type Output = Option<Cost>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Option<Cost> {
        let contend = |mutex: &M| {
            let (guard, started) = (block_on(mutex.lock()), Cell::new(0));
            let mut waiters = FuturesUnordered::from_iter([waiter(mutex, &started)]);
            enqueue(&mut waiters, &started);
            drop(guard);
            block_on_stream(waiters).for_each(drop);
        };
        // The executor allocates on its first use. This lock is kept, since heartlock may free a
        // dropped lock's queue when it makes the next, which would hide that one's bytes.
        let warm_up = new_mutex();
        contend(&warm_up);
        let (before, mutex) = (on_this_thread().bytes_in_use, new_mutex());
        contend(&mutex);
        let bytes =
            (size_of::<M>() - size_of::<u64>()) as isize + on_this_thread().bytes_in_use - before;
        Some(Cost { ns: None, bytes: Some(bytes as f64) })
    }
}

/// Queues `each` waiters on every one of `locks` held locks, releases them all, and lets every
/// waiter through. The cost is per waiter.
struct Drain {
    locks: usize,
    each: usize,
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

        let (heap_before, start) = (on_this_thread().bytes_in_use, Instant::now());
        enqueue(&mut waiters, &started);
        guards.clear();
        let heap_bytes = on_this_thread().bytes_in_use - heap_before;
        let mut finished = block_on_stream(waiters);
        while finished.by_ref().take(1024).count() > 0 {
            if start.elapsed() > PATIENCE {
                // Dropping the rest could take as long as serving them.
                mem::forget(finished);
                drop(guards);
                mem::forget(mutexes);
                return None;
            }
        }
        let ns = Some(start.elapsed().as_nanos() as f64 / total as f64);

        for mutex in &mutexes {
            assert_eq!(*block_on(mutex.lock()), self.each as u64, "wrong counter");
        }
        let bytes = Some(future_bytes as f64 + heap_bytes as f64 / total as f64);
        Some(Cost { ns, bytes })
    }
}

/// Times a live waiter from the only release until it is in, behind `unpolled` silent ones.
struct GetPast {
    unpolled: usize,
}

impl MutexTrial for GetPast {
    type Output = Option<Cost>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Option<Cost> {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_time().build();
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
                () = tokio::time::sleep(PATIENCE) => None,
                () = waiter(&mutex, &started) => {
                    Some(released.get().expect("a waiter took a held mutex").elapsed())
                }
                never = release => never,
            }
        });

        block_on_stream(silent).for_each(drop);
        let served = self.unpolled + usize::from(waited.is_some());
        assert_eq!(*block_on(mutex.lock()), served as u64, "wrong counter");
        waited.map(|waited| Cost { ns: Some(waited.as_nanos() as f64), bytes: None })
    }
}
