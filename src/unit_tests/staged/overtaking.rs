//! A live first waiter that does not fit, under a policy that lets others go by it.

use super::stage::{GRACE, ORDERED, Stage};
use super::stops::steps;
use super::task::{Task, many};
use crate::wait::Handle;
use crate::{Policy, RwLock, RwLockUpgradableReadGuard};

/// A little under 50 graces.
const OVERTAKING: Policy = ORDERED.with_overtaking_after(std::time::Duration::from_millis(52));

/// Plays the watchdog until `behind` is done, while those `ahead` answer each probe.
fn overtake<L: Handle + 'static>(stage: &Stage<L>, ahead: &[&Task], behind: &Task) {
    for _ in 0..100 {
        assert!(stage.patrol(), "the watchdog has let go");
        ahead.iter().chain([&behind]).filter(|it| it.is_woken()).for_each(|it| it.poll());
        if behind.is_done() {
            return;
        }
    }
    panic!("it is still held back");
}

#[test]
fn a_read_gets_by_a_live_writer_when_the_time_is_up_and_no_sooner() {
    let stage = Stage::<RwLock<()>>::new(OVERTAKING);
    let (long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader());
    let graces = stage.graces(|| overtake(&stage, &[&writer], &reader.queued()));
    assert!((49..=51).contains(&graces), "{graces}");
    drop(long_read);
    stage.finish(&[&writer]);
}

#[test]
fn later_reads_get_by_at_once_and_the_writers_keep_their_places() {
    let stage = Stage::<RwLock<()>>::new(OVERTAKING);
    let (long_read, [first, second]) = (stage.reading(), stage.queue());
    overtake(&stage, &[&first, &second], &stage.reader().queued());
    drop(stage.reading());
    let [third] = stage.queue();
    let last_read = stage.reader().queued();
    drop(long_read);
    for (index, task) in [&first, &second, &third, &last_read].into_iter().enumerate() {
        let woken = [&first, &second, &third, &last_read].map(Task::is_woken);
        assert_eq!(woken, std::array::from_fn(|other| other == index));
        task.poll();
    }
    stage.finish(&[]);
}

#[test]
fn a_read_gets_by_an_upgrade_which_still_goes_before_writers() {
    let stage = Stage::<RwLock<()>>::new(OVERTAKING);
    let long_read = stage.reading();
    let upgrader = stage.task(|stage| async move {
        let _ = RwLockUpgradableReadGuard::upgrade(stage.lock.upgradable_read().await).await;
    });
    let (upgrader, [writer]) = (upgrader.queued(), stage.queue());
    overtake(&stage, &[&upgrader, &writer], &stage.reader().queued());
    drop(long_read);
    assert!(upgrader.is_woken() && !writer.is_woken());
    stage.finish(&[&upgrader, &writer]);
}

#[test]
fn of_those_that_were_overtaken_the_first_to_fit_gets_in() {
    let stage = Stage::with_permits(1, OVERTAKING);
    let [large, middling, small] = [9, 4, 1].map(|permits| stage.keeper(permits).queued());
    overtake(&stage, &[&large, &middling], &small);
    stage.lock.add_permits(5);
    assert_eq!(stage.drain(&[&middling]), 0);
    stage.lock.add_permits(8);
    stage.finish(&[&large]);
    assert_eq!(stage.lock.available_permits(), 0);
}

#[test]
fn one_that_was_overtaken_can_leave_fall_silent_or_be_told_of_a_close() {
    let stage = Stage::with_permits(1, OVERTAKING);
    let refused =
        stage.task(|stage| async move { assert!(stage.lock.acquire_many(9).await.is_err()) });
    let refused = refused.queued();
    let [gone, silent, small] = [2, 3, 1].map(|permits| stage.keeper(permits).queued());
    overtake(&stage, &[&refused], &small);
    gone.cancel();
    stage.lock.add_permits(3);
    assert!(silent.is_woken() && stage.patrol());
    assert_eq!(stage.lock.available_permits(), 3);
    silent.cancel();
    stage.lock.close();
    stage.finish(&[&refused]);
}

#[test]
fn a_caller_that_only_tries_gets_by_too() {
    let stage = Stage::<RwLock<()>>::new(OVERTAKING);
    let (_long_read, [writer]) = (stage.reading(), stage.queue());
    let mut tries = 0..200;
    let graces = stage.graces(|| {
        while stage.lock.try_read().is_err() {
            assert!(tries.next().is_some(), "it is still refused");
            stage.tick();
            writer.poll();
        }
    });
    assert!(graces * GRACE.as_millis() >= 49, "{graces}");
}

#[test]
fn each_writer_may_hold_others_back_for_the_whole_time() {
    let stage = Stage::<RwLock<()>>::new(OVERTAKING);
    let (_long_read, [gone, writer]) = (stage.reading(), stage.queue());
    let reader = stage.reader().queued();
    for _ in 0..5 {
        stage.patrol();
        gone.poll();
    }
    gone.cancel();
    let graces = stage.graces(|| overtake(&stage, &[&writer], &reader));
    assert!((49..=51).contains(&graces), "{graces}");
}

#[test]
fn one_that_was_overtaken_stays_ahead_when_it_has_to_stand_aside_again() {
    let stage = Stage::with_permits(1, OVERTAKING);
    let [first, second, small] = [9, 9, 1].map(|permits| stage.keeper(permits).queued());
    overtake(&stage, &[&first, &second], &small);
    stage.lock.add_permits(9);
    stage.lock.shrink_permits(8);
    first.poll();
    overtake(&stage, &[&first], &stage.keeper(1).queued());
    stage.lock.add_permits(9);
    assert!(first.is_woken() && !second.is_woken());
}

#[test]
fn one_that_was_overtaken_gets_in_when_it_fits_however_many_ahead_do_not() {
    let stage = Stage::with_permits(1, OVERTAKING);
    let large = many(300, || stage.keeper(10));
    let [middling, small] = [3, 1].map(|permits| stage.keeper(permits).queued());
    overtake(&stage, &[&large[0]], &small);
    stage.lock.add_permits(8);
    assert_eq!(stage.drain(&[&middling]), 0);
}

#[test]
fn a_release_does_not_look_at_those_who_were_overtaken_and_cannot_fit() {
    let steps_of_a_read = [100, 10_000].map(|count| {
        let stage = Stage::with_permits(1, OVERTAKING);
        let (large, gone) = (many(count, || stage.keeper(10)), stage.keeper(2).queued());
        overtake(&stage, &[&large[0]], &stage.keeper(1).queued());
        gone.cancel();
        stage.lock.add_permits(3);
        steps(|| drop(stage.permit()))
    });
    assert_eq!(steps_of_a_read[0], steps_of_a_read[1]);
}

#[test]
fn a_close_reaches_a_request_that_has_been_overtaken() {
    let stage = Stage::with_permits(1, OVERTAKING);
    let large = stage.task(|it| async move { assert!(it.lock.acquire_many(2).await.is_err()) });
    let large = large.queued();
    overtake(&stage, &[&large], &stage.keeper(1).queued());
    stage.lock.close();
    assert_eq!(stage.drain(&[&large]), 0);
}

#[test]
fn one_that_has_been_overtaken_is_not_passed_as_well() {
    let stage = Stage::with_permits(1, OVERTAKING.with_passing_bound(std::time::Duration::MAX));
    let large = stage.keeper(2).queued();
    overtake(&stage, &[&large], &stage.keeper(1).queued());
    stage.lock.add_permits(2);
    assert!(large.is_woken() && stage.lock.try_acquire().is_err());
}
