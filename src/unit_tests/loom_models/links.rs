//! Joining, granting, returning and leaving, against each other.

use std::time::Duration;

use super::{large_model, large_without_grace, model, race, three_thread_model, without_grace};
use crate::unit_tests::stage::{ORDERED, PASSING, Stage, Subject};
use crate::unit_tests::task::dropping;
use crate::{Mutex, Policy, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

fn first_join_and_release<L: Subject>(policy: Policy) {
    let stage = Stage::<L>::new(policy);
    let (holder, joiner) = (stage.hold(), stage.writer());
    race([joiner.polling(), dropping(holder)]);
    stage.finish(&[&joiner]);
}

#[test]
fn the_first_join_races_a_release() {
    without_grace(first_join_and_release::<Mutex<()>>);
    without_grace(first_join_and_release::<RwLock<()>>);
    without_grace(first_join_and_release::<Semaphore>);
}

#[test]
fn two_joins_race_each_other() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, a, b) = (stage.hold(), stage.writer(), stage.writer());
        race([a.polling(), b.polling()]);
        drop(holder);
        stage.finish(&[&a, &b]);
    });
}

#[test]
fn two_joins_race_a_release() {
    three_thread_model(|| {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, a, b) = (stage.hold(), stage.writer(), stage.writer());
        race([a.polling(), b.polling(), dropping(holder)]);
        stage.finish(&[&a, &b]);
    });
}

#[test]
fn a_join_races_the_grant_to_the_tail() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [first], joiner) = (stage.hold(), stage.queue(), stage.writer());
        race([joiner.polling(), dropping(holder)]);
        stage.finish(&[&first, &joiner]);
    });
}

fn leave_and_release<L: Subject, const WAITERS: usize, const LEAVER: usize>(policy: Policy) {
    let stage = Stage::<L>::new(policy);
    let (holder, waiters) = (stage.hold(), stage.queue::<WAITERS>());
    race([waiters[LEAVER].cancelling(), dropping(holder)]);
    stage.finish(&waiters.each_ref());
}

#[test]
fn a_leave_at_each_place_races_a_release() {
    without_grace(leave_and_release::<Mutex<()>, 1, 0>);
    without_grace(leave_and_release::<Mutex<()>, 2, 0>);
    without_grace(leave_and_release::<Mutex<()>, 2, 1>);
    without_grace(leave_and_release::<Mutex<()>, 3, 1>);
    without_grace(leave_and_release::<RwLock<()>, 2, 0>);
    without_grace(leave_and_release::<Semaphore, 2, 0>);
}

fn adjacent_leavers<const WAITERS: usize, const FRONT: usize>(policy: Policy) {
    let stage = MutexStage::new(policy);
    let (holder, waiters) = (stage.hold(), stage.queue::<WAITERS>());
    race([waiters[FRONT].cancelling(), waiters[FRONT + 1].cancelling()]);
    drop(holder);
    stage.finish(&waiters.each_ref());
}

#[test]
fn two_adjacent_leavers_at_the_head_in_the_middle_and_at_the_tail() {
    without_grace(adjacent_leavers::<2, 0>);
    without_grace(adjacent_leavers::<3, 0>);
    without_grace(adjacent_leavers::<4, 1>);
    without_grace(adjacent_leavers::<3, 1>);
}

#[test]
fn two_adjacent_leavers_race_a_release() {
    three_thread_model(|| {
        let stage = MutexStage::new(ORDERED.without_grace());
        let (holder, [a, b, last]) = (stage.hold(), stage.queue());
        race([a.cancelling(), b.cancelling(), dropping(holder)]);
        stage.finish(&[&last]);
    });
}

#[test]
fn a_leaver_outlives_a_predecessor_that_is_granted_and_freed() {
    large_without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [first, leaver, last]) = (stage.hold(), stage.queue());
        let run_first = first.polling();
        race([leaver.cancelling(), Box::new(|| (drop(holder), run_first()).1)]);
        stage.finish(&[&first, &last]);
    });
}

