//! The watchdog against everything that a lock's users do.

use super::{large_model, model, race, with_grace};
use crate::patrol::stand_in::StandIn;
use crate::sys::clock::Tick;
use crate::unit_tests::stage::{ORDERED, PASSING, Stage};
use crate::unit_tests::task::{Op, Task, dropping};
use crate::{Mutex, Policy};

type MutexStage = Stage<Mutex<()>>;

/// A waiter with a turn that the next tick will lapse, and those behind it.
fn lapsing<const BEHIND: usize>(policy: Policy) -> (MutexStage, Task, [Task; BEHIND]) {
    let stage = MutexStage::new(policy);
    let (holder, [silent]) = (stage.hold(), stage.queue());
    drop(holder);
    let passer = policy.may_pass(false).then(|| stage.hold());
    let behind = stage.queue();
    stage.tick();
    drop(passer);
    (stage, silent, behind)
}

#[test]
fn a_lapse_races_the_answer() {
    with_grace(|policy| {
        let (stage, late, [behind]) = lapsing(policy);
        race([stage.ticking(), late.polling()]);
        stage.finish(&[&late, &behind]);
    });
}

#[test]
fn a_lapse_races_the_drop_of_the_silent_waiter() {
    with_grace(|policy| {
        let (stage, silent, [behind]) = lapsing(policy);
        race([stage.ticking(), silent.cancelling()]);
        stage.finish(&[&behind]);
    });
}

#[test]
fn a_lapse_races_the_leave_of_the_next_waiters() {
    fn leaving<const LEAVER: usize>(policy: Policy) {
        let (stage, _silent, behind) = lapsing::<2>(policy);
        race([stage.ticking(), behind[LEAVER].cancelling()]);
        stage.drain(&behind.each_ref());
    }
    with_grace(leaving::<0>);
    with_grace(leaving::<1>);
}

#[test]
fn a_skipped_waiters_return_races_the_turn_that_it_revokes() {
    let endings: [fn(&MutexStage, &Task) -> Op; 3] =
        [|_, next| next.polling(), |_, next| next.cancelling(), |stage, _| stage.ticking()];
    for ending in endings {
        large_model(move || {
            let (stage, back, [next, last]) = lapsing(ORDERED);
            assert!(stage.patrol() && next.is_woken());
            stage.tick();
            race([back.polling(), ending(&stage, &next)]);
            stage.finish(&[&back, &next, &last]);
            drop(stage.hold());
        });
    }
}

/// An idle queue that the next tick will let go.
fn letting_go(policy: Policy) -> MutexStage {
    let (stage, first, [second]) = lapsing(policy);
    stage.drain(&[&first, &second]);
    stage.tick();
    stage
}

#[test]
fn letting_go_races_a_join_behind_a_turn_that_will_lapse() {
    model(|| {
        let stage = letting_go(ORDERED);
        let (holder, [_silent], joiner) = (stage.hold(), stage.queue(), stage.writer());
        let (join, release) = (joiner.polling(), dropping(holder));
        race([stage.ticking(), Box::new(|| (release(), join()).1)]);
        stage.drain(&[&joiner]);
    });
}

#[test]
fn letting_go_races_a_turn_that_will_lapse() {
    with_grace(|policy| {
        let stage = letting_go(policy);
        let (holder, [_silent, live]) = (stage.hold(), stage.queue());
        race([stage.ticking(), dropping(holder)]);
        stage.drain(&[&live]);
    });
}

#[test]
fn a_join_behind_a_silent_waiter_races_the_release_that_wakes_it() {
    with_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [_silent], joiner) = (stage.hold(), stage.queue(), stage.writer());
        race([joiner.polling(), dropping(holder)]);
        stage.drain(&[&joiner]);
    });
}

#[test]
fn a_lapse_races_a_passers_release() {
    model(|| {
        let stage = MutexStage::new(PASSING);
        let (holder, [_silent]) = (stage.hold(), stage.queue());
        drop(holder);
        let (passer, [behind]) = (stage.hold(), stage.queue());
        stage.tick();
        let (patrol, answer) = (stage.ticking(), behind.polling());
        race([Box::new(|| (patrol(), answer()).1), dropping(passer)]);
        stage.drain(&[&behind]);
    });
}

#[test]
fn a_lapse_races_a_try_lock() {
    model(|| {
        let (stage, _silent, [behind]) = lapsing(ORDERED);
        race([stage.ticking(), stage.op(|stage| drop(stage.try_hold()))]);
        stage.drain(&[&behind]);
    });
}

#[test]
fn a_patrol_races_the_last_waiters_and_the_lock_being_freed() {
    large_model(|| {
        let (stage, silent, [behind]) = lapsing(ORDERED);
        // The curtain falls on this copy, which has another lock.
        let mut kept = stage.clone();
        kept.lock = Mutex::new(()).into();
        let clock = stage.clock.clone();
        let tick = move || _ = StandIn::of(&clock).wake_up(&clock, Tick::NEVER);
        race([Box::new(tick), dropping((silent, behind, stage))]);
        assert!(!kept.patrol());
    });
}
