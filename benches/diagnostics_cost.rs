//! What the `diagnostics` feature costs. Run it with the feature and without:
//!
//! `cargo bench --bench diagnostics_cost [--features diagnostics]`
//!
//! Each figure is the median of rounds that alternate between heartlock and tokio, in nanoseconds
//! per acquisition and release, inside a spawned task on a current-thread runtime.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

const ROUNDS: usize = 15;
const OPERATIONS: u32 = 400_000;
const CONTENDERS: u32 = 16;

/// Times `$tasks` tasks that share `$lock`, and between them run `$body` `OPERATIONS` times.
macro_rules! round {
    ($tasks:expr, $lock:expr, |$name:ident| $body:expr) => {{
        let (lock, start) = (Arc::new($lock), Instant::now());
        let spawn = |_| {
            let lock = Arc::clone(&lock);
            tokio::spawn(async move {
                for _ in 0..OPERATIONS / $tasks {
                    let $name = black_box(&*lock);
                    $body;
                }
            })
        };
        futures::future::try_join_all((0..$tasks).map(spawn)).await.expect("no task panics");
        start.elapsed().as_secs_f64() * 1e9 / f64::from(OPERATIONS)
    }};
}

macro_rules! compare {
    ($title:literal, $tasks:expr, $lock:ident($value:expr), |$name:ident| $body:expr) => {{
        let (mut ours, mut tokios) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            ours.push(round!($tasks, heartlock::$lock::new($value), |$name| $body));
            tokios.push(round!($tasks, tokio::sync::$lock::new($value), |$name| $body));
        }
        println!("| {} | {:.1} | {:.1} |", $title, median(ours), median(tokios));
    }};
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    // `cargo test --all-targets` runs this too, unoptimised.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let feature = if cfg!(feature = "diagnostics") { "on" } else { "off" };
    println!("| ns | heartlock, diagnostics {feature} | tokio |\n|---|---|---|");
    compare!("Mutex, uncontended", 1, Mutex(0_u64), |lock| *lock.lock().await += 1);
    compare!("RwLock write, uncontended", 1, RwLock(0_u64), |lock| *lock.write().await += 1);
    compare!("RwLock read, uncontended", 1, RwLock(0_u64), |lock| drop(lock.read().await));
    compare!("Semaphore, uncontended", 1, Semaphore(1), |lock| drop(lock.acquire().await));
    compare!("RwLock, two reads at once", 1, RwLock(0_u64), |lock| {
        drop((lock.read().await, lock.read().await));
    });
    compare!("Mutex, 16 tasks that yield while holding", CONTENDERS, Mutex(0_u64), |lock| {
        let _guard = lock.lock().await;
        tokio::task::yield_now().await;
    });

    println!("\n| bytes | diagnostics {feature} |\n|---|---|");
    println!("| Mutex<()> | {} |", size_of::<heartlock::Mutex<()>>());
    println!("| MutexGuard | {} |", size_of::<heartlock::MutexGuard<'_, ()>>());
    println!("| future::Lock | {} |", size_of::<heartlock::future::Lock<'_, ()>>());
}
