//! What hang reports and metrics cost. Run it with each of these:
//!
//! | Build | `cargo bench --bench diagnostics_cost` and |
//! |---|---|
//! | off | `--no-default-features --features sync` |
//! | reports | nothing more |
//! | metrics | `--features diagnostics` |
//!
//! A part of a title after `--` chooses rows.
//!
//! Each time is the median of rounds that alternate between heartlock and tokio, in nanoseconds per
//! acquisition and release, inside spawned tasks. The ratio is the median of the rounds' own ratios.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use tokio::runtime::Builder;
use tokio::task::yield_now;
use tracing::{Instrument, Span};

const ROUNDS: usize = 31;
const OPERATIONS: u32 = 80_000;
const CONTENDERS: u32 = 16;

/// Who is listening.
#[derive(Clone, Copy, PartialEq)]
enum Tracing {
    Absent,
    Subscriber,
    /// A subscriber, and each task is in a span.
    Spans,
}

/// Times `$tasks` tasks that share `$lock`, and between them run `$body` `OPERATIONS` times.
macro_rules! round {
    ($tracing:expr, $tasks:expr, $lock:expr, |$name:ident| $body:expr) => {{
        let (lock, start) = (Arc::new($lock), Instant::now());
        let spawn = |_| {
            let lock = Arc::clone(&lock);
            let work = async move {
                for _ in 0..OPERATIONS / $tasks {
                    let $name = black_box(&*lock);
                    $body;
                }
            };
            let is_traced = $tracing == Tracing::Spans;
            let span = if is_traced { tracing::info_span!("request") } else { Span::none() };
            tokio::spawn(work.instrument(span))
        };
        futures::future::try_join_all((0..$tasks).map(spawn)).await.expect("no task panics");
        start.elapsed().as_secs_f64() * 1e9 / f64::from(OPERATIONS)
    }};
}

/// `$new` is compiled twice, with `sync` as either crate's.
macro_rules! compare {
    ($title:expr, $tracing:expr, $tasks:expr, |$sync:ident| $new:expr, |$name:ident| $body:expr) => {
        if is_chosen($title) {
            let mut rounds = Vec::new();
            for _ in 0..ROUNDS {
                let ours = {
                    use heartlock::sync as $sync;
                    round!($tracing, $tasks, $new, |$name| $body)
                };
                use tokio::sync as $sync;
                rounds.push((ours, round!($tracing, $tasks, $new, |$name| $body)));
            }
            print_row($title, &rounds);
        }
    };
}

fn is_chosen(title: &str) -> bool {
    std::env::args().skip(1).filter(|it| !it.starts_with("--")).all(|part| title.contains(&part))
}

fn print_row(title: &str, rounds: &[(f64, f64)]) {
    let median = |of: fn(&(f64, f64)) -> f64| {
        let mut samples: Vec<_> = rounds.iter().map(of).collect();
        samples.sort_by(f64::total_cmp);
        samples[samples.len() / 2]
    };
    let (ours, tokios, ratio) = (median(|it| it.0), median(|it| it.1), median(|it| it.1 / it.0));
    println!("| {title} | {ours:.0} | {tokios:.0} | {ratio:.2} |");
}

async fn one_mutex(suffix: &str, tracing: Tracing) {
    let title = format!("`Mutex`, uncontended{suffix}");
    compare!(&title, tracing, 1, |sync| sync::Mutex::new(0_u64), |it| *it.lock().await += 1);
}

async fn uncontended() {
    use Tracing::Absent;
    one_mutex("", Absent).await;
    compare!("`RwLock` write, uncontended", Absent, 1, |sync| sync::RwLock::new(0_u64), |it| {
        *it.write().await += 1;
    });
    compare!("`RwLock` read, uncontended", Absent, 1, |sync| sync::RwLock::new(()), |it| {
        drop(it.read().await);
    });
    compare!("`Semaphore`, uncontended", Absent, 1, |sync| sync::Semaphore::new(1), |it| {
        drop(it.acquire().await);
    });
    compare!("`RwLock`, two reads at once", Absent, 1, |sync| sync::RwLock::new(()), |it| {
        drop((it.read().await, it.read().await));
    });
    compare!("A new `Mutex`, locked once", Absent, 1, |sync| || sync::Mutex::new(()), |new| {
        drop(black_box(&new()).lock().await);
    });
}

async fn across_a_yield(suffix: &str, tracing: Tracing) {
    let title = format!("`Mutex` across a yield{suffix}");
    compare!(&title, tracing, CONTENDERS, |sync| sync::Mutex::new(()), |it| {
        let _guard = it.lock().await;
        yield_now().await;
    });
    if tracing == Tracing::Absent {
        let title = format!("4 permits across a yield{suffix}");
        compare!(&title, tracing, CONTENDERS, |sync| sync::Semaphore::new(4), |it| {
            let _permit = it.acquire().await;
            yield_now().await;
        });
    }
}

async fn a_channel() {
    compare!(
        "A channel of 16, with 16 senders",
        Tracing::Absent,
        CONTENDERS,
        |sync| {
            let (sender, mut receiver) = sync::mpsc::channel(16);
            tokio::spawn(async move { while receiver.recv().await.is_some() {} });
            sender
        },
        |it| it.send(0_u64).await.expect("the receiver outlives its senders")
    );
}

fn main() {
    // `cargo test --all-targets` runs this too, unoptimised.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let build = match (cfg!(feature = "hang-reports"), cfg!(feature = "diagnostics")) {
        (false, _) => "off",
        (true, false) => "reports",
        (true, true) => "metrics",
    };
    println!("| ns | heartlock, {build} | tokio | tokio ÷ heartlock |\n|---|--:|--:|--:|");
    let one_thread = Builder::new_current_thread().build().expect("a runtime");
    let workers = Builder::new_multi_thread().worker_threads(2).build().expect("a runtime");
    one_thread.block_on(uncontended());
    one_thread.block_on(across_a_yield("", Tracing::Absent));
    workers.block_on(across_a_yield(", 2 workers", Tracing::Absent));
    one_thread.block_on(a_channel());

    tracing::subscriber::set_global_default(tracing_subscriber::registry()).expect("the first");
    for (suffix, tracing) in
        [(", subscriber", Tracing::Subscriber), (", in a span", Tracing::Spans)]
    {
        one_thread.block_on(one_mutex(suffix, tracing));
        one_thread.block_on(across_a_yield(suffix, tracing));
    }

    println!("\n| bytes | {build} |\n|---|--:|");
    println!("| `Mutex<()>` | {} |", size_of::<heartlock::Mutex<()>>());
    println!("| `RwLock<()>` | {} |", size_of::<heartlock::RwLock<()>>());
    println!("| `MutexGuard` | {} |", size_of::<heartlock::MutexGuard<'_, ()>>());
    println!("| `future::Lock` | {} |", size_of::<heartlock::future::Lock<'_, ()>>());
}
