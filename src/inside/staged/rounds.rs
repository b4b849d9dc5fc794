//! The runtime's patrol, on tokio's own scheduler, with a watchdog that the test moves.

use std::time::Duration;

use tokio::runtime::{Builder, Handle};
use tokio::task::yield_now;

use super::stage::{BY_ROUNDS, ORDERED, Stage, Subject};
use super::task::{Task, many, woken};
use crate::patrol::delivery;
use crate::patrol::stand_in::Round;
use crate::sys::clock::Tick;
use crate::{Mutex, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

fn patrols() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

async fn rounds(count: usize) {
    for _ in 0..count {
        yield_now().await;
    }
}

/// `None` if that takes a thousand.
async fn rounds_until_woken(task: &Task) -> Option<usize> {
    for round in 0..1_000 {
        if task.is_woken() {
            return Some(round);
        }
        yield_now().await;
    }
    None
}

async fn silent_waiters_take_no_time<L: Subject>() {
    let stage = Stage::<L>::new(BY_ROUNDS);
    let (holder, silent, [live]) = (stage.hold(), many(1_000, || stage.writer()), stage.queue());
    let start = Tick::now();
    drop(holder);
    while !live.is_done() {
        assert!(rounds_until_woken(&live).await.is_some());
        live.poll();
    }
    assert_eq!(Tick::now(), start);
    tokio::task::unconstrained(async { stage.finish(&silent.iter().collect::<Vec<_>>()) }).await;
}

#[tokio::test]
async fn a_thousand_silent_waiters_are_skipped_in_no_time() {
    silent_waiters_take_no_time::<Mutex<()>>().await;
    silent_waiters_take_no_time::<RwLock<()>>().await;
    silent_waiters_take_no_time::<Semaphore>().await;
}

#[tokio::test]
async fn live_waiters_cost_no_task() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    drop(holder);
    waiters.iter().for_each(Task::poll);
    rounds(2).await;
    assert_eq!(Handle::current().metrics().num_alive_tasks(), 0);
    assert!(waiters.iter().all(|waiter| waiter.is_done() && waiter.wakes() == 1));
}

#[tokio::test]
async fn a_grace_is_sixteen_rounds() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(matches!(rounds_until_woken(&live).await, Some(16..=19)));
    live.poll();
    rounds(3).await;
    assert_eq!(patrols(), 0);
}

#[tokio::test]
async fn a_grace_that_is_set_by_hand_is_real_time() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    assert_eq!(rounds_until_woken(&live).await, None);
    assert_eq!(stage.drain(&[&live]), 1);
}

#[tokio::test]
async fn the_watchdog_takes_over_from_a_thread_that_is_blocked_for_a_second() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, waiters, start) = (stage.hold(), stage.queue::<2>(), Tick::now());
    drop(holder);
    assert!(stage.patrol() && woken(&waiters) == 2);
    assert!((1_000..1_100).contains(&(Tick::now().nanos_since(start) / 1_000_000)));
}

#[tokio::test]
async fn however_slow_the_rounds_are_the_watchdog_leaves_them_to_count() {
    let stage = MutexStage::new(BY_ROUNDS);
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    rounds(2).await;
    for _ in 0..10 {
        rounds(1).await;
        assert!((0..90).all(|_| stage.tick() == Round::Counted));
    }
    assert!(!behind.is_woken());
}

#[test]
fn the_watchdog_takes_over_at_once_from_a_runtime_that_has_shut_down() {
    for count in 0..4 {
        let (stage, runtime) = (MutexStage::new(BY_ROUNDS), Builder::new_current_thread().build());
        let (holder, [_silent, live], start) = (stage.hold(), stage.queue(), Tick::now());
        runtime.unwrap().block_on(async { (drop(holder), rounds(count).await).0 });
        assert_eq!(stage.drain(&[&live]), 1);
        assert!(Tick::now().nanos_since(start) < 30_000_000);
    }
}

#[test]
fn the_watchdog_takes_over_at_once_on_a_thread_that_has_a_handle_and_no_scheduler() {
    let (stage, runtime) = (MutexStage::new(BY_ROUNDS), Builder::new_current_thread().build());
    let (holder, [_silent, live], start) = (stage.hold(), stage.queue(), Tick::now());
    runtime.unwrap().handle().block_on(async { drop(holder) });
    assert_eq!(stage.drain(&[&live]), 1);
    assert!(Tick::now().nanos_since(start) < 30_000_000);
}

#[test]
fn a_deferred_wake_is_noted_until_its_round_ends_and_only_in_a_poll() {
    let stage = MutexStage::new(BY_ROUNDS);
    let queue = stage.header().address();
    assert!(!delivery::note_until_round_ends(queue) && !delivery::is_under_way(queue));
    Builder::new_current_thread().build().unwrap().block_on(async {
        assert!(delivery::note_until_round_ends(queue) && delivery::is_under_way(queue));
        rounds(1).await;
        assert!(!delivery::is_under_way(queue));
    });
}

#[tokio::test]
async fn a_live_writer_behind_a_long_read_lets_the_runtime_go_idle() {
    let stage = Stage::<RwLock<()>>::new(BY_ROUNDS);
    let (_long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    assert!(rounds_until_woken(&writer).await.is_some());
    writer.poll();
    rounds(3).await;
    assert!(patrols() == 0 && !reader.is_woken());

    // If it falls silent after that, the watchdog asks again, and the runtime counts the grace.
    assert!(stage.patrol() && writer.is_woken());
    stage.drain(&[&reader]);
}

/// A waiter that has come back from a skip and has its turn again, and one behind it.
async fn with_a_longer_grace(stage: &MutexStage) -> [Task; 2] {
    let (holder, [slow, live]) = (stage.hold(), stage.queue());
    drop(holder);
    rounds_until_woken(&live).await;
    live.poll();
    let _holder = stage.hold();
    slow.poll();
    [slow, stage.writer().queued()]
}

#[tokio::test]
async fn a_longer_grace_is_real_time_on_a_clock_that_runs() {
    let stage = MutexStage::new(BY_ROUNDS);
    let [_slow, behind] = with_a_longer_grace(&stage).await;
    assert!(rounds_until_woken(&behind).await.is_none() && patrols() == 0);
    let start = Tick::now();
    assert_eq!(stage.drain(&[&behind]), 1);
    assert!((20..25).contains(&(Tick::now().nanos_since(start) / 1_000_000)));
}

#[tokio::test(start_paused = true)]
async fn a_longer_grace_is_virtual_time_on_a_clock_that_is_paused() {
    let stage = MutexStage::new(BY_ROUNDS);
    let [_slow, behind] = with_a_longer_grace(&stage).await;
    tokio::time::sleep(Duration::from_millis(19)).await;
    assert!(!behind.is_woken());
    tokio::time::sleep(Duration::from_millis(3)).await;
    assert!(behind.is_woken());
}

#[tokio::test(start_paused = true)]
async fn the_patrol_does_not_sleep_through_what_follows_a_longer_grace() {
    for is_sibling in [false, true] {
        let stage = MutexStage::new(BY_ROUNDS);
        let [slow, _silent] = with_a_longer_grace(&stage).await;
        rounds(40).await;
        let live = if is_sibling { stage.writer().beside(&slow) } else { stage.writer() }.queued();
        if !is_sibling {
            slow.poll();
        }
        assert!(rounds_until_woken(&live).await.is_some());
    }
}
