//! A waiter that nobody polls delays the others by its grace, and no more.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{hint, iter, thread};

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use heartlock::{Mutex, Policy};

use crate::cases;
use crate::support::executors::{Executor, drain, lose_a_select, multi_thread};
use crate::support::patience::A_WHILE;
use crate::support::subject::{BRISK, BRISK_FIFO, EXACT, Roles};
use crate::support::waiter::Waiter;

cases!(all:
    select_leaves_a_future_unpolled_and_its_task_locks_again,
    a_waiter_elsewhere_gets_in_while_the_releaser_computes,
    nobody_is_skipped_before_its_grace_is_over,
    without_grace_a_silent_waiter_blocks_until_it_is_dropped,
    trying_succeeds_once_the_turn_has_lapsed,
    a_skipped_waiter_that_finds_the_lock_held_is_woken_again,
    dropping_a_skipped_waiter_disturbs_nobody,
);
cases!(queues:
    futures_unordered_is_left_unpolled_and_its_task_locks_again,
    a_live_waiter_gets_past_a_thousand_silent_ones,
    silent_waiters_do_not_cost_a_grace_each,
);

fn on_every_executor<F: Future<Output = ()> + Send + 'static>(task: impl Fn(Policy) -> F) {
    for executor in Executor::ALL {
        executor.run(task(BRISK));
        executor.run(task(BRISK_FIFO));
    }
}

fn select_leaves_a_future_unpolled_and_its_task_locks_again(roles: Roles) {
    on_every_executor(|policy| async move {
        let subject = roles.under(policy);
        let holder = subject.hold();
        let mut unpolled = pin!(subject.take(roles.waiter));
        lose_a_select(&mut unpolled).await;
        drop(holder);
        drop(subject.take(roles.holder).await);
        drop(unpolled.await);
        subject.assert_free();
    });
}

fn futures_unordered_is_left_unpolled_and_its_task_locks_again(roles: Roles) {
    on_every_executor(|policy| async move {
        let subject = roles.under(policy);
        let holder = subject.hold();
        let mut unpolled: FuturesUnordered<_> =
            (0..8).map(|_| subject.take(roles.waiter)).collect();
        lose_a_select(unpolled.next()).await;
        drop(holder);
        drop(subject.take(roles.holder).await);
        assert_eq!(unpolled.map(drop).count().await, 8);
        subject.assert_free();
    });
}

fn get_past_silent_waiters(roles: Roles, policy: Policy, count: usize) -> Duration {
    let subject = roles.under(policy);
    let holder = subject.hold();
    let silent: Vec<_> = iter::repeat_with(|| subject.park()).take(count).collect();
    let live = subject.park_rival();
    let start = Instant::now();
    drop(holder);
    drop(live.finish());
    let delay = start.elapsed();

    silent.iter().for_each(|skipped| skipped.await_wake());
    assert_eq!(drain(silent.into_iter().map(|skipped| skipped.future)), count);
    subject.assert_free();
    delay
}

fn a_live_waiter_gets_past_a_thousand_silent_ones(roles: Roles) {
    get_past_silent_waiters(roles, BRISK, 1_000);
}

/// The limit is a tenth of a grace each, and 200 times what it should take.
fn silent_waiters_do_not_cost_a_grace_each(roles: Roles) {
    let grace = Duration::from_millis(100);
    let delay = get_past_silent_waiters(roles, Policy::FIFO.with_grace(grace), 10_000);
    assert!(delay < 1_000 * grace, "{delay:?}");
}

