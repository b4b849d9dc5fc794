//! The runtime's patrol, on tokio's own scheduler, with a watchdog that the test moves.

use std::time::Duration;

use tokio::runtime::{Builder, Handle};
use tokio::task::yield_now;

use super::stage::{BY_ROUNDS, ORDERED, Stage, Subject};
use super::task::{Task, many, woken};
use crate::patrol::delivery;
use crate::patrol::stand_in::Round;
use crate::sys::clock::Tick;
use crate::sys::elsewhere;
use crate::{Mutex, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

pub(super) fn patrols() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

pub(super) async fn rounds(count: usize) {
    for _ in 0..count {
        yield_now().await;
    }
}

/// `None` if that takes a thousand.
pub(super) async fn rounds_until_woken(task: &Task) -> Option<usize> {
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
async fn one_task_counts_however_many_join_meanwhile() {
    let stage = Stage::with_permits(0, BY_ROUNDS);
    let mut waiters = vec![stage.keeper(1).queued(), stage.keeper(2).queued()];
    stage.lock.add_permits(2);
    for _ in 0..5 {
        rounds(1).await;
        waiters.push(stage.keeper(1).queued());
    }
    assert_eq!(patrols(), 1);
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

    // If it falls silent after that, the watchdog asks again. It allows for a blocked runtime.
    assert!(elsewhere(|| stage.patrol()) && writer.is_woken());
    assert!((0..50).all(|_| elsewhere(|| stage.tick()) == Round::Counted));

    // The runtime counts the grace itself once it has used the lock again.
    let _later = stage.reader().queued();
    assert!(rounds_until_woken(&reader).await.is_some());
}

/// A waiter that has come back from a skip and has its turn again, and one behind it.
pub(super) async fn with_a_longer_grace(stage: &MutexStage) -> [Task; 2] {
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

#[tokio::test(start_paused = true)]
async fn nor_through_a_silent_turn_that_was_out_beside_it() {
    let stage = Stage::with_permits(0, BY_ROUNDS);
    let slow = stage.keeper(1).queued();
    stage.lock.add_permits(1);
    rounds(40).await;
    assert_eq!(stage.lock.forget_permits(1), 1);
    slow.poll();
    let [_silent, live] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(2);
    rounds(40).await;
    slow.poll();
    assert!(rounds_until_woken(&live).await.is_some());
}

#[tokio::test(start_paused = true)]
async fn a_longer_grace_that_follows_an_answered_probe_is_virtual_time_too() {
    let stage = Stage::<RwLock<()>>::new(BY_ROUNDS);
    let (long_read, [slow], first) = (stage.reading(), stage.queue(), stage.reader().queued());
    assert!(rounds_until_woken(&first).await.is_some());
    first.poll();
    slow.poll();
    let reader = stage.reader().queued();
    assert!(rounds_until_woken(&slow).await.is_some());
    slow.poll();
    rounds(3).await;
    drop(long_read);
    tokio::time::sleep(Duration::from_millis(25)).await;
    assert!(reader.is_woken());
}
