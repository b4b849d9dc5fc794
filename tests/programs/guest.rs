//! What the rest of a program must not notice. `tests/process.rs` has signals, forks and thread exit.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{hint, thread};

use heartlock::{Condvar, Mutex, Policy};
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::cases;
use crate::support::executors::{current_thread, multi_thread};
use crate::support::hooks::{Touch, hooked};
use crate::support::locks::Access;
use crate::support::monitor;
use crate::support::patience::{hang_limit, wait_until, with_late_release};
use crate::support::subject::{BRISK, DEFAULT_GRACE, GRACE, Roles};
use crate::support::waiter::Waiter;

cases!(all:
    no_wake_comes_from_another_thread_within_a_grace,
    without_grace_no_wake_comes_from_another_thread,
    a_blocking_call_leaves_the_threads_unpark_token,
    a_loop_on_a_free_lock_lets_a_due_timer_fire_promptly,
);

/// On a thread-per-core executor, a task releases with two others queued, and then computes. Gives
/// how long after the release another thread first woke a task.
fn first_foreign_wake(roles: Roles, policy: Policy, computing: Duration) -> Option<Duration> {
    let (home, foreign) = (thread::current().id(), Arc::new(OnceLock::new()));
    let waker = hooked({
        let foreign = Arc::clone(&foreign);
        move |touch| {
            if touch == Touch::Wake && thread::current().id() != home {
                foreign.get_or_init(Instant::now);
            }
        }
    });
    let subject = roles.under(policy);
    let holder = subject.hold();
    let mut tasks = [roles.waiter, roles.holder].map(|access| Waiter::new(subject.take(access)));
    // A waiter that holds another back is timed from here, and not from the release.
    let start = Instant::now();
    let early = tasks.each_mut().map(|task| task.poll_with(&waker));
    drop(holder);
    while start.elapsed() < computing {
        hint::spin_loop();
    }
    drop((early, tasks));
    foreign.get().map(|&wake| wake - start)
}

fn no_wake_comes_from_another_thread_within_a_grace(roles: Roles) {
    for _ in 0..10 {
        let wake = first_foreign_wake(roles, BRISK, GRACE / 2);
        assert!(wake.is_none_or(|after| after >= GRACE), "one came after {wake:?}");
    }
}

fn without_grace_no_wake_comes_from_another_thread(roles: Roles) {
    assert_eq!(first_foreign_wake(roles, Policy::DEFAULT.without_grace(), 5 * GRACE), None);
}

fn a_blocking_call_leaves_the_threads_unpark_token(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT);
    // `thread::scope` parks too, so the token is looked for inside it.
    with_late_release(subject.hold(), || {
        thread::current().unpark();
        drop(subject.block(roles.waiter));
        let (start, limit) = (Instant::now(), hang_limit() / 2);
        thread::park_timeout(limit);
        assert!(start.elapsed() < limit, "the token had gone");
    });
}

#[tokio::test]
async fn a_task_that_is_notified_and_waits_for_the_mutex_is_the_only_one_woken() {
    let shared = Arc::new((Mutex::new(0), Condvar::new(), AtomicUsize::new(0)));
    let (mutex, condvar, returned) = &*shared;
    for _ in 0..100 {
        let shared = Arc::clone(&shared);
        tokio::spawn(async move {
            let mut listening = shared.0.lock().await;
            *listening += 1;
            let _guard = shared.1.wait(listening).await;
            shared.2.fetch_add(1, SeqCst);
        });
    }
    while *mutex.lock().await < 100 {
        yield_now().await;
    }
    let holder = mutex.lock().await;
    condvar.notify_one();
    sleep(5 * GRACE).await;
    drop(holder);
    // Behind everyone who has been woken.
    drop(mutex.lock().await);
    sleep(5 * GRACE).await;
    assert_eq!(returned.load(SeqCst), 1);
}

#[test]
fn the_watchdog_takes_a_listener_that_waits_for_the_mutex_as_alive() {
    // An attempt in which this thread was too slow to answer shows nothing, and is made again.
    wait_until(|| {
        let (mutex, condvar) = (Mutex::with_policy((), BRISK), Condvar::with_policy(BRISK));
        let mut listeners =
            [(); 100].map(|()| Waiter::parked(condvar.wait(mutex.try_lock().unwrap())));
        let (_holder, start) = (mutex.try_lock().unwrap(), Instant::now());
        condvar.notify_one();
        assert!(listeners[0].is_woken());
        listeners[0].assert_waits();
        let was_prompt = start.elapsed() < GRACE;
        thread::sleep(5 * GRACE);
        assert!(!was_prompt || !listeners.iter().any(Waiter::is_woken));
        was_prompt
    });
}

fn a_loop_on_a_free_lock_lets_a_due_timer_fire_promptly(roles: Roles) {
    const BUDGET: usize = 128;
    let count_until_it_fires = move || async move {
        let (subject, has_fired) = (roles.under(Policy::DEFAULT), Arc::new(AtomicBool::new(false)));
        let mut timer = Box::pin(sleep(GRACE));
        let waker = hooked({
            let has_fired = Arc::clone(&has_fired);
            move |touch| _ = has_fired.fetch_or(touch == Touch::Wake, SeqCst)
        });
        if Waiter::new(&mut timer).poll_with(&waker).is_some() {
            return (0, Duration::ZERO);
        }
        thread::sleep(2 * GRACE);
        let (mut count, mut slowest) = (0, Duration::ZERO);
        while !has_fired.load(SeqCst) {
            let start = Instant::now();
            drop(subject.take(roles.waiter).await);
            (count, slowest) = (count + 1, slowest.max(start.elapsed()));
        }
        (count, slowest)
    };
    let (local, worker) = (current_thread(), multi_thread(1));
    let places: [&dyn Fn() -> (usize, Duration); 3] = [
        &|| local.block_on(count_until_it_fires()),
        &|| local.block_on(local.spawn(count_until_it_fires())).unwrap(),
        &|| worker.block_on(worker.spawn(count_until_it_fires())).unwrap(),
    ];
    // A thread that stalls for a grace while it yields is skipped. The wake for that puts the task
    // ahead of the timer, with a new budget. Such an attempt shows nothing, and is made again.
    let grace =
        if matches!(roles.waiter, Access::Monitor) { monitor::INNER_GRACE } else { DEFAULT_GRACE };
    for attempt in places {
        wait_until(|| {
            let (count, slowest) = attempt();
            let is_prompt = count <= BUDGET + 8;
            assert!(
                is_prompt || slowest >= grace,
                "{count} acquisitions, the slowest in {slowest:?}"
            );
            is_prompt
        });
    }
}