/// The woken task is in the releaser's LIFO slot, and the releaser does not yield until the other
/// waiter has been in.
fn a_waiter_elsewhere_gets_in_while_the_releaser_computes(roles: Roles) {
    let runtime = multi_thread(1);
    let subject = Arc::new(roles.under(BRISK));
    let has_been_in = Arc::new(AtomicBool::new(false));
    let (tell_queued, task_is_queued) = mpsc::channel();
    let (tell_release, may_release) = tokio::sync::oneshot::channel();

    let releaser = runtime.spawn({
        let (subject, has_been_in) = (Arc::clone(&subject), Arc::clone(&has_been_in));
        async move {
            let holder = subject.hold();
            let (subject, seen) = (Arc::clone(&subject), Arc::clone(&has_been_in));
            let woken = tokio::spawn(async move {
                let mut waiter = pin!(subject.take(roles.waiter));
                lose_a_select(&mut waiter).await;
                tell_queued.send(()).unwrap();
                drop(waiter.await);
                assert!(seen.load(SeqCst), "the woken task ran, so nobody was skipped");
            });
            may_release.await.unwrap();
            drop(holder);
            while !has_been_in.load(SeqCst) {
                hint::spin_loop();
            }
            woken.await.unwrap();
        }
    });

    task_is_queued.recv().unwrap();
    let elsewhere = subject.park_rival();
    tell_release.send(()).unwrap();
    drop(elsewhere.finish());
    has_been_in.store(true, SeqCst);
    runtime.block_on(releaser).unwrap();
}

fn nobody_is_skipped_before_its_grace_is_over(roles: Roles) {
    let grace = Duration::from_millis(40);
    let subject = roles.under(Policy::FIFO.with_grace(grace));
    let start = Instant::now();
    let holder = subject.hold();
    let (_silent, live) = (subject.park(), subject.park_rival());
    drop(holder);
    drop(live.finish());
    assert!(start.elapsed() >= grace);
}

fn without_grace_a_silent_waiter_blocks_until_it_is_dropped(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let (silent, mut live) = (subject.park(), subject.park_rival());
    drop(holder);
    assert!(!live.alarm.rings_within(A_WHILE));
    // A spurious poll is not a turn.
    live.assert_waits();
    drop(silent);
    drop(live.served());
}

/// Nobody is behind the silent waiter, and there is only the one attempt. The turn lapses when the
/// watchdog has run, which on a busy machine can be much later than the grace.
fn trying_succeeds_once_the_turn_has_lapsed(roles: Roles) {
    let succeeds_after = |pause| {
        let subject = roles.under(BRISK_FIFO);
        let holder = subject.hold();
        let silent = subject.park();
        drop(holder);
        thread::sleep(pause);
        let has_succeeded = subject.try_take(roles.holder).is_some();
        drop(silent.finish());
        has_succeeded
    };
    assert!((0..8).map(|doublings| A_WHILE * (1 << doublings)).any(succeeds_after));
}

fn a_skipped_waiter_that_finds_the_lock_held_is_woken_again(roles: Roles) {
    let subject = roles.under(BRISK_FIFO);
    let holder = subject.hold();
    let (mut skipped, live) = (subject.park(), subject.park_rival());
    drop(holder);
    let holder = live.finish();
    skipped.assert_waits();
    drop(holder);
    drop(skipped.finish());
    subject.assert_free();
}

fn dropping_a_skipped_waiter_disturbs_nobody(roles: Roles) {
    let subject = roles.under(BRISK_FIFO);
    let holder = subject.hold();
    let (skipped, live) = (subject.park(), subject.park_rival());
    drop(holder);
    let holder = live.finish();
    drop(skipped);
    let last = subject.park();
    drop(holder);
    drop(last.finish());
    subject.assert_free();
}

/// The watchdog wakes for the short grace more often than the long one has ticks.
#[test]
fn skips_on_one_lock_do_not_shorten_the_grace_of_another() {
    let [patient, hasty] = [Duration::from_secs(100), Duration::from_micros(100)]
        .map(|grace| Mutex::with_policy((), Policy::FIFO.with_grace(grace)));
    let give_a_silent_waiter_its_turn = |mutex| {
        let _holder = Mutex::try_lock(mutex).unwrap();
        [(); 2].map(|()| Waiter::parked(mutex.lock()))
    };
    let [_slow, behind] = give_a_silent_waiter_its_turn(&patient);
    let start = Instant::now();
    for _ in 0..600 {
        let [_silent, live] = give_a_silent_waiter_its_turn(&hasty);
        drop(live.finish());
    }
    assert!(!behind.is_woken() || start.elapsed() > Duration::from_secs(90));
}
