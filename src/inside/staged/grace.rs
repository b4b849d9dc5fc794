//! Grace and the watchdog, on a clock that the test moves.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::FutureExt;

use super::stage::{GRACE, ORDERED, PASSING, Stage, Subject};
use super::stops::{steps, stop_at};
use super::task::{Task, many, woken};
use crate::patrol::stand_in::Round;
use crate::queue::Mode;
use crate::sys::clock::Tick;
use crate::{Mutex, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

fn silent_waiters_cost_their_logarithm<L: Subject>() {
    for (silent, visits) in [(1, 1), (2, 2), (11, 3), (12, 3), (111, 4), (1_000, 5)] {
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
fn parked_waiters_behind_a_long_holder_leave_the_watchdog_idle() {
    for policy in [PASSING, ORDERED] {
        let stage = MutexStage::new(policy);
        let (_holder, waiters) = (stage.hold(), stage.queue::<3>());
        assert!(stage.tick() == Round::Absent && woken(&waiters) == 0);
    }
}

#[test]
fn with_no_watchdog_a_lapsed_turn_is_noticed_on_the_next_use() {
    let stage = MutexStage::new(ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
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
    stage.watchdog().cannot_start.store(true, Relaxed);
    let (holder, [_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.watchdog().cannot_start.store(false, Relaxed);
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

#[test]
fn an_answer_ends_the_growth_of_batches_and_a_drop_does_not() {
    for (is_answer, woken_after) in [(true, 12), (false, 112)] {
        let stage = Stage::with_permits(0, ORDERED);
        let waiters = many(200, || stage.keeper(1));
        stage.lock.add_permits(1);
        assert_eq!([(); 2].map(|()| (stage.patrol(), woken(&waiters)).1), [2, 12]);
        if is_answer {
            waiters[5].poll();
        } else {
            waiters[..3].iter().for_each(|waiter| waiter.cancel());
        }
        stage.patrol();
        assert_eq!(woken(&waiters), woken_after);
    }
}

#[test]
fn those_who_are_asked_together_keep_their_order() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [(); 6].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol() && stage.patrol() && woken(&waiters) == 6);
    // However late the wake of the third is, the others do not go ahead of it.
    for place in [5, 1, 3, 0, 4] {
        waiters[place].poll();
        assert!(!waiters.iter().any(Task::is_done));
    }
    waiters[2].poll();
    for waiter in &waiters {
        assert_eq!(stage.drain(&[waiter]), 0);
        stage.lock.add_permits(1);
    }
    stage.finish(&[]);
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
fn a_task_whose_waiter_was_skipped_lets_it_come_back_first() {
    for (comes_back, is_calm) in [(false, true), (true, true), (true, false)] {
        let stage = MutexStage::new(ORDERED);
        let (holder, [earlier]) = (stage.hold(), stage.queue());
        if is_calm {
            earlier.cancel();
        }
        drop(holder);
        stage.patrol();
        let (holder, [skipped]) = (stage.hold(), stage.queue());
        earlier.cancel();
        drop(holder);
        let sibling = stage.writer().beside(&skipped);
        assert!(stage.patrol() && !stage.patrol());
        sibling.poll();
        assert!(sibling.is_woken());
        let first = if comes_back { &skipped } else { &sibling };
        first.poll();
        assert!(first.is_done());
        stage.finish(&[&skipped, &sibling]);
        assert_eq!(stage.header().summary().mode(), Mode::Open);
    }
}

/// Counted in steps, where a list that was walked from its front each time would take 100 times more.
#[test]
fn skipped_waiters_come_back_in_linear_time() {
    let steps_each = [200, 20_000].map(|count| {
        let stage = MutexStage::new(ORDERED);
        let (holder, mut waiters) = (stage.hold(), many(count, || stage.writer()));
        drop(holder);
        while stage.patrol() {}
        let _holder = stage.hold();
        fastrand::Rng::with_seed(1).shuffle(&mut waiters);
        steps(|| waiters.iter().for_each(Task::poll)) / count
    });
    assert!(steps_each[1] < 2 * steps_each[0], "{steps_each:?}");
}

#[test]
fn waiters_that_are_dropped_one_by_one_cost_no_live_waiter_its_turn() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    drop(holder);
    for dropped in &waiters[..2] {
        dropped.cancel();
        stage.tick();
    }
    waiters[2].cancel();
    assert!(stage.patrol() && waiters[4].is_woken());
    waiters[4].poll();
    assert!(!waiters[4].is_done());
    stage.finish(&waiters.each_ref());
}

#[test]
fn a_waiter_that_comes_back_leaves_an_earlier_one_its_turn() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [first, second]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.patrol() && stage.patrol());
    let holder = stage.hold();
    first.poll();
    drop(holder);
    second.poll();
    assert!(!second.is_done());
    stage.finish(&[&first, &second]);
}

#[test]
fn one_drop_among_answers_has_nobody_asked() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<10>());
    drop(holder);
    waiters[0].cancel();
    for waiter in &waiters[1..] {
        assert_eq!(stage.tick(), Round::Counted);
        waiter.poll();
    }
}

#[test]
fn a_run_of_drops_does_not_lengthen_the_silence_that_follows_it() {
    for is_last_dropped in [false, true] {
        let stage = MutexStage::new(ORDERED);
        let (holder, waiters) = (stage.hold(), stage.queue::<4>());
        drop(holder);
        for dropped in &waiters[..3] {
            stage.tick();
            dropped.cancel();
        }
        if is_last_dropped {
            stage.tick();
            waiters[3].cancel();
            let (holder, [_silent, live]) = (stage.hold(), stage.queue());
            drop(holder);
            assert_eq!(stage.drain(&[&live]), 1);
        } else {
            assert!(stage.patrol() && stage.try_hold().is_some());
        }
    }
}

#[test]
fn a_first_lapse_grants_all_that_it_frees_and_so_does_one_after_the_queue_has_emptied() {
    let stage = Stage::with_permits(0, ORDERED);
    let _skipped = stage.keeper(1).queued();
    stage.lock.add_permits(1);
    assert!(stage.patrol() && stage.lock.forget_permits(1) == 1);
    let waiters = many(10, || stage.keeper(1));
    stage.lock.add_permits(3);
    assert!(stage.patrol());
    assert_eq!(woken(&waiters), 6);
}

#[test]
fn for_a_while_after_a_lapse_the_watchdog_ticks_four_times_as_fast() {
    let stage = MutexStage::new(ORDERED);
    let period_after = |hand_overs| {
        let time_one = |_| {
            let (holder, [live], start) = (stage.hold(), stage.queue(), Tick::now());
            drop(holder);
            stage.tick();
            live.poll();
            Duration::from_nanos(Tick::now().nanos_since(start))
        };
        (0..hand_overs).map(time_one).collect::<Vec<_>>().pop()
    };
    assert_eq!(period_after(3), Some(GRACE));
    let (holder, [_silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.patrol());
    assert_eq!([period_after(3), period_after(300)], [Some(GRACE / 4), Some(GRACE)]);
}

/// They have no id, and so cannot be told apart.
#[test]
fn after_a_lapse_a_future_outside_any_task_is_not_taken_for_the_skipped_one() {
    let stage = MutexStage::new(PASSING);
    let (holder, mut silent) = (stage.hold(), std::pin::pin!(stage.lock.lock()));
    assert!(silent.as_mut().now_or_never().is_none());
    drop(holder);
    assert!(stage.patrol() && stage.lock.lock().now_or_never().is_some());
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
fn a_waiter_whose_turn_goes_to_one_that_comes_back_is_not_passed_by_those_behind_it() {
    for is_silent in [false, true] {
        let stage = MutexStage::new(ORDERED);
        let (holder, [back, next, last]) = (stage.hold(), stage.queue());
        drop(holder);
        assert!(stage.patrol());
        back.poll();
        // For all that the queue can tell, the wake of the next is still on its way.
        assert!(back.is_done() && !last.is_woken() && stage.try_hold().is_none());
        let first = if is_silent { &last } else { &next };
        assert_eq!(stage.drain(&[first]), usize::from(is_silent));
        stage.finish(&[&next, &last]);
    }
}

#[test]
fn waiters_whose_turns_were_revoked_keep_their_order_whichever_answers_first() {
    let stage = Stage::with_permits(0, ORDERED);
    let [back, first, second, dropped] = [(); 4].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol());
    stage.lock.add_permits(2);
    [&back, &second, &first].into_iter().for_each(Task::poll);
    stage.tick();
    assert!(back.is_done() && first.is_done() && !second.is_done());
    assert_eq!(stage.lock.available_permits(), 0);
    dropped.cancel();
    stage.finish(&[&first, &second]);
    assert_eq!(stage.lock.available_permits(), 0);
}

#[test]
fn a_waiter_that_comes_back_to_find_room_revokes_nothing() {
    let stage = Stage::with_permits(0, ORDERED);
    let [back, _silent] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol());
    stage.lock.add_permits(2);
    back.poll();
    assert!(back.is_done() && stage.lock.try_acquire().is_ok());
}

#[test]
fn a_waiter_that_comes_back_leaves_its_turn_to_an_earlier_one_that_was_only_revoked() {
    let stage = Stage::with_permits(0, ORDERED);
    let [back, first, second] = [(); 3].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol());
    stage.lock.add_permits(1);
    back.poll();
    first.poll();
    assert!(stage.patrol() && first.is_woken());
    second.poll();
    assert!(!second.is_done());
    assert_eq!(stage.drain(&[&first]), 0);
}

#[test]
fn short_holds_do_not_upset_the_order_of_those_whom_a_lapse_has_asked() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [(); 4].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    assert!(stage.patrol() && stage.patrol());
    stage.header().note_short_holds();
    waiters[3].poll();
    assert!(!waiters[3].is_done());
}

#[test]
fn a_waiter_that_comes_back_behind_an_earlier_ones_turn_takes_what_is_free() {
    let stage = Stage::with_permits(0, ORDERED);
    let [first, second] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(2);
    assert!(stage.patrol() && stage.lock.forget_permits(2) == 2);
    first.poll();
    stage.lock.add_permits(2);
    second.poll();
    assert!(first.is_woken() && second.is_done());
}

#[test]
fn a_waiter_that_comes_back_while_another_is_away_does_not_give_way_to_itself() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [back, _away]) = (stage.hold(), stage.queue());
    drop(holder);
    while stage.patrol() {}
    back.poll();
    assert!(back.is_done());
}
