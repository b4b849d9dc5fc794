//! Grace and the watchdog, on a clock that the test moves.

use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, PAST_GRACE, Stage, Subject};
use super::stops::{at_every_step, stop_at};
use super::task::{many, woken};
use crate::sys::clock::Tick;
use crate::sys::rig;
use crate::{Mutex, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

fn silent_waiters_cost_their_logarithm<L: Subject>() {
    for (policy, silent, most_patrols) in
        [(PASSING, 1, 1), (PASSING, 1_000, 11), (ORDERED, 1_000, 11)]
    {
        let stage = Stage::<L>::new(policy);
        let (holder, silent, [live]) =
            (stage.hold(), many(silent, || stage.writer()), stage.queue());
        drop(holder);
        let patrols = stage.drain(&[&live]);
        assert!((1..=most_patrols).contains(&patrols), "{patrols}");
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
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    stage.clock.advance(GRACE * 100);
    drop(holder);
    assert!(stage.header().unwrap().first_patrol() > Tick::now());
    stage.clock.advance(GRACE - Duration::from_nanos(1));
    assert!(stage.header().unwrap().patrol_if_armed());
    assert!(!behind.is_woken() && stage.try_hold().is_none());
    assert_eq!(stage.drain(&[&behind]), 1);
}

#[test]
fn any_answer_ends_the_growth_of_batches() {
    let stage = MutexStage::new(PASSING);
    let (holder, waiters) = (stage.hold(), many(20, || stage.writer()));
    drop(holder);
    let _passer = stage.hold();
    let batches = [(); 4].map(|()| (stage.patrol(), woken(&waiters)).1);
    assert_eq!(batches, [2, 3, 5, 9]);
    waiters[0].cancel();
    stage.patrol();
    assert_eq!(woken(&waiters), 10);
}

#[test]
fn a_batch_is_not_kept_for_later_waiters() {
    // The queue empties at the end of a batch, and then in the middle of one.
    for (silent, patrols) in [(5, 3), (6, 4)] {
        let stage = MutexStage::new(PASSING);
        let (holder, _silent) = (stage.hold(), many(silent, || stage.writer()));
        drop(holder);
        let _passer = stage.hold();
        assert!((0..patrols).all(|_| stage.patrol()));
        let later = stage.queue::<3>();
        stage.patrol();
        assert_eq!(woken(&later), 1);
    }
}

#[test]
fn a_reader_that_answers_a_blind_turn_ends_the_growth_of_batches() {
    let stage = Stage::<RwLock<()>>::new(PASSING);
    let (holder, _silent) = (stage.hold(), stage.queue::<3>());
    let readers = many(30, || stage.keeper());
    drop(holder);
    assert_eq!([(); 3].map(|()| (stage.patrol(), woken(&readers)).1), [0, 0, 2]);
    readers[0].poll();
    stage.patrol();
    assert_eq!(woken(&readers), 3, "the answer should have ended the growth");
    assert_eq!(stage.drain(&readers.iter().collect::<Vec<_>>()), 0);
}

#[test]
fn the_watchdog_lets_go_of_a_turn_that_has_nobody_behind_it() {
    let stage = MutexStage::new(PASSING.with_grace(GRACE * 100));
    let (holder, [_silent, gone]) = (stage.hold(), stage.queue());
    drop(holder);
    gone.cancel();
    assert_eq!([(); 3].map(|()| stage.patrol()), [true, true, false]);
}

#[test]
fn a_turn_that_is_overdue_when_somebody_joins_is_patrolled_at_once() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_silent]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.clock.advance(PAST_GRACE);
    let [_joiner] = stage.queue();
    assert!(stage.header().unwrap().first_patrol() <= Tick::now());
}

#[test]
fn a_lone_lapsed_turn_needs_no_watchdog_and_lets_try_lock_in() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.try_hold().is_none());
    assert!(!stage.patrol());
    assert!(stage.try_hold().is_some());
    stage.finish(&[&silent]);
}

#[test]
fn a_lapsed_turn_gives_no_right_to_a_reserved_lock() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [late, next]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.patrol();
    late.poll();
    assert!(!late.is_done());
    stage.finish(&[&next, &late]);
}

#[test]
fn parked_waiters_behind_a_long_holder_leave_the_watchdog_idle() {
    let stage = MutexStage::new(PASSING);
    let (holder, waiters) = (stage.hold(), stage.queue::<3>());
    assert!(!stage.patrol());
    drop(holder);
    let _passer = stage.hold();
    waiters[0].poll();
    assert!(!(0..3).all(|_| stage.patrol()));
    assert!(waiters.iter().all(|waiter| !waiter.is_woken()));
}

#[test]
fn a_slow_waiters_grace_doubles_until_it_gets_in() {
    for grace in [GRACE, Duration::ZERO] {
        let stage = MutexStage::new(PASSING.with_grace(grace));
        let (mut holder, [slow]) = (Some(stage.hold()), stage.queue());
        let mut skips = 0;
        while !slow.is_done() {
            // It answers 20 ms late, and a rival takes the lock the moment that it can.
            drop(holder.take());
            for _ in 0..20 {
                stage.patrol();
                holder = holder.or_else(|| stage.try_hold());
            }
            slow.poll();
            skips += 1;
            assert!(skips <= if grace.is_zero() { 17 } else { 7 });
        }
    }
}

#[test]
fn a_skip_doubles_the_grace_once_however_often_the_return_is_blocked() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.with_grace(GRACE));
        let [late, next, leaver, behind] = [(); 4].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        stage.lock.forget_permits(1);
        stage.patrol();
        next.cancel();
        let returning = late.clone();
        let returns = Box::new(move || (0..3).for_each(|_| returning.poll()));
        let was_stopped = stop_at(stop, leaver.cancelling(), returns);
        late.poll();
        stage.lock.add_permits(1);
        // One starts the grace, which lasts for two more.
        assert_eq!(stage.drain(&[&behind]), 3);
        was_stopped
    });
}

#[test]
fn with_no_watchdog_a_lapsed_turn_is_noticed_on_the_next_use() {
    for policy in [PASSING, ORDERED] {
        let stage = MutexStage::new(policy);
        rig::set_watchdog_starts(false);
        let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
        drop(holder);
        stage.clock.advance(PAST_GRACE);
        assert!(!behind.is_woken());
        let user = stage.writer();
        user.poll();
        assert_eq!(stage.drain(&[&behind, &user]), 0);
    }
}

#[test]
fn a_watchdog_that_could_not_be_started_is_tried_again_after_a_lapse() {
    let stage = MutexStage::new(PASSING);
    rig::set_watchdog_starts(false);
    let (holder, [_silent, _also_silent, live]) = (stage.hold(), stage.queue());
    drop(holder);
    rig::set_watchdog_starts(true);
    assert!(!stage.patrol());
    drop(stage.hold());
    assert_eq!(stage.drain(&[&live]), 1);
}

#[test]
fn the_last_tick_does_not_wrap() {
    let stage = MutexStage::new(ORDERED);
    stage.clock.advance(Duration::from_nanos(u64::MAX - 1_000_000_000 - 500_000));
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.header().unwrap().patrol_if_armed());
    assert!(!behind.is_woken());
}
