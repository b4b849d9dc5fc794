//! Waiters that are polled late, or seldom, and the tasks that they belong to.

use std::cell::RefCell;
use std::pin::pin;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use heartlock::{Mutex, Policy, Semaphore};
use tokio::task::coop::{consume_budget, has_budget_remaining};
use tokio::time::{Instant, sleep, timeout};

use crate::cases;
use crate::support::executors::{lose_a_select, multi_thread, paused};
use crate::support::patience::{guarded, wait_until};
use crate::support::subject::{GRACE, Roles};

cases!(direct:
    a_waiter_that_is_polled_on_a_timer_gets_in_between_two_busy_tasks,
    a_waiter_that_comes_back_and_is_abandoned_fires_nobodys_timeout,
    after_a_lapse_a_first_poll_gets_the_free_lock,
);

const MILLI: Duration = Duration::from_millis(1);

fn a_waiter_that_is_polled_on_a_timer_gets_in_between_two_busy_tasks(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT));
    paused().block_on(async {
        for number in 0..2 {
            let subject = Arc::clone(&subject);
            tokio::spawn(async move {
                loop {
                    let _guard = subject.take(roles.in_turn(number)).await;
                    sleep(4 * MILLI).await;
                }
            });
        }
        sleep(MILLI).await;
        let (start, mut waiter) = (Instant::now(), pin!(subject.take(roles.waiter)));
        while futures::poll!(&mut waiter).is_pending() {
            assert!(start.elapsed() < 30 * MILLI, "it is starving");
            sleep(2 * MILLI).await;
        }
    });
}

fn a_waiter_that_comes_back_and_is_abandoned_fires_nobodys_timeout(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT));
    paused().block_on(async {
        let (mut holder, mut abandoned) = (subject.hold(), pin!(subject.take(roles.waiter)));
        lose_a_select(&mut abandoned).await;
        for _ in 0..6 {
            drop(holder);
            holder = subject.take(roles.holder).await;
            lose_a_select(&mut abandoned).await;
        }
        let (other, start) = (Arc::clone(&subject), Instant::now());
        let other =
            tokio::spawn(
                async move { timeout(1_000 * MILLI, other.take(roles.holder)).await.is_ok() },
            );
        drop(holder);
        assert!(other.await.unwrap());
        assert!((16 * GRACE..17 * GRACE).contains(&start.elapsed()), "{:?}", start.elapsed());
    });
}

/// Jobs that each hold the lock for a moment, in a loop whose body takes it too.
async fn buffered_loop(items: u32) {
    let mutex = Mutex::new(());
    let job = async |_| {
        let _guard = mutex.lock().await;
        sleep(MILLI).await;
    };
    let mut jobs = pin!(stream::iter(0..items).map(job).buffered(16));
    while jobs.next().await.is_some() {
        drop(mutex.lock().await);
    }
}

/// With graces that had doubled, an item would take 160 ms or more.
#[test]
fn a_buffered_loop_that_is_cured_waits_for_no_longer_grace() {
    const ITEMS: u32 = 40;
    guarded(|| {
        paused().block_on(async {
            let start = Instant::now();
            tokio::spawn(buffered_loop(ITEMS)).await.unwrap();
            assert_eq!(start.elapsed(), ITEMS * MILLI);
        });
        let runtime = multi_thread(2);
        runtime.block_on(runtime.spawn(buffered_loop(ITEMS))).unwrap();
    });
}

fn after_a_lapse_a_first_poll_gets_the_free_lock(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT));
    let (holder, _silent) = (subject.hold(), subject.park());
    drop(holder);
    wait_until(|| subject.try_take(roles.waiter).is_some());
    assert!(subject.take(roles.waiter).now_or_never().is_some());
    for runtime in [paused(), multi_thread(1)] {
        let subject = Arc::clone(&subject);
        let task =
            runtime.spawn(async move { subject.take(roles.waiter).now_or_never().is_some() });
        assert!(runtime.block_on(task).unwrap());
    }
}

/// However many of the task's waiters are skipped meanwhile, and whichever has the turn at the end.
#[test]
fn a_task_keeps_its_order_through_a_stall_of_its_worker() {
    for (is_out_of_budget, stall) in [(true, 40), (false, 15), (false, 25), (false, 40)] {
        let task = async move {
            let (semaphore, order) =
                (Semaphore::new(usize::from(is_out_of_budget)), Mutex::new(vec![]));
            let visit = async |number| {
                let _permit = semaphore.acquire().await;
                order.try_lock().unwrap().push(number);
            };
            let mut visits = pin!(stream::iter(0..4).map(visit).buffered(4).count());
            while is_out_of_budget && has_budget_remaining() {
                consume_budget().await;
            }
            assert!(futures::poll!(&mut visits).is_pending());
            semaphore.add_permits(usize::from(!is_out_of_budget));
            thread::sleep(stall * MILLI);
            visits.await;
            order.try_lock().unwrap().clone()
        };
        let runtime = multi_thread(1);
        assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap(), [0, 1, 2, 3], "{stall} ms");
    }
}

