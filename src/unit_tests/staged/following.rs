//! Callers that stand in for the watchdog, on one thread outside tokio or where it cannot start.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Waker};
use std::time::Duration;

use futures::executor::{LocalPool, block_on};
use futures::stream::FuturesUnordered;
use futures::task::LocalSpawnExt;
use futures::{FutureExt, StreamExt, stream};
use smol::future::yield_now;

use super::stage::{ORDERED, Stage, Subject};
use super::stops::stop_outside_the_lock;
use super::task::{Task, many, woken};
use crate::sys::elsewhere;
use crate::sys::rig::ManualClock;
use crate::wait::{Gate, Handle};
use crate::{Mutex, Policy, RwLock, Semaphore};

const SECOND: Duration = Duration::from_secs(1);
const A_READ: Duration = Duration::from_micros(100);

/// Its clock moves only as callers read it.
fn alone<L: Subject>() -> Stage<L> {
    Stage::of(
        L::create(Policy::FIFO.with_spin_budget(Duration::ZERO)),
        ManualClock::moving_per_read(A_READ),
    )
}

fn silent<F: Future>(future: F) -> std::pin::Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    future
}

#[track_caller]
fn assert_takes_a_grace(span: Duration) {
    assert!((SECOND..SECOND + SECOND / 4).contains(&span), "{span:?}");
}

#[test]
fn a_newcomer_skips_silent_waiters_in_real_time_and_the_watchdog_never_hears_of_it() {
    for count in [1, 100] {
        let stage = alone::<Mutex<()>>();
        let holder = stage.hold();
        let _silent = Vec::from_iter((0..count).map(|_| silent(stage.lock.lock())));
        drop(holder);
        // The thread stands for the task, so all but the first are second offences.
        assert_takes_a_grace(stage.time(|| drop(block_on(stage.lock.lock()))));
        assert_eq!(stage.watchdog().posts(), 0);
    }
}

#[test]
fn a_buffered_loop_whose_body_locks_pays_the_second_once() {
    let stage = alone::<Mutex<()>>();
    let job = async |_| {
        let _guard = stage.lock.lock().await;
        yield_now().await;
    };
    let laps =
        stream::iter(0..40).map(job).buffered(8).for_each(async |()| drop(stage.lock.lock().await));
    let span = stage.time(|| block_on(laps));
    assert!((SECOND..2 * SECOND).contains(&span), "{span:?}");
}

/// The turn's wake ends in a set that nobody polls, and whose waker has been used up.
#[test]
fn a_task_that_is_asleep_behind_its_own_set_is_woken_when_that_gets_a_turn() {
    let (stage, mut pool) = (alone::<Mutex<()>>(), LocalPool::new());
    let (holder, lock) = (stage.hold(), stage.lock.clone());
    let task = async move {
        let mut unpolled = FuturesUnordered::from_iter([lock.lock(), lock.lock()]);
        assert!(unpolled.next().now_or_never().is_none());
        drop(lock.lock().await);
    };
    let task = pool.spawner().spawn_local_with_handle(task).unwrap();
    pool.run_until_stalled();
    drop(holder);
    pool.run_until_stalled();
    assert!(task.now_or_never().is_some());
}

#[test]
fn a_reader_follows_a_silent_writer_and_sleeps_behind_a_live_one() {
    let stage = alone::<RwLock<()>>();
    let (long_read, _silent) = (stage.reading(), silent(stage.lock.write()));
    assert_takes_a_grace(stage.time(|| drop(block_on(stage.lock.read()))));

    let (mut pool, lock) = (LocalPool::new(), stage.lock.clone());
    let both = async move { _ = futures::join!(lock.write().map(drop), lock.read().map(drop)) };
    let mut both = pool.spawner().spawn_local_with_handle(both).unwrap();
    pool.run_until_stalled();
    assert!((&mut both).now_or_never().is_none());
    drop(long_read);
    pool.run_until(both);
}

#[test]
fn a_blocking_call_skips_a_future_of_its_own_thread() {
    let lock = Mutex::with_policy((), Policy::FIFO.with_spin_budget(Duration::ZERO));
    let stage = Stage::of(lock, ManualClock::moving_per_read(SECOND / 8));
    let (holder, _silent) = (stage.hold(), silent(stage.lock.lock()));
    drop(holder);
    assert!(stage.time(|| drop(stage.lock.blocking_lock())) >= SECOND);
}

#[test]
fn two_tries_a_grace_apart_skip_a_silent_waiter() {
    let stage = alone::<Mutex<()>>();
    let (holder, _silent) = (stage.hold(), silent(stage.lock.lock()));
    drop(holder);
    stage.clock.advance(SECOND * 60);
    assert!(stage.try_hold().is_none());
    stage.clock.advance(SECOND * 9 / 10);
    assert!(stage.try_hold().is_none());
    stage.clock.advance(SECOND / 10);
    assert!(stage.try_hold().is_some());
}

