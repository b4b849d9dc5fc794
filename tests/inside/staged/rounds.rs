//! The runtime's patrol, on a scheduler whose rounds the test ends by hand.

use std::time::Duration;

use super::stage::{BY_ROUNDS, ORDERED, Stage, Subject};
use super::task::{Task, many, woken};
use crate::patrol::Round;
use crate::runtime::{self, end_round};
use crate::sys::clock::Tick;
use crate::{Mutex, Policy, RwLock, Semaphore};

fn on_a_runtime<L: Subject>(policy: Policy) -> Stage<L> {
    let stage = Stage::new(policy);
    runtime::start();
    stage
}

fn rounds_until_woken(task: &Task) -> usize {
    (0..10_000).find(|_| task.is_woken() || end_round() == (0, 0)).expect("it counts for ever")
}

fn silent_waiters_take_no_time<L: Subject>() {
    let stage = on_a_runtime::<L>(BY_ROUNDS);
    let (holder, silent, [live]) = (stage.hold(), many(1_000, || stage.writer()), stage.queue());
    let start = Tick::now();
    drop(holder);
    assert_eq!((stage.drain(&[&live]), Tick::now()), (0, start));
    stage.finish(&silent.iter().collect::<Vec<_>>());
}

#[test]
fn a_thousand_silent_waiters_are_skipped_in_no_time() {
    silent_waiters_take_no_time::<Mutex<()>>();
    silent_waiters_take_no_time::<RwLock<()>>();
    silent_waiters_take_no_time::<Semaphore>();
}

#[test]
fn live_waiters_cost_one_deferred_waker_each_and_no_task() {
    let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    drop(holder);
    waiters.iter().for_each(Task::poll);
    let (deferred, spawned) = end_round();
    assert!(deferred <= 5 && spawned == 0 && end_round() == (0, 0));
    assert!(waiters.iter().all(|waiter| waiter.is_done() && waiter.wakes() == 1));
}

#[test]
fn a_grace_is_sixteen_rounds() {
    let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!((16..=18).contains(&rounds_until_woken(&live)) && live.is_woken());
}

#[test]
fn a_grace_that_is_set_by_hand_is_real_time() {
    let stage = on_a_runtime::<Mutex<()>>(ORDERED);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    assert_eq!(end_round(), (0, 0));
    assert_eq!(stage.drain(&[&live]), 1);
}

#[test]
fn the_watchdog_takes_over_from_a_thread_that_is_blocked_for_a_second() {
    let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
    let (holder, waiters, start) = (stage.hold(), stage.queue::<2>(), Tick::now());
    drop(holder);
    assert!(stage.patrol() && woken(&waiters) == 2);
    assert!((1_000..1_100).contains(&(Tick::now().nanos_since(start) / 1_000_000)));
}

#[test]
fn however_slow_the_rounds_are_the_watchdog_leaves_them_to_count() {
    let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    end_round();
    for _ in 0..10 {
        end_round();
        assert!((0..90).all(|_| stage.tick() == Round::Counted));
    }
    assert!(!behind.is_woken());
}

#[test]
fn a_newcomer_does_not_judge_a_turn_on_its_runtime_by_the_clock() {
    let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
    let (holder, [slow]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.clock.advance(Duration::from_millis(900));
    assert!(stage.try_hold().is_none());
    stage.finish(&[&slow]);
}

#[test]
fn the_watchdog_takes_over_from_a_runtime_that_has_shut_down() {
    for rounds in 0..3 {
        let stage = on_a_runtime::<Mutex<()>>(BY_ROUNDS);
        let (holder, [_silent, live]) = (stage.hold(), stage.queue());
        drop(holder);
        (0..rounds).for_each(|_| _ = end_round());
        runtime::shut_down();
        assert_eq!(stage.drain(&[&live]), 1);
    }
}

#[test]
fn a_live_writer_behind_a_long_read_lets_the_runtime_go_idle() {
    let stage = on_a_runtime::<RwLock<()>>(BY_ROUNDS);
    let (_long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    rounds_until_woken(&writer);
    assert!(writer.is_woken());
    writer.poll();
    assert!((0..3).any(|_| end_round() == (0, 0)) && !reader.is_woken());

    // If it falls silent after that, the watchdog finds out.
    stage.drain(&[&reader]);
}
