//! Which patrol watches a waiter, and how one takes over from the other.

use std::time::Duration;

use tokio::runtime::{Builder, Runtime};

use super::heartbeats::BUDGET;
use super::passing::own_waiter_is_not_passed;
use super::patience::graces_behind_a_slow_future;
use super::rounds::{patrols, rounds, rounds_until_woken, with_a_longer_grace};
use super::stage::{BY_ROUNDS, Holder, Stage};
use super::task::Task;
use super::timing::{convoy, untried};
use crate::pace::Pace;
use crate::sys::clock::Tick;
use crate::sys::elsewhere;
use crate::wait::Handle;
use crate::{Mutex, RwLock};

type MutexStage = Stage<Mutex<()>>;

/// It would wait for a second if it thought that a runtime was counting.
#[track_caller]
fn assert_watchdog_frees<L: Handle + 'static>(stage: &Stage<L>, live: &Task) {
    let start = Tick::now();
    elsewhere(|| while !live.is_woken() && stage.patrol() {});
    assert!(live.is_woken() && Tick::now().nanos_since(start) < 50_000_000);
}

/// A holder, and a silent and a live waiter that belong to the runtime.
fn on_a_runtime(stage: &MutexStage) -> (Runtime, Holder, [Task; 2]) {
    let runtime = Builder::new_current_thread().build().unwrap();
    let (holder, waiters) = runtime.block_on(async { (stage.hold(), stage.queue()) });
    (runtime, holder, waiters)
}

#[test]
fn the_watchdog_takes_over_at_once_from_a_runtime_that_has_shut_down() {
    for count in 0..4 {
        let stage = MutexStage::new(BY_ROUNDS);
        let (runtime, holder, [_silent, live]) = on_a_runtime(&stage);
        runtime.block_on(async { (drop(holder), rounds(count).await).0 });
        drop(runtime);
        assert_watchdog_frees(&stage, &live);
    }
}

#[test]
fn the_watchdog_takes_over_at_once_on_a_thread_that_has_a_handle_and_no_scheduler() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (runtime, holder, [_silent, live]) = on_a_runtime(&stage);
    runtime.handle().block_on(async { drop(holder) });
    assert_watchdog_frees(&stage, &live);
}

#[test]
fn the_watchdog_takes_over_at_once_after_a_release_outside_the_runtime() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (_runtime, holder, [_silent, live]) = on_a_runtime(&stage);
    drop(holder);
    assert_watchdog_frees(&stage, &live);
}

#[tokio::test]
async fn a_runtime_that_has_had_a_quiet_round_is_off_duty() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, [live]) = (stage.hold(), stage.queue());
    drop(holder);
    live.poll();
    rounds(1).await;
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    elsewhere(|| drop(holder));
    assert_watchdog_frees(&stage, &live);
}

#[tokio::test(start_paused = true)]
async fn so_is_one_that_sleeps_for_a_waiter_which_another_thread_has_dropped() {
    let stage = MutexStage::new(BY_ROUNDS);
    let ([slow, _silent], [live]) = (with_a_longer_grace(&stage).await, stage.queue());
    rounds(40).await;
    elsewhere(|| slow.cancel());
    assert_watchdog_frees(&stage, &live);
}

#[tokio::test]
async fn rounds_skip_only_the_waiters_of_their_own_thread() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, [_own]) = (stage.hold(), stage.queue());
    let ([foreign], [live]) = (elsewhere(|| stage.queue()), stage.queue());
    drop(holder);
    assert!(rounds_until_woken(&foreign).await.is_some());
    assert!(rounds_until_woken(&live).await.is_none() && patrols() == 0);
    assert_watchdog_frees(&stage, &live);
}

#[tokio::test]
async fn rounds_skip_nobody_while_another_threads_waiter_has_a_turn_too() {
    let stage = Stage::with_permits(0, BY_ROUNDS);
    let _foreign = elsewhere(|| stage.keeper(1).queued());
    let [_own, live] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(2);
    assert_eq!(rounds_until_woken(&live).await, None);
    assert_watchdog_frees(&stage, &live);
}

#[tokio::test]
async fn rounds_do_not_probe_another_threads_writer() {
    let stage = Stage::<RwLock<()>>::new(BY_ROUNDS);
    let holder = stage.hold();
    let (own_read, [foreign]) = (stage.keeper().queued(), elsewhere(|| stage.queue()));
    let reader = stage.reader().queued();
    drop(holder);
    own_read.poll();
    assert_eq!(rounds_until_woken(&foreign).await, None);
    assert_eq!(stage.drain(&[&reader]), 2);
}

#[tokio::test]
async fn a_waiter_lives_where_it_was_last_given_a_waker() {
    for has_moved_here in [false, true] {
        let stage = MutexStage::new(BY_ROUNDS);
        let (holder, silent) = (stage.hold(), stage.writer());
        for is_here in [!has_moved_here, has_moved_here] {
            let poll = || silent.poll_with_new_waker();
            if is_here { poll() } else { elsewhere(poll) }
        }
        let [live] = stage.queue();
        drop(holder);
        assert_eq!(rounds_until_woken(&live).await.is_some(), has_moved_here);
    }
}

#[tokio::test]
async fn a_lock_that_has_come_to_live_on_one_thread_forgets_that_its_holds_were_short() {
    let stage = untried(BUDGET);
    let waiters = convoy(&stage, Duration::ZERO, |_| false);
    stage.header().note_short_holds();
    waiters.iter().for_each(Task::poll);
    assert_eq!(stage.header().pace(), Pace::UNKNOWN);
}

#[test]
fn on_a_worker_it_does_not() {
    let stage = untried(BUDGET);
    let waiters = convoy(&stage, Duration::ZERO, |_| false);
    stage.header().note_short_holds();
    waiters.iter().for_each(Task::poll);
    assert_eq!(stage.header().pace(), Pace::SHORT);
}

#[tokio::test]
async fn a_task_of_a_current_thread_runtime_does_not_pass_its_own_waiter() {
    own_waiter_is_not_passed::<Mutex<()>>();
}

#[tokio::test]
async fn futures_in_block_on_are_siblings_only_on_one_thread() {
    assert_eq!([false, true].map(graces_behind_a_slow_future), [1, 2]);
}

/// Such a runtime skips only a waiter that it has failed to poll, so there is nobody to let by.
#[tokio::test]
async fn a_task_of_a_current_thread_runtime_does_not_give_way_to_its_skipped_waiter() {
    let stage = MutexStage::new(BY_ROUNDS);
    let mut skipped = Vec::new();
    // The second joins while the first is away, and so by the longer path.
    for _ in 0..2 {
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        rounds(40).await;
        let sibling = stage.writer().beside(&waiter);
        sibling.poll();
        assert!(sibling.is_done());
        skipped.push(waiter);
    }
}
