//! The count of permits.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::stage::{ORDERED, PASSING, Stage};
use super::stops::{at_every_step, stop_at};
use crate::Semaphore;
use crate::queue::Mode;

#[test]
fn skipped_waiters_leave_the_lock_open() {
    let stage = Stage::with_permits(0, ORDERED);
    let _waiters = [(); 4].map(|()| stage.keeper(3).queued());
    stage.lock.add_permits(3);
    while stage.patrol() {}
    assert_eq!((stage.header().summary().mode(), stage.lock.available_permits()), (Mode::Open, 3));
}

#[test]
fn too_many_permits_are_refused_in_every_mode() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiter = stage.keeper(2).queued();
    for mode in [Mode::Barred, Mode::Open] {
        stage.lock.add_permits(1);
        assert_eq!(stage.header().summary().mode(), mode);
        let add = || stage.lock.add_permits(Semaphore::MAX_PERMITS);
        let panic = catch_unwind(AssertUnwindSafe(add)).unwrap_err();
        assert!(panic.downcast::<String>().unwrap().contains("would overflow MAX_PERMITS"));
        waiter.cancel();
    }
    assert_eq!(stage.lock.available_permits(), 2);
}

#[test]
fn forgetting_permits_tries_again_after_a_collision() {
    at_every_step(|_, stop| {
        let stage = Stage::with_permits(3, ORDERED);
        let forget = || assert_eq!(stage.lock.forget_permits(2), 2);
        let was_stopped = stop_at(stop, forget, stage.op(|stage| stage.permit().forget()));
        assert_eq!(stage.lock.available_permits(), 0);
        was_stopped
    });
}

#[test]
fn the_permits_that_a_passing_semaphore_shows_can_be_forgotten() {
    let stage = Stage::with_permits(0, PASSING);
    let _asked = stage.keeper(1).queued();
    stage.lock.add_permits(1);
    assert_eq!([stage.lock.available_permits(), stage.lock.forget_permits(1)], [1, 1]);
}

#[test]
fn a_waiter_that_was_skipped_where_it_stood_takes_nobody_elses_turn_with_it() {
    let stage = Stage::with_permits(1, ORDERED);
    let [large, first, second] = [2, 1, 1].map(|permits| stage.keeper(permits).queued());
    (0..3).for_each(|_| _ = (stage.patrol(), second.poll()));
    assert!(first.is_woken());
    stage.lock.add_permits(1);
    large.cancel();
    stage.finish(&[&first, &second]);
}

#[test]
fn a_revoked_turn_leaves_the_count_right_however_it_ends() {
    for ending in ["dropped", "lapsed", "closed"] {
        let stage = Stage::with_permits(0, ORDERED);
        let borrower = || stage.task(|stage| async move { drop(stage.lock.acquire().await) });
        let [back, revoked, behind] = [(); 3].map(|()| borrower().queued());
        stage.lock.add_permits(1);
        assert!(stage.patrol());
        back.poll();
        match ending {
            "dropped" => revoked.cancel(),
            "lapsed" => assert!(stage.patrol()),
            _ => stage.lock.close(),
        }
        assert!(behind.is_woken());
        behind.poll();
        revoked.poll();
        stage.finish(&[]);
        assert_eq!(stage.lock.available_permits(), 1, "{ending}");
    }
}
