//! A waiter delays others by a bounded time, whenever and however often it falls silent.

use std::collections::VecDeque;
use std::iter::repeat_with;
use std::pin::pin;
use std::thread;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use heartlock::{Mutex, Policy};
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};

use crate::cases;
use crate::support::executors::{Executor, current_thread, lose_a_select, multi_thread};
use crate::support::locks::Access::{Permits, Read, Upgrade, Write};
use crate::support::patience::guarded;
use crate::support::subject::{BRISK, DEFAULT_GRACE, Roles, at_once, roles, side_by_side};
use crate::support::waiter::Waiter;

cases!(locks: a_waiter_that_a_select_loop_keeps_never_stops_the_loop);
cases!(direct: dropping_skipped_waiters_does_not_hold_up_the_watchdog);

/// The pinned waiter is polled only while the lock is held, so it misses every turn.
fn a_waiter_that_a_select_loop_keeps_never_stops_the_loop(roles: Roles) {
    current_thread().block_on(async {
        let subject = roles.under(BRISK);
        let (mut holder, mut pinned) = (subject.hold(), pin!(subject.take(roles.waiter)));
        for _ in 0..10 {
            lose_a_select(&mut pinned).await;
            drop(holder);
            holder = subject.take(roles.holder).await;
        }
        drop(holder);
        drop(pinned.await);
    });
}

/// Jobs that each hold the lock for a moment, in a loop whose body takes it too. Gives how long that took.
async fn buffered_loop(items: u32) -> Duration {
    let (mutex, start) = (Mutex::new(()), Instant::now());
    let job = async |_| {
        let _guard = mutex.lock().await;
        smol::future::yield_now().await;
    };
    let mut jobs = pin!(stream::iter(0..items).map(job).buffered(16));
    while jobs.next().await.is_some() {
        drop(mutex.lock().await);
    }
    start.elapsed()
}

/// It takes about two seconds. A whole grace for each lap would make that a minute or more.
#[test]
fn a_buffered_loop_whose_body_locks_pays_the_default_grace_once() {
    guarded(|| {
        side_by_side(Executor::ALL, |executor| {
            executor.run(async {
                let elapsed = buffered_loop(60).await;
                assert!((DEFAULT_GRACE..30 * DEFAULT_GRACE).contains(&elapsed), "{elapsed:?}");
            });
        });
    });
}

/// It answers each wake, but only when it has been skipped again. Nothing else wants the lock.
#[test]
fn a_very_slow_waiter_gets_a_free_lock_beside_an_unpolled_one_of_its_own_task() {
    at_once(roles::direct(), |roles| {
        let subject = roles.under(BRISK);
        let holder = subject.hold();
        let (_unpolled, mut slow) = (subject.park(), subject.park());
        drop(holder);
        let gets_in = (0..10).any(|_| {
            slow.await_wake();
            drop(subject.block(roles.holder));
            slow.poll_once().is_some()
        });
        assert!(gets_in);
    });
}

/// The holder never leaves. The waiter does not fit beside it, and holds back a second holder.
fn held_back() -> [Roles; 3] {
    [(Read, Write), (Read, Upgrade), (Permits(1), Permits(3))]
        .map(|(holder, waiter)| Roles { holder, waiter })
}

#[test]
fn a_large_request_that_answers_and_then_falls_silent_is_skipped() {
    at_once(held_back(), |roles| {
        for answers in [1, 3] {
            let subject = roles.under(BRISK);
            let (holder, mut large) = (subject.hold(), subject.park());
            let small = Waiter::held_back(subject.take(roles.holder));
            for _ in 0..answers {
                // Unless this thread was so slow that it has been skipped already.
                if !small.is_woken() {
                    large.await_wake();
                    large.assert_waits();
                }
            }
            drop((small.finish(), holder));
            drop(large.finish());
        }
    });
}

#[test]
fn a_large_request_that_answers_and_then_falls_silent_is_skipped_on_one_thread() {
    at_once(held_back(), |roles| {
        current_thread().block_on(async {
            let subject = roles.under(BRISK);
            let (holder, mut large) = (subject.hold(), subject.park());
            let mut small = pin!(subject.take(roles.holder));
            lose_a_select(&mut small).await;
            while !large.is_woken() {
                yield_now().await;
            }
            large.assert_waits();
            drop((small.await, holder));
            drop(large.future.await);
        });
    });
}

/// If each drop began the grace afresh, only the drops themselves would move the queue on.
fn dropping_skipped_waiters_does_not_hold_up_the_watchdog(roles: Roles) {
    const SILENT: usize = 1_000;
    let subject = roles.under(BRISK);
    let holder = subject.hold();
    let mut silent: VecDeque<_> = repeat_with(|| subject.park()).take(SILENT).collect();
    let mut live = subject.park_rival();
    drop(holder);
    while !(live.is_woken() && live.poll().is_some()) {
        thread::sleep(Duration::from_millis(2));
        if silent[0].is_woken() {
            silent.pop_front();
        }
        assert!(silent.len() > SILENT / 2, "still waiting");
    }
}

#[test]
fn requests_that_each_give_up_soon_get_past_a_silent_one() {
    at_once(held_back(), |roles| {
        multi_thread(1).block_on(async {
            let subject = roles.under(Policy::DEFAULT);
            let _ahead = (subject.hold(), subject.park());
            while timeout(Duration::from_millis(2), subject.take(roles.holder)).await.is_err() {
                sleep(Duration::from_millis(80)).await;
            }
        });
    });
}