/// The first waiter has put off its answer to the end of the round, and is not the only one with a turn.
#[test]
fn a_task_keeps_its_order_when_its_worker_stalls_with_a_wake_deferred() {
    let (semaphore, runtime) = (Arc::new(Semaphore::new(2)), multi_thread(1));
    let task = async move {
        let order = std::sync::Mutex::new(vec![]);
        let visit = async |(number, permits)| {
            let _permit = semaphore.acquire_many(permits).await;
            order.lock().unwrap().push(number);
        };
        let mut visits =
            pin!(stream::iter([(0, 1), (1, 1), (2, 2)]).map(visit).buffered(3).count());
        while has_budget_remaining() {
            consume_budget().await;
        }
        let mut polls = 0;
        std::future::poll_fn(|cx| {
            let progress = visits.as_mut().poll(cx);
            polls += 1;
            if polls == 2 {
                thread::sleep(40 * MILLI);
            }
            progress
        })
        .await;
        order.lock().unwrap().clone()
    };
    assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap()[2], 2);
}

/// Tasks that each poll one waiter late, and lock again meanwhile.
fn history_with_skips() -> Vec<(usize, Duration)> {
    let (runtime, tasks) = (paused(), tokio::task::LocalSet::new());
    let shared = std::rc::Rc::new((Mutex::new(()), RefCell::new(Vec::new())));
    let start = runtime.block_on(async { Instant::now() });
    for number in 0..100 {
        let shared = shared.clone();
        tasks.spawn_local(async move {
            let visit = async || {
                let _guard = shared.0.lock().await;
                shared.1.borrow_mut().push((number, start.elapsed()));
                sleep(MILLI).await;
            };
            let mut late = Box::pin(shared.0.lock());
            let late = futures::poll!(&mut late).is_pending().then_some(late);
            visit().await;
            sleep(MILLI * (number % 7) as u32).await;
            drop(futures::future::OptionFuture::from(late).await);
            visit().await;
        });
    }
    runtime.block_on(tasks);
    shared.1.take()
}

#[test]
fn runs_with_skips_repeat_whatever_the_heap_and_the_threads_past() {
    guarded(|| {
        let (first, mut litter) = (history_with_skips(), Vec::new());
        for run in 0..20 {
            litter.push(vec![0_u8; 16 * run + 1]);
            multi_thread(1).block_on(async {
                let mutex = Mutex::new(());
                let (holder, mut waiter) = (mutex.lock().await, pin!(mutex.lock()));
                lose_a_select(&mut waiter).await;
                drop(holder);
                drop(waiter.await);
            });
            assert!(history_with_skips() == first, "run {run} differs");
        }
    });
}

#[test]
fn a_worker_that_starts_a_paused_runtime_skips_in_no_virtual_time() {
    async fn skip() -> Duration {
        let (mutex, start) = (Mutex::new(()), Instant::now());
        let (holder, mut silent) = (mutex.lock().await, pin!(mutex.lock()));
        lose_a_select(&mut silent).await;
        drop(holder);
        drop(timeout(1_000 * MILLI, mutex.lock()).await.unwrap());
        start.elapsed()
    }
    let runtime = multi_thread(1);
    let task = runtime.spawn(async {
        skip().await;
        tokio::task::block_in_place(|| paused().block_on(skip()))
    });
    assert_eq!(runtime.block_on(task).unwrap(), Duration::ZERO);
    runtime.block_on(skip());
    assert_eq!(paused().block_on(skip()), Duration::ZERO);
}

#[test]
fn a_call_that_follows_a_stall_does_not_overtake_its_tasks_earlier_one() {
    let runtime = multi_thread(1);
    let task = runtime.spawn(async {
        let mutex = Mutex::new(String::new());
        let visit = async |name| mutex.lock().await.push(name);
        let (holder, mut earlier) = (mutex.lock().await, pin!(visit('a')));
        lose_a_select(&mut earlier).await;
        drop(holder);
        wait_until(|| mutex.try_lock().is_ok());
        futures::future::join(visit('b'), earlier).await;
        mutex.lock().await.clone()
    });
    assert_eq!(runtime.block_on(task).unwrap(), "ab");
}
