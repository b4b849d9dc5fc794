//! Grace and the watchdog, on a clock that the test moves.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, Stage, Subject};
use super::task::{many, woken};
use crate::patrol::Round;
use crate::{Mutex, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

fn silent_waiters_cost_their_logarithm<L: Subject>() {
    for (silent, visits) in [(1, 1), (2, 2), (11, 2), (12, 3), (1_000, 4)] {
        let stage = Stage::<L>::new(ORDERED);
        let (holder, silent, [live]) =
            (stage.hold(), many(silent, || stage.writer()), stage.queue());
        drop(holder);
        assert_eq!(stage.graces(|| assert_eq!(stage.drain(&[&live]), visits)), visits as u128);
        stage.finish(&silent.iter().collect::<Vec<_>>());
    }
}

#[test]
fn k_silent_waiters_cost_log_k_graces() {
    silent_waiters_cost_their_logarithm::<Mutex<()>>();
    silent_waiters_cost_their_logarithm::<RwLock<()>>();
    silent_waiters_cost_their_logarithm::<Semaphore>();
}

#[test]
fn a_turn_never_lapses_early() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [first, _silent, behind]) = (stage.hold(), stage.queue());
    stage.clock.advance(GRACE * 100);
    drop(holder);
    // The count for the first turn has begun, and must not go on for the second.
    assert_eq!(stage.tick(), Round::Counted);
    stage.clock.advance(GRACE - Duration::from_nanos(1));
    first.poll();
    assert!(stage.graces(|| assert_eq!(stage.drain(&[&behind]), 1)) >= 1);
}

#[test]
fn a_pause_of_the_whole_process_lapses_nobody() {
    let stage = MutexStage::new(ORDERED.with_grace(Duration::from_millis(100)));
    let (holder, [_slow, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.tick();
    stage.clock.advance(Duration::from_secs(60));
    assert!(stage.tick() == Round::Counted && !behind.is_woken());
}

#[test]
fn an_answer_ends_the_growth_of_batches_and_a_drop_does_not() {
    for (is_answer, woken_after) in [(true, 14), (false, 112)] {
        let stage = Stage::with_permits(0, ORDERED);
        let waiters = many(200, || stage.writer());
        stage.lock.add_permits(1);
        assert_eq!([(); 2].map(|()| (stage.patrol(), woken(&waiters)).1), [2, 12]);
        if is_answer {
            waiters[2..12].iter().for_each(|waiter| waiter.poll());
        } else {
            waiters[..3].iter().for_each(|waiter| waiter.cancel());
        }
        stage.patrol();
        assert_eq!(woken(&waiters), woken_after);
    }
}

#[test]
fn a_batch_is_not_kept_for_later_waiters() {
    let stage = MutexStage::new(ORDERED);
    let (holder, _silent) = (stage.hold(), stage.queue::<5>());
    drop(holder);
    assert!(stage.patrol() && stage.patrol());
    let answerer = stage.writer();
    answerer.poll();
    stage.drain(&[&answerer]);
    let (holder, later) = (stage.hold(), stage.queue::<3>());
    drop(holder);
    assert_eq!(woken(&later), 1);
    stage.patrol();
    assert_eq!(woken(&later), 2);
}

#[test]
fn after_a_skip_the_first_to_run_gets_in_and_the_rest_keep_their_order() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [(); 6].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol() && stage.patrol() && woken(&waiters) == 6);
    stage.drain(&[&waiters[4]]);
    [5, 0, 3, 1, 2].into_iter().for_each(|place| waiters[place].poll());
    for place in [0, 1, 2, 3, 5] {
        stage.lock.add_permits(1);
        assert_eq!(stage.drain(&[&waiters[place]]), 0);
    }
    stage.finish(&[]);
}

#[test]
fn a_skipped_waiter_that_comes_back_is_ahead_of_a_later_turn() {
    let stage = Stage::with_permits(0, ORDERED);
    let [late, next, last] = [(); 3].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    stage.patrol();
    stage.drain(&[&next]);
    stage.lock.add_permits(1);
    assert!(last.is_woken());
    stage.drain(&[&late]);
    last.poll();
    assert!(!last.is_done());
    stage.lock.add_permits(1);
    stage.finish(&[&last]);
}

#[test]
fn a_turn_that_is_overdue_when_somebody_joins_lapses_at_once() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_silent], joiner) = (stage.hold(), stage.queue(), stage.writer());
    drop(holder);
    stage.clock.advance(GRACE * 2);
    joiner.poll();
    assert_eq!(stage.drain(&[&joiner]), 0);
}

#[test]
fn a_lone_turn_needs_no_watchdog_and_lets_try_lock_in_once_it_has_lapsed() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert_eq!(stage.tick(), Round::Absent);
    stage.clock.advance(GRACE * 2);
    assert!(stage.try_hold().is_some());
    stage.finish(&[&silent]);
}

#[test]
fn a_refused_try_has_a_lone_turn_watched() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.try_hold().is_none());
    assert!(stage.patrol() && stage.try_hold().is_some());
    stage.finish(&[&silent]);
}

#[test]
fn parked_waiters_behind_a_long_holder_leave_the_watchdog_idle() {
    for policy in [PASSING, ORDERED] {
        let stage = MutexStage::new(policy);
        let (_holder, waiters) = (stage.hold(), stage.queue::<3>());
        assert!(stage.tick() == Round::Absent && woken(&waiters) == 0);
    }
}

#[test]
fn a_slow_waiters_grace_doubles_up_to_sixteen_times() {
    let stage = MutexStage::new(ORDERED);
    let (mut holder, [slow]) = (stage.hold(), stage.queue());
    for graces in [1, 2, 4, 8, 16, 16] {
        drop(holder);
        assert!(stage.try_hold().is_none());
        let taken = stage.graces(|| assert!(stage.patrol()));
        assert!((graces..=graces + 1).contains(&taken), "{taken} for {graces}");
        holder = stage.hold();
        slow.poll();
    }
    drop(holder);
    stage.finish(&[&slow]);
}

#[test]
fn one_waiters_longer_grace_is_not_anothers() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [slow]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.clock.advance(GRACE * 2);
    let holder = stage.hold();
    slow.poll();
    let [_silent, live] = stage.queue();
    drop(holder);
    stage.drain(&[&slow]);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 1);
}

#[test]
fn with_no_watchdog_a_lapsed_turn_is_noticed_on_the_next_use() {
    let stage = MutexStage::new(ORDERED);
    stage.watchdog().can_start.store(false, Relaxed);
    let (holder, [_silent, behind], user) = (stage.hold(), stage.queue(), stage.writer());
    drop(holder);
    stage.clock.advance(GRACE * 2);
    assert!(!behind.is_woken());
    user.poll();
    assert_eq!(stage.drain(&[&behind, &user]), 0);
}

#[test]
fn a_watchdog_that_could_not_be_started_is_tried_again() {
    let stage = MutexStage::new(ORDERED);
    stage.watchdog().can_start.store(false, Relaxed);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.watchdog().can_start.store(true, Relaxed);
    assert!(!stage.patrol() && stage.try_hold().is_none());
    assert_eq!(stage.drain(&[&live]), 1);
}

#[test]
fn the_last_tick_does_not_wrap() {
    let stage = MutexStage::new(ORDERED);
    stage.clock.advance(Duration::from_nanos(u64::MAX - 1_000_000_000 - 500_000));
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.tick() == Round::Counted && !behind.is_woken());
}