#[test]
fn a_stall_of_the_followers_own_thread_does_not_count() {
    let stage = alone::<Mutex<()>>();
    let (holder, _slow) = (stage.hold(), silent(stage.lock.lock()));
    drop(holder);
    block_on(async {
        let mut follower = pin!(stage.lock.lock());
        for _ in 0..5 {
            assert!(futures::poll!(&mut follower).is_pending());
            stage.clock.advance(SECOND * 60);
        }
    });
}

#[test]
fn siblings_hand_over_with_no_clock_and_no_extra_poll() {
    let (stage, polls) = (alone::<Mutex<()>>(), Cell::new(0));
    let job = async |_| {
        for _ in 0..10 {
            let mut lock = pin!(stage.lock.lock());
            let _guard = poll_fn(|cx| (polls.set(polls.get() + 1), lock.as_mut().poll(cx)).1).await;
            yield_now().await;
        }
    };
    let span = stage.time(|| _ = block_on(FuturesUnordered::from_iter((0..16).map(job)).count()));
    assert_eq!(polls.get(), 2 * 160 - 1);
    assert!(span.is_zero());
}

#[test]
fn a_sibling_follows_once_callers_have_seen_the_queue_stand_still() {
    let (stage, mut pool) = (alone::<Mutex<()>>(), LocalPool::new());
    let (holder, spawner) = (stage.hold(), pool.spawner());
    let lock = stage.lock.clone();
    let neglectful = async move {
        let mut kept = pin!(lock.lock());
        assert!(futures::poll!(&mut kept).is_pending());
        std::future::pending().await
    };
    spawner.spawn_local(neglectful).unwrap();
    pool.run_until_stalled();
    drop(holder);
    let callers = [(); 3].map(|()| {
        let caller = spawner.spawn_local_with_handle(stage.lock.clone().lock_owned().map(drop));
        pool.run_until_stalled();
        stage.clock.advance(SECOND);
        caller.unwrap()
    });
    assert!(callers.into_iter().all(|caller| caller.now_or_never().is_some()));
}

