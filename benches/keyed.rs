//! `KeyedMutex` beside other maps of locks. It rewrites the table in docs/keyed-mutex.md.

use std::sync::Arc;
use std::time::Instant;

use dashmap::DashMap;
use heartlock::KeyedMutex;
use support::page::{self, Table, figure, hardware};
use support::stats;
use tokio::task::{JoinSet, yield_now};

const TASKS: u64 = 64;
const CALLS: u64 = 1 << 20;

trait Map: Send + Sync + 'static {
    fn new() -> Self;
    fn lock(&self, key: u64) -> impl Future<Output: Send> + Send;
}

impl Map for KeyedMutex<u64> {
    fn new() -> Self {
        Self::new()
    }

    fn lock(&self, key: u64) -> impl Future<Output: Send> + Send {
        self.lock(key)
    }
}

impl Map for key_mutex::tokio::KeyMutex<u64, ()> {
    fn new() -> Self {
        Self::new()
    }

    fn lock(&self, key: u64) -> impl Future<Output: Send> + Send {
        self.lock(key)
    }
}

impl Map for lockable::LockPool<u64> {
    fn new() -> Self {
        Self::new()
    }

    fn lock(&self, key: u64) -> impl Future<Output: Send> + Send {
        self.async_lock(key)
    }
}

/// As people write it. It never removes an entry, which is the quickest way, and a leak.
type HomeMade = DashMap<u64, Arc<tokio::sync::Mutex<()>>>;

impl Map for HomeMade {
    fn new() -> Self {
        Self::new()
    }

    fn lock(&self, key: u64) -> impl Future<Output: Send> + Send {
        let mutex = Arc::clone(&self.entry(key).or_default());
        mutex.lock_owned()
    }
}

#[derive(Clone, Copy)]
enum Keys {
    RandomOf(u64),
    EachOnce,
}

#[derive(Clone, Copy)]
struct Row {
    title: &'static str,
    keys: Keys,
    yields: bool,
}

const ROWS: [Row; 4] = [
    Row { title: "1,024 keys", keys: Keys::RandomOf(1024), yields: false },
    Row { title: "1,024 keys, held across a yield", keys: Keys::RandomOf(1024), yields: true },
    Row { title: "A million keys, each once", keys: Keys::EachOnce, yields: false },
    Row { title: "The same, held across a yield", keys: Keys::EachOnce, yields: true },
];

/// Nanoseconds for each lock and unlock. The map is dropped after the clock has stopped.
#[tokio::main(worker_threads = 2)]
async fn time<M: Map>(row: Row) -> f64 {
    let (map, mut tasks, start) = (Arc::new(M::new()), JoinSet::new(), Instant::now());
    for task in 0..TASKS {
        let (map, mut random) = (Arc::clone(&map), fastrand::Rng::with_seed(task));
        tasks.spawn(async move {
            for call in 0..CALLS / TASKS {
                let key = match row.keys {
                    Keys::RandomOf(keys) => random.u64(..keys),
                    Keys::EachOnce => call * TASKS + task,
                };
                let _guard = map.lock(key).await;
                if row.yields {
                    yield_now().await;
                }
            }
        });
    }
    tasks.join_all().await;
    start.elapsed().as_secs_f64() * 1e9 / CALLS as f64
}

fn main() -> std::io::Result<()> {
    if !support::is_benchmarking() {
        return Ok(());
    }
    let maps = [
        time::<KeyedMutex<u64>>,
        time::<key_mutex::tokio::KeyMutex<u64, ()>>,
        time::<lockable::LockPool<u64>>,
        time::<HomeMade>,
    ];
    let mut table = Table::new(["Load", "`KeyedMutex`", "key-mutex", "lockable", "`DashMap`"]);
    let count = if support::has_flag("--quick") { 1 } else { 9 };
    for row in ROWS {
        let rounds = Vec::from_iter((0..count).map(|_| maps.map(|time| time(row))));
        let ours = stats::median(rounds.iter().map(|times| times[0]));
        let ratios = (1..maps.len()).map(|peer| {
            format!("{}×", figure(stats::median(rounds.iter().map(|it| it[peer] / it[0]))))
        });
        table.push(row.title, [page::nanoseconds(ours)].into_iter().chain(ratios));
    }
    let report = format!("{table}\n{}. The median of {count} rounds.", hardware());
    page::publish("keyed-mutex.md", "keyed", &report)
}
