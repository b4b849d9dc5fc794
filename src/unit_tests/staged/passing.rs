//! When running tasks may go first, and for how long.

use std::cell::Cell;
use std::time::Duration;

use super::heartbeats::{BUDGET, moving_clock};
use super::stage::{ORDERED, PASSING, Stage, Subject};
use super::stops::stop_at;
use super::task::{Task, dropping, many, woken};
use crate::pace::{Outcome, Trust};
use crate::queue::Mode;
use crate::sys::rig::{ManualClock, with_step_hook};
use crate::{Mutex, Policy, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

const BOUND: Duration = Duration::from_micros(2_500);

fn passes<L: Subject>(stage: &Stage<L>) -> bool {
    let newcomer = stage.writer();
    newcomer.poll();
    let has_passed = newcomer.is_done();
    newcomer.cancel();
    has_passed
}

#[test]
fn a_lock_passes_only_if_its_policy_allows() {
    for policy in [PASSING, ORDERED, Policy::DEFAULT] {
        let stage = MutexStage::new(policy);
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        assert_eq!([passes(&stage), stage.try_hold().is_some()], [policy == PASSING; 2]);
        stage.finish(&[&waiter]);
    }
}

/// How many newcomers get in, at two hundred in a bound.
fn passes_in_a_row<L: Subject>(stage: &Stage<L>) -> usize {
    let next = |_: &usize| (stage.clock.advance(BOUND / 200), passes(stage)).1;
    (0..1_000).take_while(next).count()
}

fn passing_is_bounded<L: Subject>() {
    let stage = Stage::<L>::new(PASSING.without_grace());
    let (holder, waiters) = (stage.hold(), stage.queue::<3>());
    stage.clock.advance(BOUND / 2);
    drop(holder);
    // Half of the bound is left, and a thread looks at the clock within 32 passes.
    assert!((99..=132).contains(&passes_in_a_row(&stage)));
    for waiter in &waiters {
        assert!(!passes(&stage) && stage.try_hold().is_none());
        stage.drain(&[waiter]);
    }
    let (holder, [later]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(passes(&stage));
    stage.finish(&[&later]);
}

#[test]
fn once_a_whole_wait_is_overdue_nobody_passes_until_those_waiting_are_through() {
    passing_is_bounded::<Mutex<()>>();
    passing_is_bounded::<RwLock<()>>();
    passing_is_bounded::<Semaphore>();
}

#[test]
fn a_look_at_one_lock_does_not_put_off_the_look_at_another() {
    let clock = ManualClock::frozen();
    let stages =
        [(); 2].map(|()| Stage::of(Mutex::with_policy((), PASSING.without_grace()), clock.clone()));
    let waiters = stages.each_ref().map(|stage| {
        let (_holder, [waiter]) = (stage.hold(), stage.queue());
        waiter
    });
    assert!(stages.iter().all(passes));
    clock.advance(BOUND * 2);
    for (stage, waiter) in stages.iter().zip(&waiters) {
        assert!((0..100).take_while(|_| passes(stage)).count() < 32);
        stage.finish(&[waiter]);
    }
}

#[test]
fn a_waiter_that_is_overdue_at_the_release_is_not_passed_at_all() {
    let stage = MutexStage::new(PASSING);
    let (holder, waiters) = (stage.hold(), stage.queue::<2>());
    stage.clock.advance(BOUND * 2);
    drop(holder);
    assert!(!passes(&stage) && woken(&waiters) == 1);
    stage.finish(&waiters.each_ref());
}

#[test]
fn a_release_asks_as_many_as_fit_together() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = many(5, || stage.keeper(2));
    stage.lock.add_permits(7);
    assert!(woken(&waiters) == 3 && stage.lock.available_permits() == 7);
    for expected in [4, 4, 5] {
        stage.lock.add_permits(1);
        assert_eq!(woken(&waiters), expected);
    }
    stage.finish(&Vec::from_iter(&waiters));
}

#[test]
fn requests_that_are_too_large_to_add_up_are_asked_one_at_a_time() {
    let stage = Stage::with_permits(0, PASSING);
    let most = u32::try_from(Semaphore::MAX_PERMITS / 2).unwrap_or(u32::MAX);
    let waiters = many(2, || stage.keeper(most));
    stage.lock.add_permits(2 * most as usize);
    stage.finish(&Vec::from_iter(&waiters));
}

#[test]
fn a_lapse_does_not_reopen_passing() {
    let stage = MutexStage::new(PASSING);
    let (holder, [_silent, behind]) = (stage.hold(), stage.queue());
    stage.clock.advance(BOUND * 2);
    drop(holder);
    assert!(stage.patrol() && behind.is_woken() && !passes(&stage));
    stage.drain(&[&behind]);
}

/// How many get in in order after one has been asked in vain, each joining once the last has gone.
fn ordered_after_a_loss(budget: Duration, prepare: fn(&MutexStage)) -> usize {
    let stage = Stage::of(Mutex::with_policy((), PASSING.with_spin_budget(budget)), moving_clock());
    let (holder, [loser]) = (stage.hold(), stage.queue());
    drop(holder);
    let passer = stage.hold();
    prepare(&stage);
    loser.poll();
    drop(passer);
    assert!(!passes(&stage), "it should not be passed twice");
    stage.drain(&[&loser]);
    let is_ordered = |_: &usize| {
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        let is_kept = stage.try_hold().is_none();
        stage.drain(&[&waiter]);
        is_kept
    };
    (0..1_000).take_while(is_ordered).count()
}

#[test]
fn a_waiter_is_passed_once_and_after_that_none_is_for_a_while_unless_holds_are_short() {
    let win_often = |stage: &MutexStage| {
        (0..100).for_each(|_| stage.core().flags.set_trust(Trust::HIGH.after(Outcome::Won)))
    };
    assert_eq!(ordered_after_a_loss(BUDGET, win_often), 0);
    assert_eq!(ordered_after_a_loss(BUDGET, MutexStage::doubt), 255);
    assert_eq!(ordered_after_a_loss(Duration::ZERO, win_often), 255);
}

#[test]
fn a_newcomer_that_parks_while_another_is_asked_leaves_the_lock_passing_until_that_is_overdue() {
    for is_overdue in [false, true] {
        let stage = MutexStage::new(PASSING);
        let (holder, [asked]) = (stage.hold(), stage.queue());
        drop(holder);
        let passer = stage.hold();
        stage.clock.advance(if is_overdue { BOUND * 2 } else { Duration::ZERO });
        let [newcomer] = stage.queue();
        drop(passer);
        assert_eq!(stage.try_hold().is_some(), !is_overdue);
        stage.finish(&[&asked, &newcomer]);
    }
}

#[test]
fn a_try_that_is_refused_for_an_overdue_waiter_gives_that_one_its_turn() {
    let stage = MutexStage::new(PASSING);
    let (holder, [asked]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.clock.advance(BOUND * 2);
    assert!(stage.try_hold().is_none() && stage.core().summary().mode() == Mode::Barred);
    assert_eq!(stage.drain(&[&asked]), 0);
}

#[test]
fn a_long_line_goes_on_passing_since_each_turn_tells_the_time_to_those_who_join() {
    let stage = MutexStage::new(PASSING.without_grace());
    let (mut holder, [mut first]) = (stage.hold(), stage.queue());
    for _ in 0..20 {
        let [next] = stage.queue();
        stage.clock.advance(BOUND / 4);
        drop(holder);
        assert!(passes(&stage));
        first.cancel();
        (holder, first) = (stage.hold(), next);
    }
}

#[test]
fn those_who_lose_to_a_passer_wait_again_in_their_order() {
    let stage = Stage::<RwLock<()>>::with_places(5, PASSING);
    let (holder, waiters) = (stage.hold(), many(5, || stage.keeper()));
    drop(holder);
    let passer = stage.lock.try_write().unwrap();
    [3, 1, 4, 0, 2].into_iter().for_each(|place| waiters[place].poll());
    let _reader = passer.downgrade();
    assert_eq!(Vec::from_iter(waiters.iter().map(Task::is_woken)), [true, true, true, true, false]);
}

#[test]
fn a_shrink_ends_passing_so_that_releases_pay_for_it() {
    let stage = Stage::with_permits(1, PASSING);
    let (permit, asked) = (stage.permit(), stage.keeper(1).queued());
    drop(permit);
    let passer = stage.permit();
    stage.lock.shrink_permits(1);
    drop(passer);
    asked.poll();
    assert!(!asked.is_done() && stage.lock.try_acquire().is_err());
}

#[test]
fn a_waiter_that_is_asked_looks_a_few_times_for_the_lock() {
    for is_released in [false, true] {
        let stage = Stage::of(
            Mutex::with_policy((), Policy::PASSING.with_spin_budget(BUDGET)),
            moving_clock(),
        );
        let (holder, [asked]) = (stage.hold(), stage.queue());
        drop(holder);
        stage.core().flags.set_trust(Trust::HIGH);
        let passer = stage.hold();
        let stop = if is_released { 25 } else { usize::MAX };
        let time = stage.time(|| _ = stop_at(stop, asked.polling(), dropping(passer)));
        assert!(time < BUDGET / 10 && asked.is_done() == is_released);
        assert_eq!(stage.core().flags.trust(), if is_released { Trust(33) } else { Trust::NONE });
        stage.finish(&[&asked]);
    }
}

#[test]
fn with_long_holds_nobody_passes_a_waiter_that_is_overdue() {
    let stage = MutexStage::new(PASSING.without_grace());
    let (holder, [_asked]) = (stage.hold(), stage.queue());
    drop(holder);
    let next = |_: &usize| (stage.clock.advance(BOUND * 2 / 7), passes(&stage)).1;
    assert_eq!((0..100).take_while(next).count(), 3);
}

#[test]
fn once_one_is_overdue_all_who_wait_then_get_in_in_order() {
    for is_found_by_a_passer in [false, true] {
        let stage = MutexStage::new(PASSING);
        let (mut holder, [overdue]) = (stage.hold(), stage.queue());
        if is_found_by_a_passer {
            drop(holder);
            holder = stage.hold();
        }
        stage.clock.advance(BOUND * 9 / 10);
        let [recent] = stage.queue();
        stage.clock.advance(BOUND / 5);
        drop(holder);
        for waiter in [&overdue, &recent] {
            assert!(!passes(&stage));
            stage.drain(&[waiter]);
        }
    }
}

#[test]
fn a_thread_whose_holds_are_short_reads_the_clock_at_few_of_its_passes() {
    let a_read = Duration::from_nanos(1);
    let stage = Stage::of(Mutex::with_policy((), PASSING), ManualClock::moving_per_read(a_read));
    let (holder, [_asked]) = (stage.hold(), stage.queue());
    drop(holder);
    let reads = stage.time(|| assert!((0..300).all(|_| passes(&stage)))).as_nanos();
    assert!((9..=15).contains(&reads), "{reads}");
}

#[test]
fn a_racer_stops_at_the_bound_though_the_lock_is_then_released() {
    let policy = PASSING.with_spin_budget(BOUND * 2).without_grace();
    let stage = Stage::of(Mutex::with_policy((), policy), moving_clock());
    stage.doubt();
    let (holder, [asked]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.core().flags.set_trust(Trust::HIGH);
    let (passer, racer) = (Cell::new(Some(stage.hold())), stage.writer());
    let (clock, overdue_at) = (stage.clock.clone(), stage.clock.peek().after(BOUND * 3 / 2));
    let release = move || drop((clock.peek() > overdue_at).then(|| passer.take()));
    let time = stage.time(|| with_step_hook(release, || racer.poll()));
    assert!(!racer.is_done() && time < BOUND * 3 / 2, "{time:?}");
    stage.finish(&[&asked, &racer]);
}

#[test]
fn one_who_may_not_be_passed_ends_the_passing_as_it_joins() {
    let stage = Stage::<RwLock<()>>::new(PASSING);
    let (holder, [asked]) = (stage.hold(), stage.queue());
    drop(holder);
    let (passer, upgradable) = (stage.hold(), stage.upgradable_reader().queued());
    drop(passer);
    assert!(stage.try_hold().is_none());
    stage.finish(&[&asked, &upgradable]);
}

#[test]
fn so_does_one_that_was_asked_and_has_lost_while_others_are_still_asked() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = many(2, || stage.keeper(1));
    stage.lock.add_permits(2);
    let passer = stage.lock.try_acquire_many(2).unwrap();
    waiters[0].poll();
    drop(passer);
    assert!(stage.lock.try_acquire().is_err());
    stage.finish(&Vec::from_iter(&waiters));
}

#[test]
fn a_close_ends_the_passing_and_tells_those_who_have_not_been_asked() {
    let stage = Stage::with_permits(0, PASSING);
    let refused = || stage.task(|it| async move { assert!(it.lock.acquire().await.is_err()) });
    let waiters = many(3, refused);
    stage.lock.add_permits(1);
    stage.lock.close();
    assert!(woken(&waiters) == 3 && stage.core().summary().mode() != Mode::Passing);
    waiters.iter().rev().for_each(Task::poll);
    stage.finish(&[]);
}

#[test]
fn a_try_that_finds_a_waiter_overdue_gives_that_waiter_its_turn() {
    for has_watchdog in [true, false] {
        let stage = MutexStage::new(PASSING);
        stage.watchdog().cannot_start.store(!has_watchdog, std::sync::atomic::Ordering::Relaxed);
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        stage.clock.advance(BOUND * 2);
        assert!((0..100).any(|_| stage.try_hold().is_none()));
        waiter.poll();
        assert!(waiter.is_done());
    }
}

/// One waiter has come back from a skip and got in, and there is a permit for the other.
fn after_a_return() -> (Stage<Semaphore>, Task) {
    let stage = Stage::with_permits(0, PASSING.with_passing_bound(Duration::MAX));
    let back = stage.keeper(1).queued();
    stage.lock.add_permits(1);
    assert!(stage.patrol() && stage.lock.forget_permits(1) == 1);
    let later = stage.keeper(1).queued();
    stage.lock.add_permits(2);
    back.poll();
    assert!(back.is_done());
    (stage, later)
}

#[test]
fn a_waiter_that_comes_back_from_a_skip_ends_the_passing() {
    let (stage, _later) = after_a_return();
    assert!(stage.lock.try_acquire().is_err());
}

#[test]
fn and_leaves_the_rest_their_turns() {
    let (_stage, later) = after_a_return();
    later.poll();
    assert!(later.is_done());
}

#[test]
fn a_permit_that_anyone_may_take_can_be_forgotten_too() {
    let stage = Stage::with_permits(0, PASSING);
    let _waiters = many(2, || stage.keeper(1));
    stage.lock.add_permits(1);
    assert_eq!(stage.lock.forget_permits(1), 1);
}
