//! A tour of `heartlock::Mutex`: `cargo run --release --example tour`.

use std::ops::DerefMut;
use std::pin::pin;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use heartlock::{Mutex, Policy};
use tokio::task::{JoinSet, yield_now};
use tokio::time::{sleep, timeout};

#[tokio::main(worker_threads = 2)]
async fn main() {
    println!("1. Await it from many tasks");
    many_tasks().await;

    println!("2. Time out on it");
    time_out().await;

    println!("3. Take it from a plain thread");
    plain_thread().await;

    println!("4. Apply 300 edits, four at a time, each holding it across an await");
    edits_in_order::<tokio::sync::Mutex<u64>>().await;
    edits_in_order::<Mutex<u64>>().await;

    println!("5. Leave a waiter unpolled, and lock again");
    // A service's own logger would get this, with no such call.
    heartlock::diagnostics::set_hook(|event| {
        println!("   its log:   event={} location={}", event.name(), event.location());
    });
    unpolled_waiter::<tokio::sync::Mutex<u64>>().await;
    unpolled_waiter::<Mutex<u64>>().await;

    println!("6. Count under it on 2 workers, in millions of locks a second");
    for tasks in [2, 64] {
        compare_throughput(tasks).await;
    }
    if cfg!(debug_assertions) {
        println!("   (this is a debug build: pass --release for figures that mean something)");
    }
}

async fn many_tasks() {
    let counter = Arc::new(Mutex::new(0));
    let mut tasks = JoinSet::new();
    for _ in 0..1000 {
        let counter = Arc::clone(&counter);
        tasks.spawn(async move {
            let mut count = counter.lock().await;
            let seen = *count;
            yield_now().await;
            *count = seen + 1;
        });
    }
    tasks.join_all().await;
    let count = *counter.lock().await;
    assert_eq!(count, 1000);
    println!("   1000 tasks each held it across an await, and counted to {count}");
}

async fn time_out() {
    let mutex = Mutex::new(());
    let guard = mutex.lock().await;
    let start = Instant::now();
    // Dropping the future is the timeout: the waiter leaves the queue there and then.
    assert!(timeout(Duration::from_millis(50), mutex.lock()).await.is_err());
    println!("   gave up on a held lock after {:.0?}", start.elapsed());
    drop(guard);
    assert!(mutex.try_lock().is_ok());
    println!("   once released, it is free: the waiter left nothing behind");
}

async fn plain_thread() {
    let visitors = Arc::new(Mutex::new(Vec::new()));
    let mut guard = visitors.lock().await;
    let thread = thread::spawn({
        let visitors = Arc::clone(&visitors);
        move || visitors.blocking_lock().push("a thread")
    });
    sleep(Duration::from_millis(20)).await;
    guard.push("a task");
    drop(guard);
    thread.join().expect("the thread panicked");
    println!("   one lock served {}", visitors.lock().await.join(", then "));
}

/// Waiters get in by arrival, so each edit finds that those before it have been applied.
async fn edits_in_order<M: Counter>() {
    let applied = M::default();
    let edit = async |number| {
        let mut applied = applied.lock().await;
        let is_misplaced = *applied != number;
        yield_now().await;
        *applied += 1;
        u32::from(is_misplaced)
    };
    let edits: Vec<_> = stream::iter(0..300).map(edit).buffer_unordered(4).collect().await;
    println!("   {:10} {} out of order", M::NAME, edits.iter().sum::<u32>());
}

/// What `select!` does to a borrowed future when another branch wins.
async fn unpolled_waiter<M: Counter>() {
    const PATIENCE: Duration = Duration::from_secs(2);
    let mutex = M::default();
    let guard = mutex.lock().await;
    let mut forgotten = pin!(mutex.lock());
    tokio::select! {
        _ = &mut forgotten => unreachable!("the lock is held"),
        () = sleep(Duration::from_millis(10)) => {}
    }
    // Nobody holds the lock after this, but `forgotten` is still first in line.
    drop(guard);

    let start = Instant::now();
    match timeout(PATIENCE, mutex.lock()).await {
        Ok(_) => println!("   {:10} got in after {:.1?}", M::NAME, start.elapsed()),
        Err(_) => println!("   {:10} wedged: still waiting after {PATIENCE:?}", M::NAME),
    }
}

async fn compare_throughput(tasks: usize) {
    let mut rounds = [(); 3].map(|()| Vec::new());
    for _ in 0..5 {
        rounds[0].push(locks_per_second(tokio::sync::Mutex::new(0), tasks).await);
        rounds[1].push(locks_per_second(Mutex::new(0), tasks).await);
        rounds[2].push(locks_per_second(Mutex::with_policy(0, Policy::PASSING), tasks).await);
    }
    let [theirs, in_order, passing] = rounds.map(|mut rates| {
        rates.sort_by(f64::total_cmp);
        rates[rates.len() / 2] / 1e6
    });
    println!(
        "   {tasks:2} tasks: tokio {theirs:5.1}, heartlock {in_order:5.1}, or {passing:5.1} with Policy::PASSING"
    );
}

async fn locks_per_second(counter: impl Counter, tasks: usize) -> f64 {
    const BATCH: u64 = 100;
    let counter = Arc::new(counter);
    let start = Instant::now();
    let tasks = JoinSet::from_iter((0..tasks).map(|_| {
        let counter = Arc::clone(&counter);
        async move {
            let mut done = 0;
            while start.elapsed() < Duration::from_millis(100) {
                for _ in 0..BATCH {
                    *counter.lock().await += 1;
                }
                done += BATCH;
                yield_now().await;
            }
            done
        }
    }));
    let done: u64 = tasks.join_all().await.into_iter().sum();
    let elapsed = start.elapsed();
    assert_eq!(*counter.lock().await, done);
    done as f64 / elapsed.as_secs_f64()
}

/// Lets the last three stops run the same code on either mutex.
trait Counter: Default + Send + Sync + 'static {
    const NAME: &str;
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64>> + Send;
}

impl Counter for Mutex<u64> {
    const NAME: &str = "heartlock";
    #[track_caller]
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64>> + Send {
        self.lock()
    }
}

impl Counter for tokio::sync::Mutex<u64> {
    const NAME: &str = "tokio";
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64>> + Send {
        self.lock()
    }
}
