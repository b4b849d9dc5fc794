//! The grace and the watchdog, on a clock that the test moves.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, Stage, Subject};
use super::stops::stop_at;
use super::task::{Task, many, woken};
use crate::{Mutex, Policy, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

const SECOND: Duration = Duration::from_secs(1);

#[test]
fn by_default_a_waiter_is_skipped_after_a_second_and_nobody_is_woken_before_that() {
    for policy in [Policy::DEFAULT, Policy::FIFO] {
        let stage = MutexStage::new(policy);
        let (holder, [silent, next, last]) = (stage.hold(), stage.queue());
        drop(holder);
        stage.pass(SECOND - Duration::from_nanos(1), &[]);
        assert_eq!([&silent, &next, &last].map(Task::wakes), [1, 0, 0]);
        stage.pass(Duration::from_nanos(1), &[&next, &last]);
        assert!(next.is_done() && last.is_done());
        stage.finish(&[&silent]);
    }
}

fn silent_waiters_cost_two_graces<L: Subject>() {
    for (silent, graces) in [(1, 1), (2, 2), (1_000, 2)] {
        let stage = Stage::<L>::new(ORDERED);
        let (holder, silent, [live]) =
            (stage.hold(), many(silent, || stage.writer()), stage.queue());
        drop(holder);
        assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), graces);
        stage.finish(&silent.iter().collect::<Vec<_>>());
    }
}

#[test]
fn any_number_of_silent_waiters_cost_two_graces() {
    silent_waiters_cost_two_graces::<Mutex<()>>();
    silent_waiters_cost_two_graces::<RwLock<()>>();
    silent_waiters_cost_two_graces::<Semaphore>();
}

#[test]
fn so_they_do_with_live_ones_between_them() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), many(100, || stage.writer()));
    drop(holder);
    let live = Vec::from_iter(waiters.iter().skip(1).step_by(2));
    assert_eq!(stage.graces(|| _ = stage.drain(&live)), 2);
}

#[test]
fn and_if_each_is_dropped_before_its_grace_is_over() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, silent, [live]) = (stage.hold(), many(100, || stage.writer()), stage.queue());
    drop(holder);
    for dropped in &silent[..2] {
        stage.pass(SECOND * 9 / 10, &[&live]);
        dropped.cancel();
    }
    stage.pass(SECOND * 2 / 10, &[&live]);
    assert!(live.is_done());
}

#[test]
fn waiters_that_each_answer_just_in_time_are_never_skipped_and_see_one_wake() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, waiters) = (stage.hold(), stage.queue::<10>());
    drop(holder);
    for (place, waiter) in waiters.iter().enumerate() {
        stage.pass(SECOND - Duration::from_nanos(1), &[]);
        assert_eq!(woken(&waiters), place + 1);
        waiter.poll();
        assert!(waiter.is_done() && waiter.wakes() == 1);
    }
}

#[test]
fn a_waiter_has_a_whole_grace_though_the_one_before_was_silent_and_then_dropped() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [dropped, slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.pass(SECOND * 9 / 10, &[]);
    dropped.cancel();
    stage.pass(SECOND - Duration::from_nanos(1), &[&behind]);
    slow.poll();
    assert!(slow.is_done() && !behind.is_done());
}

#[test]
fn a_waiter_that_answers_a_roll_call_has_a_whole_grace_for_its_turn() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [_silent, dropped, slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.pass(SECOND * 19 / 10, &[&slow, &behind]);
    dropped.cancel();
    stage.pass(SECOND - Duration::from_nanos(1), &[&behind]);
    assert!(slow.is_woken() && !behind.is_done());
}

#[test]
fn a_pause_of_the_whole_process_does_not_count() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [_slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.pass(SECOND / 2, &[]);
    stage.clock.advance(SECOND * 60);
    assert_eq!(stage.time(|| _ = stage.drain(&[&behind])), SECOND / 2);
}

#[test]
fn a_watchdog_that_is_always_late_still_skips() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    let is_skipped = |_| {
        stage.clock.advance(SECOND);
        stage.tick() && behind.is_woken()
    };
    assert!((0..20).any(is_skipped));
}

#[test]
fn the_last_tick_does_not_wrap() {
    let stage = MutexStage::new(ORDERED);
    stage.clock.advance(Duration::from_nanos(u64::MAX - 1_000_000_000 - 500_000));
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.tick() && !stage.tick() && !behind.is_woken());
}

#[test]
fn a_busy_queue_stays_enlisted_and_an_idle_one_is_let_go() {
    let stage = MutexStage::new(ORDERED);
    for _ in 0..3 {
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        waiter.poll();
        assert!(stage.tick() && stage.watchdog().posts() == 1);
    }
    assert!(stage.tick() && stage.watchdog().posts() == 0);
}

#[test]
fn parked_waiters_behind_a_long_holder_leave_the_watchdog_idle() {
    for policy in [PASSING, ORDERED] {
        let stage = MutexStage::new(policy);
        let (_holder, waiters) = (stage.hold(), stage.queue::<3>());
        // With hang reports, the first waiter has it look in once.
        assert!((0..3).any(|_| !stage.tick()) && woken(&waiters) == 0);
    }
}

#[test]
fn a_watchdog_that_could_not_be_started_is_tried_again() {
    let stage = MutexStage::new(ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.watchdog().cannot_start.store(false, Relaxed);
    assert!(!stage.patrol() && stage.try_hold().is_none());
    assert_eq!(stage.drain(&[&live]), 1);
}

#[test]
fn after_a_lapse_the_free_lock_goes_to_a_try_and_to_another_tasks_first_poll() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.try_hold().is_none() && stage.patrol() && stage.try_hold().is_some());
    let newcomer = stage.writer();
    newcomer.poll();
    assert!(newcomer.is_done());
    stage.finish(&[&silent]);
    assert!(!stage.header().has_rare_books());
}

#[test]
fn a_watchdog_that_is_preempted_in_a_tick_cuts_no_grace_short() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stop_at(0, || _ = stage.tick(), stage.op(|stage| stage.clock.advance(GRACE)));
    assert_eq!(stage.graces(|| _ = stage.drain(&[&behind])), 1);
}

#[test]
fn a_pause_just_after_the_first_tick_does_not_count_either() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.tick();
    stage.clock.advance(SECOND * 60);
    assert!(stage.tick() && !behind.is_woken());
}

#[test]
fn a_line_that_keeps_moving_and_growing_sees_one_wake_for_each_waiter() {
    for policy in [Policy::DEFAULT, Policy::PASSING.with_passing_bound(Duration::MAX)] {
        let stage = MutexStage::new(policy);
        let (holder, mut waiters) = (stage.hold(), many(60, || stage.writer()));
        drop(holder);
        for place in 0..50 {
            stage.pass(SECOND / 10, &[]);
            assert_eq!(woken(&waiters), place + 1);
            waiters[place].poll();
            // Under a passing bound it gets in at once.
            waiters.push(stage.writer());
            waiters[60 + place].poll();
        }
    }
}
