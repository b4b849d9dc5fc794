//! When running tasks may go first, and for how long.

use std::time::Duration;

use super::heartbeats::with_an_asked_waiter;
use super::stage::{ORDERED, PASSING, Stage, Subject};
use super::task::{Task, many, woken};
use crate::sys::rig::ManualClock;
use crate::{Mutex, RwLock, Semaphore};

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
fn a_lock_passes_only_on_evidence_and_if_its_policy_allows() {
    for (policy, are_holds_short) in [(PASSING, false), (PASSING, true), (ORDERED, true)] {
        let stage = Stage::untried(Mutex::with_policy((), policy), ManualClock::frozen());
        let note = || are_holds_short.then(|| stage.header().note_short_holds());
        let (_, holder, [waiter], _) = (note(), stage.hold(), stage.queue(), note());
        drop(holder);
        let expected = are_holds_short && policy == PASSING;
        assert_eq!([passes(&stage), stage.try_hold().is_some()], [expected; 2]);
        stage.finish(&[&waiter]);
    }
}

#[test]
fn those_who_joined_in_order_are_through_before_anyone_passes() {
    let stage = Stage::untried(Mutex::with_policy((), PASSING), ManualClock::frozen());
    let (holder, earlier) = (stage.hold(), stage.queue::<3>());
    stage.header().note_short_holds();
    let [later] = stage.queue();
    drop(holder);
    for waiter in &earlier {
        assert!(!passes(&stage) && stage.try_hold().is_none());
        waiter.poll();
    }
    assert!(passes(&stage));
    stage.finish(&[&later]);
}

/// How many newcomers get in, at twenty in a bound.
fn passes_in_a_row<L: Subject>(stage: &Stage<L>) -> usize {
    let next = |_: &usize| (stage.clock.advance(BOUND / 20), passes(stage)).1;
    (0..1_000).take_while(next).count()
}

fn passing_is_bounded<L: Subject>() {
    let stage = Stage::<L>::new(PASSING.without_grace());
    let (holder, waiters) = (stage.hold(), stage.queue::<3>());
    stage.clock.advance(BOUND / 2);
    drop(holder);
    // Half of the bound is left, and a thread looks at the clock within eight passes.
    assert!((10..=18).contains(&passes_in_a_row(&stage)));
    for waiter in &waiters {
        assert!(!passes(&stage) && stage.try_hold().is_none());
        stage.drain(&[waiter]);
    }
    let (holder, [later]) = (stage.hold(), stage.queue());
    stage.header().note_short_holds();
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
    let stages = [(); 2]
        .map(|()| Stage::untried(Mutex::with_policy((), PASSING.without_grace()), clock.clone()));
    let waiters = stages.each_ref().map(|stage| {
        stage.header().note_short_holds();
        let (_holder, [waiter]) = (stage.hold(), stage.queue());
        waiter
    });
    assert!(stages.iter().all(passes));
    clock.advance(BOUND * 2);
    for (stage, waiter) in stages.iter().zip(&waiters) {
        assert!((0..100).take_while(|_| passes(stage)).count() < 8);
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
fn a_release_asks_only_so_many_and_the_rest_once_those_have_answered() {
    let stage = MutexStage::new(PASSING);
    let (holder, waiters) = (stage.hold(), many(600, || stage.writer()));
    drop(holder);
    assert!(passes(&stage) && woken(&waiters) == 128);
    assert_eq!(stage.drain(&waiters.iter().collect::<Vec<_>>()), 0);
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

#[test]
fn a_waiter_that_finds_the_lock_taken_ends_passing() {
    let stage = MutexStage::new(PASSING);
    let (holder, [loser]) = (stage.hold(), stage.queue());
    drop(holder);
    let passer = stage.hold();
    loser.poll();
    drop(passer);
    assert!(!passes(&stage));
    stage.finish(&[&loser]);
}

#[test]
fn a_newcomer_that_parks_stops_passing_only_until_the_next_release() {
    let stage = MutexStage::new(PASSING);
    stage.heat();
    // The bound runs from its own join, however long the lock has been hot.
    stage.clock.advance(BOUND * 2);
    let (holder, [parked]) = (stage.hold(), stage.queue());
    assert!(!stage.header().pace().is_hot());
    // Its spin was in vain, so the lock wants another look at its holds.
    stage.header().note_short_holds();
    drop(holder);
    assert!(parked.is_woken() && passes(&stage));
    stage.finish(&[&parked]);
}

#[test]
fn a_newcomer_that_parks_while_others_are_asked_leaves_the_lock_passing() {
    for is_overdue in [false, true] {
        let (stage, asked) = with_an_asked_waiter();
        let (passer, newcomer) = (stage.hold(), stage.writer());
        stage.clock.advance(if is_overdue { BOUND * 2 } else { Duration::ZERO });
        assert!(stage.take_the_seat());
        newcomer.poll();
        assert_eq!([stage.header().pace().is_hot(), newcomer.is_woken()], [!is_overdue; 2]);
        drop(passer);
        stage.finish(&[&asked, &newcomer]);
    }
}

#[test]
fn one_that_parks_behind_an_overdue_waiter_is_not_passed_when_that_has_gone() {
    let (stage, overdue) = with_an_asked_waiter();
    let passer = stage.hold();
    stage.clock.advance(BOUND * 2);
    assert!(stage.take_the_seat());
    let [parked] = stage.queue();
    overdue.cancel();
    drop(passer);
    assert!(stage.try_hold().is_none());
    stage.finish(&[&parked]);
}

#[test]
fn a_spin_in_vain_while_others_are_asked_does_not_end_passing_for_good() {
    let (stage, asked) = with_an_asked_waiter();
    let (passer, [spinner]) = (stage.hold(), stage.queue());
    assert!(!stage.header().pace().is_hot());
    asked.cancel();
    stage.header().note_short_holds();
    drop(passer);
    assert!(passes(&stage));
    stage.finish(&[&spinner]);
}

#[test]
fn those_who_lose_to_a_passer_wait_again_in_their_order() {
    let stage = MutexStage::new(PASSING);
    let (holder, waiters) = (stage.hold(), many(5, || stage.writer()));
    drop(holder);
    let passer = stage.hold();
    waiters.iter().rev().for_each(Task::poll);
    drop(passer);
    for waiter in &waiters {
        assert_eq!(waiters.iter().filter(|it| it.is_woken()).count(), 1);
        assert_eq!(stage.drain(&[waiter]), 0);
    }
}

#[test]
fn a_lapse_ends_passing() {
    let stage = MutexStage::new(PASSING.with_passing_bound(Duration::MAX));
    let (holder, [_silent]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.header().pace().is_hot() && stage.patrol() && !stage.header().pace().is_warm());
}