fn tail_leaves_as_another_joins<const WAITERS: usize>(policy: Policy) {
    let stage = MutexStage::new(policy);
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<WAITERS>(), stage.writer());
    race([waiters[WAITERS - 1].cancelling(), joiner.polling()]);
    // Leaving follows `prev`, which draining alone would not check.
    let late = stage.writer().queued();
    joiner.cancel();
    drop(holder);
    stage.finish(&[&waiters[0], &late]);
}

#[test]
fn the_tail_leaves_as_another_joins() {
    without_grace(tail_leaves_as_another_joins::<1>);
    without_grace(tail_leaves_as_another_joins::<2>);
}

#[test]
fn a_joiner_leaves_again_as_the_tail_leaves() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [first, tail], joiner) = (stage.hold(), stage.queue(), stage.writer());
        let (join, leave) = (joiner.polling(), joiner.cancelling());
        race([tail.cancelling(), Box::new(|| (join(), leave()).1)]);
        drop(holder);
        stage.finish(&[&first]);
    });
}

#[test]
fn a_leave_a_join_and_a_release_all_race() {
    three_thread_model(|| {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, [leaver], joiner) = (stage.hold(), stage.queue(), stage.writer());
        race([leaver.cancelling(), joiner.polling(), dropping(holder)]);
        stage.finish(&[&joiner]);
    });
}

#[test]
fn a_poll_races_its_own_grant() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [first, second]) = (stage.hold(), stage.queue());
        race([first.polling(), dropping(holder)]);
        stage.finish(&[&first, &second]);
    });
}

#[test]
fn a_change_of_waker_races_a_grant() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        let rewired = waiter.clone();
        race([Box::new(move || rewired.poll_with_new_waker()), dropping(holder)]);
        stage.finish(&[&waiter]);
    });
}

#[derive(Clone, Copy)]
enum Rival {
    Release,
    Leave,
    Join,
    LeaveAfterReturn,
}

fn loser_returns<const BEHIND: usize>(rival: Rival) {
    model(move || {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, [loser]) = (stage.hold(), stage.queue());
        drop(holder);
        let (mut passer, behind, joiner) =
            (Some(stage.hold()), stage.queue::<BEHIND>(), stage.writer());
        let op = match rival {
            Rival::Release => dropping(passer.take()),
            Rival::Leave => behind[0].cancelling(),
            Rival::Join => joiner.polling(),
            Rival::LeaveAfterReturn => unreachable!("nobody has returned"),
        };
        race([loser.polling(), op]);
        if !matches!(rival, Rival::Join) {
            joiner.cancel();
        }
        drop(passer);
        stage.finish(&[&loser, &joiner].into_iter().chain(&behind).collect::<Vec<_>>());
    });
}

#[test]
fn a_loser_returns_to_the_front_against_a_release_a_leave_and_a_join() {
    loser_returns::<0>(Rival::Release);
    loser_returns::<1>(Rival::Release);
    loser_returns::<1>(Rival::Leave);
    loser_returns::<2>(Rival::Leave);
    loser_returns::<0>(Rival::Join);
}

/// The one that was skipped goes back ahead of one that has returned already.
fn second_waiter_returns<const BEHIND: usize>(rival: Rival) {
    model(move || {
        let stage = Stage::with_permits(0, ORDERED);
        let ([skipped, returned], behind) = (stage.queue(), stage.queue::<BEHIND>());
        let (mut release, joiner) = (Some(stage.op(|it| it.lock.add_permits(1))), stage.writer());
        stage.lock.add_permits(1);
        stage.lock.shrink_permits(1);
        stage.patrol();
        returned.poll();
        let op = match rival {
            Rival::Release => release.take().unwrap(),
            Rival::Leave => behind[0].cancelling(),
            Rival::Join => joiner.polling(),
            Rival::LeaveAfterReturn => returned.cancelling(),
        };
        race([skipped.polling(), op]);
        if !matches!(rival, Rival::Join) {
            joiner.cancel();
        }
        release.into_iter().for_each(|release| release());
        let live: Vec<_> = [&skipped, &returned, &joiner].into_iter().chain(&behind).collect();
        assert_eq!(stage.drain(&live), 0);
        stage.finish(&[]);
    });
}

