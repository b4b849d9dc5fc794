//! A skip costs no place in line.

use super::stage::{ORDERED, Stage};
use super::stops::steps;
use super::task::{Task, many};
use crate::Mutex;

type MutexStage = Stage<Mutex<()>>;

#[test]
fn however_many_come_back_in_whatever_order_they_are_served_by_arrival() {
    for seed in 0..4 {
        let stage = Stage::with_permits(0, ORDERED);
        let skipped = many(300, || stage.keeper(1));
        stage.lock.add_permits(1);
        while stage.patrol() {}
        stage.permit().forget();
        let (later, mut returning) = (many(3, || stage.keeper(1)), Vec::from_iter(&skipped));
        fastrand::Rng::with_seed(seed).shuffle(&mut returning);
        returning.iter().for_each(|waiter| waiter.poll());
        returning[..30].iter().for_each(|waiter| waiter.cancel());
        for waiter in skipped.iter().chain(&later).filter(|waiter| !waiter.is_done()) {
            stage.lock.add_permits(1);
            assert_eq!(stage.drain(&[waiter]), 0);
        }
        stage.finish(&[]);
        assert!(!stage.header().has_rare_books());
    }
}

/// The first has come back, and has a turn that it was given after the last one's.
#[test]
fn one_that_comes_back_takes_a_later_turn_from_behind_an_earlier_one() {
    let stage = Stage::with_permits(0, ORDERED);
    let [first, second] = [3, 1].map(|permits| stage.keeper(permits).queued());
    stage.lock.add_permits(4);
    assert!(stage.patrol() && stage.lock.forget_permits(4) == 4);
    first.poll();
    let last = stage.keeper(1).queued();
    stage.lock.add_permits(4);
    assert!(first.is_woken() && last.is_woken());
    [&second, &last, &first].into_iter().for_each(Task::poll);
    assert_eq!([&first, &second, &last].map(Task::is_done), [true, true, false]);
}

#[test]
fn a_waiter_whose_turn_goes_to_one_that_comes_back_is_not_passed_by_those_behind_it() {
    for is_silent in [false, true] {
        let stage = MutexStage::new(ORDERED);
        let (holder, [back, next, last]) = (stage.hold(), stage.queue());
        drop(holder);
        assert!(stage.patrol());
        [&back, &last].into_iter().for_each(Task::poll);
        assert!(back.is_done() && !last.is_done() && stage.try_hold().is_none());
        let first = if is_silent { &last } else { &next };
        assert_eq!(stage.drain(&[first]), usize::from(is_silent));
        stage.finish(&[&next, &last]);
    }
}

#[test]
fn a_skipped_waiter_that_comes_back_is_ahead_of_a_later_turn() {
    let stage = Stage::with_permits(0, ORDERED);
    let [late, next, last] = [(); 3].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    stage.patrol();
    stage.drain(&[&next]);
    last.poll();
    stage.lock.add_permits(1);
    assert!(last.is_woken());
    stage.drain(&[&late]);
    last.poll();
    assert!(!last.is_done());
    stage.lock.add_permits(1);
    stage.finish(&[&last]);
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
fn one_that_comes_back_takes_the_latest_turns_and_no_more_than_it_needs() {
    let stage = Stage::with_permits(0, ORDERED);
    let back = stage.keeper(2).queued();
    stage.lock.add_permits(2);
    assert!(stage.patrol() && stage.lock.forget_permits(2) == 2);
    let later = [(); 3].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(3);
    [&back, &later[2], &later[1], &later[0]].into_iter().for_each(Task::poll);
    assert!(back.is_done() && later.each_ref().map(Task::is_done) == [true, false, false]);
    for waiter in &later[1..] {
        stage.lock.add_permits(1);
        assert_eq!(stage.drain(&[waiter]), 0);
    }
}
