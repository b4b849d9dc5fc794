//! A waiter delays others by a bounded time, whenever and however often it falls silent.

use std::collections::VecDeque;
use std::iter::repeat_with;
use std::pin::{Pin, pin};
use std::thread;
use std::time::{Duration, Instant};

use futures::executor::block_on;
use heartlock::Policy;
use tokio::task::yield_now;

use crate::cases;
use crate::support::executors::{current_thread, lose_a_select, paused};
use crate::support::locks::Access::{Permits, Read, Upgrade, Write};
use crate::support::subject::{GRACE, Roles, at_once, roles};
use crate::support::waiter::Waiter;

cases!(locks: a_waiter_that_a_select_loop_keeps_costs_a_bounded_number_of_rounds);
cases!(direct:
    dropping_skipped_waiters_does_not_hold_up_the_watchdog,
    dropping_skipped_waiters_does_not_hold_up_the_runtimes_patrol,
);

/// A grace grows to so many times its length.
const MOST_GRACES: u32 = 16;
const ROUNDS_PER_GRACE: u32 = 16;

/// The pinned waiter is polled only while the lock is held, so it misses every turn. `wait` is given
/// the other branch's request.
async fn select_loop(roles: Roles, laps: usize, mut wait: impl AsyncFnMut(Lap<'_>)) {
    let subject = roles.under(Policy::DEFAULT);
    let mut holder = Some(subject.hold());
    let mut pinned = pin!(subject.take(roles.waiter));
    for _ in 0..laps {
        lose_a_select(&mut pinned).await;
        drop(holder.take());
        wait(pin!(async { holder = Some(subject.take(roles.holder).await) })).await;
    }
    drop(holder);
    drop(pinned.await);
}

type Lap<'a> = Pin<&'a mut dyn Future<Output = ()>>;

/// Awaits `future`, and calls `each_round` once in each round of the scheduler meanwhile.
async fn with_each_round<T>(future: impl Future<Output = T>, mut each_round: impl FnMut()) -> T {
    let mut future = pin!(future);
    loop {
        tokio::select! {
            biased;
            output = &mut future => return output,
            () = yield_now() => each_round(),
        }
    }
}

fn a_waiter_that_a_select_loop_keeps_costs_a_bounded_number_of_rounds(roles: Roles) {
    paused().block_on(select_loop(roles, 30, async |lap| {
        let mut rounds = 0;
        with_each_round(lap, || rounds += 1).await;
        assert!(rounds < 2 * MOST_GRACES * ROUNDS_PER_GRACE, "it took {rounds} rounds");
    }));
}

/// Waits that went on doubling would by then be far over the limit, and each longer than the last.
#[test]
fn a_waiter_that_a_select_loop_keeps_costs_a_bounded_time() {
    at_once(roles::direct(), |roles| {
        let mut waits = Vec::new();
        block_on(select_loop(roles, 15, async |lap| {
            let start = Instant::now();
            lap.await;
            waits.push(start.elapsed());
        }));
        assert!(waits[12..].iter().any(|&wait| wait < 12 * MOST_GRACES * GRACE), "{waits:?}");
    });
}

/// It answers each wake, but only when it has been skipped again. Nothing else wants the lock.
#[test]
fn a_very_slow_waiter_gets_a_free_lock_beside_an_unpolled_one_of_its_own_task() {
    at_once(roles::direct(), |roles| {
        let subject = roles.under(Policy::DEFAULT);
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
            let subject = roles.under(Policy::DEFAULT);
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
            let subject = roles.under(Policy::DEFAULT);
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
async fn drop_the_skipped_one_by_one(roles: Roles, pause: impl AsyncFn()) {
    const SILENT: usize = 1_000;
    let subject = roles.under(Policy::DEFAULT);
    let holder = subject.hold();
    let mut silent: VecDeque<_> = repeat_with(|| subject.park()).take(SILENT).collect();
    let mut live = subject.park_rival();
    drop(holder);
    while !(live.is_woken() && live.poll().is_some()) {
        pause().await;
        if silent[0].is_woken() {
            silent.pop_front();
        }
        assert!(silent.len() > SILENT / 2, "still waiting");
    }
}

fn dropping_skipped_waiters_does_not_hold_up_the_watchdog(roles: Roles) {
    block_on(drop_the_skipped_one_by_one(roles, async || thread::sleep(Duration::from_millis(2))));
}

fn dropping_skipped_waiters_does_not_hold_up_the_runtimes_patrol(roles: Roles) {
    paused().block_on(drop_the_skipped_one_by_one(roles, async || yield_now().await));
}