/// With three waiters, the last of which has been woken to follow the first.
fn deserted(permits: usize) -> (Stage<Semaphore>, Vec<Task>) {
    let stage = Stage::with_permits(0, ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    // Without hang reports, only a turn calls the watchdog, and so finds that it cannot start.
    let earlier = stage.keeper(1).queued();
    stage.lock.add_permits(1);
    earlier.poll();
    let waiters = many(3, || stage.keeper(1));
    stage.lock.add_permits(permits);
    assert!(waiters[0].is_woken() && waiters[2].is_woken());
    (stage, waiters)
}

fn are_done(tasks: &[Task]) -> Vec<bool> {
    tasks.iter().map(Task::is_done).collect()
}

/// An executor polls in the order of the wakes, and the follower's came before the second's.
#[test]
fn a_follower_does_not_get_in_before_those_who_have_turns_with_it() {
    let (stage, mut waiters) = deserted(1);
    waiters[0].poll();
    waiters.push(stage.keeper(1).queued_awake());
    stage.lock.add_permits(3);
    waiters[2].poll();
    assert!(waiters[2].is_woken() && are_done(&waiters) == [true, false, false, false]);
    waiters[1].poll();
    waiters[3].poll();
    assert!(waiters[3].is_woken() && are_done(&waiters) == [true, true, false, false]);
    stage.finish(&Vec::from_iter(&waiters));
}

#[test]
fn nor_does_one_who_was_woken_in_order_behind_it_and_each_is_put_back_only_once() {
    let (stage, mut waiters) = deserted(1);
    waiters[0].poll();
    waiters.push(stage.keeper(1).queued());
    stage.lock.add_permits(3);
    for (place, is_done) in [(2, false), (3, false), (2, true), (3, true)] {
        waiters[place].poll();
        assert_eq!(waiters[place].is_done(), is_done, "{place}");
    }
}

#[test]
fn once_their_leader_has_answered_only_the_last_follower_goes_on() {
    let (stage, mut waiters) = deserted(1);
    waiters.push(stage.keeper(1).queued_awake());
    waiters[2].poll();
    assert!(waiters[2].is_woken() && waiters[3].is_woken());
    waiters[0].poll();
    stage.lock.add_permits(1);
    waiters[2..].iter().for_each(Task::poll);
    assert!(!waiters[2].is_woken() && waiters[3].is_woken());
}

#[test]
fn a_follower_that_is_not_last_goes_on_while_its_leader_is_the_same() {
    let (stage, waiters) = deserted(1);
    let _last = stage.keeper(1).queued_awake();
    assert!((0..3).all(|_| (waiters[2].poll(), waiters[2].is_woken()).1));
}

/// No wake would tell it that the one ahead is being neglected, since that wake is its own.
#[test]
fn so_does_one_whose_waker_the_next_leader_shares() {
    let (stage, waiters) = deserted(1);
    waiters[1..].iter().for_each(Task::cancel);
    let (ahead, follower) = (stage.keeper(1), stage.keeper(1));
    let (ahead, follower) =
        (ahead.sharing_waker_with(&follower).queued_awake(), follower.queued_awake());
    let _last = stage.keeper(1).queued_awake();
    waiters[0].poll();
    stage.lock.add_permits(1);
    follower.poll();
    assert!(follower.is_woken() && !ahead.is_done());
}

#[test]
fn a_waiter_that_another_thread_polls_brings_the_watchdog() {
    let stage = alone::<Mutex<()>>();
    let (holder, mut waiter) = (stage.hold(), silent(stage.lock.lock()));
    let other = Waker::from(Arc::new(super::task::Alarm::default()));
    elsewhere(|| assert!(waiter.as_mut().poll(&mut Context::from_waker(&other)).is_pending()));
    drop(holder);
    assert!(stage.patrol() && stage.try_hold().is_some());
}

#[test]
fn a_second_thread_brings_the_watchdog() {
    let stage = alone::<Mutex<()>>();
    let (holder, _silent) = (stage.hold(), silent(stage.lock.lock()));
    elsewhere(|| drop(holder));
    assert!(stage.patrol() && stage.try_hold().is_some());
}

#[test]
fn so_does_a_second_thread_that_waits_and_then_releases() {
    let stage = alone::<Mutex<()>>();
    let (holder, _silent) = (stage.hold(), silent(stage.lock.lock()));
    let _second = elsewhere(|| (silent(stage.lock.lock()), drop(holder)));
    assert_ne!(stage.watchdog().posts(), 0);
}

#[test]
fn what_callers_kept_in_its_place_is_freed_once_the_watchdog_has_come() {
    let stage = alone::<Mutex<()>>();
    let (holder, first) = (stage.hold(), silent(stage.lock.lock()));
    drop(holder);
    assert!(stage.try_hold().is_none() && stage.header().has_rare_books());
    let [in_a_task] = stage.queue();
    drop(first);
    stage.finish(&[&in_a_task]);
    assert!(!stage.header().has_rare_books());
}

#[test]
fn where_the_watchdog_cannot_start_a_waiter_that_holds_nobody_back_is_left_asleep() {
    let stage = Stage::with_permits(0, ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    let waiters = many(2, || stage.keeper(2));
    stage.lock.add_permits(1);
    stage.lock.add_permits(0);
    assert_eq!(woken(&waiters), 0);
}

#[test]
fn callers_that_each_give_up_at_once_count_all_the_time_between_them() {
    let stage = alone::<Mutex<()>>();
    let (holder, _silent) = (stage.hold(), silent(stage.lock.lock()));
    drop(holder);
    let gets_in = |_| (stage.clock.advance(SECOND), stage.lock.lock().now_or_never().is_some()).1;
    assert!((0..5).any(gets_in));
}

#[test]
fn a_follower_that_is_put_back_wakes_itself_outside_the_queues_lock() {
    struct Witness(Arc<Semaphore>, std::sync::Mutex<Vec<bool>>);

    impl std::task::Wake for Witness {
        fn wake(self: Arc<Self>) {
            self.1.lock().unwrap().push(self.0.gate().core().queue_or_new().is_locked());
        }
    }

    let (stage, _waiters) = deserted(1);
    let witness = Arc::new(Witness(stage.lock.clone(), Default::default()));
    let (mut follower, waker) = (pin!(stage.lock.acquire()), Waker::from(witness.clone()));
    for permits in [0, 3] {
        stage.lock.add_permits(permits);
        assert!(follower.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    }
    assert_eq!(*witness.1.lock().unwrap(), [false, false]);
}

/// A refused try gives the turns that are due, unlocks to wake, and tries again.
#[test]
fn a_try_takes_no_permit_that_was_added_after_a_close() {
    let scene = |&stop: &usize| {
        let stage = Stage::with_permits(0, Policy::PASSING.with_spin_budget(Duration::ZERO));
        let _overdue = silent(stage.lock.acquire());
        stage.lock.add_permits(1);
        stage.clock.advance(Duration::from_millis(10));
        let attempt = || assert!(stage.lock.try_acquire().is_err());
        let close_and_add = stage.op(|it| (it.lock.close(), it.lock.add_permits(1)).1);
        stop_outside_the_lock(&stage, stop, attempt, close_and_add)
    };
    assert_ne!((0..).take_while(scene).count(), 0);
}
