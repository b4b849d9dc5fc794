//! A patrol against everything that a lock's users do.

use super::{large_model, model, race, with_grace};
use crate::inside::stage::{ORDERED, PASSING, PAST_GRACE, Stage};
use crate::inside::task::{Task, dropping};
use crate::{Mutex, Policy};

type MutexStage = Stage<Mutex<()>>;

/// A waiter with a turn that the next patrol will lapse, and those behind it.
fn lapsing<const BEHIND: usize>(policy: Policy) -> (MutexStage, Task, [Task; BEHIND]) {
    let stage = MutexStage::new(policy);
    let (holder, [silent], behind) = (stage.hold(), stage.queue(), stage.queue());
    drop(holder);
    (stage, silent, behind)
}

#[test]
fn a_lapse_races_the_answer() {
    with_grace(|policy| {
        let (stage, late, [behind]) = lapsing(policy);
        race([stage.patrolling(), late.polling()]);
        stage.finish(&[&late, &behind]);
    });
}

#[test]
fn a_lapse_races_the_drop_of_the_silent_waiter() {
    with_grace(|policy| {
        let (stage, silent, [behind]) = lapsing(policy);
        race([stage.patrolling(), silent.cancelling()]);
        stage.finish(&[&behind]);
    });
}

#[test]
fn a_lapse_races_the_leave_of_the_next_waiters() {
    fn leaving<const LEAVER: usize>(policy: Policy) {
        let (stage, _silent, behind) = lapsing::<2>(policy);
        race([stage.patrolling(), behind[LEAVER].cancelling()]);
        stage.finish(&behind.each_ref());
    }
    with_grace(leaving::<0>);
    with_grace(leaving::<1>);
}

#[test]
fn disarming_races_a_join() {
    with_grace(|policy| {
        let (stage, silent, [gone]) = lapsing(policy);
        gone.cancel();
        stage.patrol();
        let (holder, joiner) = (stage.hold(), stage.writer());
        let (join, release) = (joiner.polling(), dropping(holder));
        race([stage.patrolling(), Box::new(|| (join(), release()).1)]);
        stage.finish(&[&joiner]);
        silent.poll();
        assert!(silent.is_done());
    });
}

#[test]
fn disarming_races_a_turn_that_will_lapse() {
    with_grace(|policy| {
        let (stage, first, [second]) = lapsing(policy);
        stage.drain(&[&first, &second]);
        stage.patrol();
        let (holder, [_silent, live]) = (stage.hold(), stage.queue());
        race([stage.patrolling(), dropping(holder)]);
        stage.finish(&[&live]);
    });
}

#[test]
fn a_lapse_races_a_passers_release() {
    model(|| {
        let (stage, _silent, [behind]) = lapsing(PASSING);
        let passer = stage.hold();
        let (patrol, answer) = (stage.patrolling(), behind.polling());
        race([Box::new(|| (patrol(), answer()).1), dropping(passer)]);
        stage.finish(&[&behind]);
    });
}

#[test]
fn a_lapse_races_a_try_lock_that_would_lapse_it_too() {
    model(|| {
        let (stage, _silent, [behind]) = lapsing(ORDERED);
        race([stage.patrolling(), stage.op(|stage| drop(stage.try_hold()))]);
        stage.finish(&[&behind]);
    });
}

#[test]
fn a_patrol_races_the_last_waiters_and_the_lock_being_freed() {
    large_model(|| {
        let (stage, silent, [behind]) = lapsing(PASSING);
        let header = stage.header().expect("contended").share();
        stage.clock.advance(PAST_GRACE);
        let patrolled = header.clone();
        let free_all = dropping((silent, behind, stage));
        race([Box::new(move || assert!(patrolled.patrol_if_armed())), free_all]);
        assert!(header.is_at_rest());
    });
}