#[test]
fn a_second_waiter_returns_to_the_front_against_everything() {
    second_waiter_returns::<0>(Rival::Release);
    second_waiter_returns::<1>(Rival::Leave);
    second_waiter_returns::<0>(Rival::Join);
    second_waiter_returns::<0>(Rival::LeaveAfterReturn);
    second_waiter_returns::<1>(Rival::LeaveAfterReturn);
}

#[test]
fn the_leave_of_a_waiter_that_has_returned_races_a_release() {
    model(|| {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, [loser]) = (stage.hold(), stage.queue());
        drop(holder);
        let (passer, [behind]) = (stage.hold(), stage.queue());
        loser.poll();
        race([loser.cancelling(), dropping(passer)]);
        stage.finish(&[&behind]);
    });
}

#[test]
fn an_answer_races_a_join() {
    large_without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let (holder, [last], joiner) = (stage.hold(), stage.queue(), stage.writer());
        drop(holder);
        race([last.polling(), joiner.polling()]);
        stage.finish(&[&last, &joiner]);
    });
}

#[test]
fn no_newcomer_passes_a_waiter_that_joined_as_the_queue_emptied() {
    large_model(|| {
        let stage = Stage::with_permits(0, ORDERED.without_grace());
        let (gone, joiner) = (stage.keeper(1).queued(), stage.keeper(2));
        let join = joiner.polling();
        let join_and_try = stage.op(|stage| {
            join();
            stage.lock.add_permits(1);
            assert!(stage.lock.try_acquire().is_err());
        });
        race([gone.cancelling(), join_and_try]);
        stage.lock.add_permits(1);
        stage.finish(&[&joiner]);
    });
}

#[test]
fn a_newcomer_never_passes_under_fifo() {
    model(|| {
        let stage = MutexStage::new(ORDERED.without_grace());
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        race([stage.op(|stage| assert!(stage.try_hold().is_none())), dropping(holder)]);
        stage.finish(&[&waiter]);
    });
}

#[test]
fn a_newcomer_never_passes_a_waiter_that_is_overdue() {
    model(|| {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        stage.clock.advance(Duration::from_secs(1));
        race([stage.op(|stage| assert!(stage.try_hold().is_none())), dropping(holder)]);
        stage.finish(&[&waiter]);
    });
}

#[test]
fn a_newcomer_snatches_a_release() {
    model(|| {
        let stage = MutexStage::new(PASSING.without_grace());
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        race([stage.op(|stage| drop(stage.try_hold())), dropping(holder)]);
        stage.finish(&[&waiter]);
    });
}

#[test]
fn a_thread_parks_against_a_release() {
    without_grace(|policy| {
        let stage = MutexStage::new(policy);
        let holder = stage.hold();
        let block = stage.op(|stage| {
            let _guard = stage.lock.blocking_lock();
            stage.data.write();
        });
        race([block, dropping(holder)]);
        stage.finish(&[]);
    });
}

#[test]
fn a_thread_times_out_against_a_release() {
    large_without_grace(|policy| {
        let clock = crate::sys::rig::ManualClock::moving_per_read(Duration::from_micros(10));
        let stage = Stage::of(Mutex::with_policy((), policy), clock);
        let (holder, behind) = (stage.hold(), stage.writer());
        let block = stage.op(|stage| {
            if let Ok(_guard) = stage.lock.blocking_lock_timeout(Duration::from_micros(25)) {
                stage.data.write();
            }
        });
        let join = behind.polling();
        race([block, Box::new(|| (join(), drop(holder)).1)]);
        stage.finish(&[&behind]);
    });
}
