//! What `run` costs, beside the other ways to write a section: `cargo bench --bench run`.
//!
//! The callers are tasks on a runtime with 2 workers, and each awaits one section after another. The
//! ways take turns, round by round, and each figure is the median of its rounds.

use std::sync::Arc;
use std::time::Instant;

use heartlock::{Mutex, OwnedMutexGuard};

#[path = "support/stats.rs"]
mod stats;

const ROUNDS: usize = 21;
const SECTIONS: u64 = 40_000;

type Counter = Arc<Mutex<u64>>;

#[derive(Clone, Copy)]
struct Load {
    title: &'static str,
    callers: u64,
    yields: bool,
}

const LOADS: [Load; 4] = [
    Load { title: "Never waits, 1 caller", callers: 1, yields: false },
    Load { title: "Never waits, 2 callers", callers: 2, yields: false },
    Load { title: "Yields once, 1 caller", callers: 1, yields: true },
    Load { title: "Yields once, 2 callers", callers: 2, yields: true },
];

async fn section(mut count: OwnedMutexGuard<u64>, yields: bool) {
    if yields {
        tokio::task::yield_now().await;
    }
    *count += 1;
}

async fn with_guard(counter: Counter, yields: bool) {
    section(counter.lock_owned().await, yields).await;
}

async fn with_run(counter: Counter, yields: bool) {
    counter.run(|count| section(count, yields)).await;
}

async fn with_spawn(counter: Counter, yields: bool) {
    tokio::spawn(with_guard(counter, yields)).await.expect("no section panics");
}

/// Nanoseconds for each section of one caller. Each caller has a lock of its own, so that what is
/// timed is the way of running a section, and not a queue.
async fn round<Fut>(load: Load, way: impl Fn(Counter, bool) -> Fut + Copy + Send + 'static) -> f64
where
    Fut: Future<Output = ()> + Send,
{
    let caller = move || async move {
        let counter = Counter::default();
        for _ in 0..SECTIONS {
            way(Arc::clone(&counter), load.yields).await;
        }
        assert_eq!(*counter.lock().await, SECTIONS);
    };
    let start = Instant::now();
    let callers = (0..load.callers).map(|_| tokio::spawn(caller()));
    futures::future::try_join_all(callers).await.expect("every section ran");
    start.elapsed().as_secs_f64() * 1e9 / SECTIONS as f64
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    // `cargo test --all-targets` runs this too, unoptimised.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    println!("| ns per section | A plain guard | `run` | `tokio::spawn` | spawn ÷ `run` |");
    println!("|---|--:|--:|--:|--:|");
    for load in LOADS {
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            let guard = round(load, with_guard).await;
            let run = round(load, with_run).await;
            let spawn = round(load, with_spawn).await;
            rounds.push([guard, run, spawn, spawn / run]);
        }
        let [guard, run, spawn, ratio] =
            [0, 1, 2, 3].map(|column| stats::median(rounds.iter().map(|round| round[column])));
        println!("| {} | {guard:.0} | {run:.0} | {spawn:.0} | {ratio:.2} |", load.title);
    }
}
