//! The count of permits, and of skipped waiters.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::stage::{ORDERED, PASSING, Stage};
use super::stops::{at_every_step, stop_at};
use crate::queue::Mode;
use crate::{RwLock, Semaphore};

#[test]
fn a_lock_is_open_again_when_its_last_skipped_waiter_has_gone_and_no_sooner() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [(); 4].map(|()| stage.keeper(3).queued());
    stage.lock.add_permits(3);
    // Two are granted one after the other, and the other two are asked.
    while stage.patrol() {}
    for waiter in waiters.iter().rev() {
        assert_eq!(stage.header().summary().mode(), Mode::Barred);
        waiter.cancel();
    }
    assert_eq!(stage.header().summary().mode(), Mode::Open);
}

#[test]
fn so_it_is_with_one_that_has_not_answered_a_probe() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer]) = (stage.reading(), stage.queue());
    stage.drain(&[&stage.reader().queued()]);
    assert_eq!(stage.header().summary().mode(), Mode::Barred);
    writer.cancel();
    assert_eq!(stage.header().summary().mode(), Mode::Open);
}

#[test]
fn too_many_permits_are_refused_in_every_mode() {
    let stage = Stage::with_permits(0, ORDERED);
    let skipped = stage.keeper(1).queued();
    stage.lock.add_permits(Semaphore::MAX_PERMITS - 1);
    assert!(stage.patrol());
    for mode in [Mode::Barred, Mode::Open] {
        assert_eq!(stage.header().summary().mode(), mode);
        let panic = catch_unwind(AssertUnwindSafe(|| stage.lock.add_permits(2))).unwrap_err();
        assert!(panic.downcast::<String>().unwrap().contains("would overflow MAX_PERMITS"));
        assert_eq!(stage.lock.available_permits(), Semaphore::MAX_PERMITS - 1);
        skipped.cancel();
    }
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
    assert!(stage.patrol() && stage.patrol() && first.is_woken());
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
