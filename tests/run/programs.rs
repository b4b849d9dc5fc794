//! Three programs that stop polling a holder. Each hangs with a plain guard, and never with `run`.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use futures::{StreamExt, stream};
use heartlock::Mutex;
use tokio::runtime::Runtime;
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

use crate::support::executors::{current_thread, multi_thread};
use crate::support::patience::hang_limit;
use crate::support::subject::BRISK;

const RUNS: u64 = 200;
const HOLD: Duration = Duration::from_millis(2);

/// When a control is taken to have hung. A run that does not hang takes a tenth of
/// this. On a machine that is too slow for that, the control proves less, but does not fail.
const CONTROL_LIMIT: Duration = Duration::from_millis(500);

/// How a program writes its section.
#[derive(Clone, Copy)]
enum Way {
    Guard,
    Run,
}

type Counter = Arc<Mutex<u64>>;

/// Where the future that is kept is only a waiter, it is a skip that cures the hang.
fn counter() -> Counter {
    Arc::new(Mutex::with_policy(0, BRISK))
}

async fn slow_increment(way: Way, counter: Counter) {
    let section = async |count: &mut u64| {
        let before = *count;
        sleep(HOLD).await;
        *count = before + 1;
    };
    match way {
        Way::Guard => section(&mut *counter.lock().await).await,
        Way::Run => counter.run(section).await,
    }
}

/// The branch that wins locks too, while the one that lost is kept.
async fn select_on_a_borrowed_future(way: Way, counter: &Counter) {
    let mut slow = Box::pin(slow_increment(way, counter.clone()));
    tokio::select! {
        biased;
        () = sleep(HOLD / 2) => {
            *counter.lock().await += 1;
            slow.await;
        }
        () = &mut slow => *counter.lock().await += 1,
    }
}

async fn select_alone(way: Way, _seed: u64) {
    let counter = counter();
    select_on_a_borrowed_future(way, &counter).await;
    assert_eq!(*counter.lock().await, 2);
}

/// The seed decides who comes first, and so whether the kept future is a holder or a waiter. The
/// delays are yields, since short sleeps all end together when the machine is busy.
async fn select_among_three_other_users(way: Way, seed: u64) {
    let (counter, mut random) = (counter(), fastrand::Rng::with_seed(seed));
    let mut delay = || stream::iter(0..random.u8(..6)).for_each(|_| yield_now());
    let others = [(); 3].map(|()| {
        let (delay, counter) = (delay(), counter.clone());
        tokio::spawn(async move {
            delay.await;
            slow_increment(way, counter).await;
        })
    });
    delay().await;
    select_on_a_borrowed_future(way, &counter).await;
    join_all(others).await.into_iter().for_each(Result::unwrap);
    assert_eq!(*counter.lock().await, 5);
}

/// A job's last await lets the next job take the lock, just before the body stops polling them all.
async fn buffered_loop(way: Way, _seed: u64) {
    let counter = counter();
    let job = |counter| async move {
        slow_increment(way, counter).await;
        sleep(HOLD / 2).await;
    };
    let mut jobs = stream::iter(vec![counter.clone(); 6]).map(job).buffered(3);
    while let Some(()) = jobs.next().await {
        *counter.lock().await += 1;
    }
    assert_eq!(*counter.lock().await, 12);
}

/// The runs go side by side, each with a lock of its own, so that the hung ones share one wait.
fn hangs<Fut>(runtime: Runtime, limit: Duration, program: impl Fn(u64) -> Fut) -> usize
where
    Fut: Future<Output = ()> + Send + 'static,
{
    runtime.block_on(async {
        // The limit is outside the task, as its wake could set a stuck program going again.
        let runs = (0..RUNS).map(|seed| timeout(limit, tokio::spawn(program(seed))));
        let ends = join_all(runs).await.into_iter();
        ends.filter_map(|end| end.map(Result::unwrap).err()).count()
    })
}

fn assert_cured<Fut: Future<Output = ()> + Send + 'static>(program: fn(Way, u64) -> Fut) {
    let hangs_of = |way, limit| {
        [current_thread(), multi_thread(2)].map(|on| hangs(on, limit, |seed| program(way, seed)))
    };
    let (controls, cured) = (hangs_of(Way::Guard, CONTROL_LIMIT), hangs_of(Way::Run, hang_limit()));
    println!(
        "hangs in {RUNS} on [one thread, workers]: {controls:?} with a guard, {cured:?} with run"
    );
    assert!(!controls.contains(&0), "a control never hung");
    assert_eq!(cured, [0, 0]);
}

#[test]
fn a_select_whose_other_branch_locks() {
    assert_cured(select_alone);
}

#[test]
fn that_select_with_other_users_of_the_lock() {
    assert_cured(select_among_three_other_users);
}

#[test]
fn a_buffered_loop_whose_body_locks() {
    assert_cured(buffered_loop);
}
