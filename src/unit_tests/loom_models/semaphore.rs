//! Several permits, large requests, closing and shrinking.

use super::{model, race, without_grace};
use crate::unit_tests::stage::{ORDERED, Stage};
use crate::unit_tests::task::{Task, dropping};
use crate::{Policy, Semaphore};

impl Stage<Semaphore> {
    fn refused(&self) -> Task {
        self.task(|stage| async move {
            assert!(stage.lock.acquire().await.is_err());
            stage.data.read();
        })
    }
}

#[test]
fn two_releases_race_and_each_leads_to_a_wake() {
    without_grace(|policy| {
        let stage = Stage::with_permits(2, policy);
        let permits = [stage.permit(), stage.permit()];
        let [a, b] = [(); 2].map(|()| stage.keeper(1).queued());
        race(permits.map(dropping));
        assert!(a.is_woken() && b.is_woken());
        stage.finish(&[&a, &b]);
        assert_eq!(stage.lock.available_permits(), 0);
    });
}

#[test]
fn two_additions_race_and_both_count() {
    without_grace(|policy| {
        let stage = Stage::with_permits(0, policy);
        let waiter = stage.keeper(2).queued();
        race([(); 2].map(|()| stage.op(|stage| stage.lock.add_permits(1))));
        stage.finish(&[&waiter]);
    });
}

#[test]
fn added_permits_publish_what_came_before() {
    without_grace(|policy| {
        let stage = Stage::with_permits(0, policy);
        let (add, taker) =
            (stage.op(|stage| (stage.data.write(), stage.lock.add_permits(1)).1), stage.writer());
        race([taker.polling(), add]);
        stage.finish(&[&taker]);
    });
}

#[test]
fn so_they_do_to_one_who_only_counts_or_forgets_them() {
    let looks: [fn(&Semaphore) -> usize; 2] =
        [Semaphore::available_permits, |semaphore| semaphore.forget_permits(1)];
    for look in looks {
        for has_header in [false, true] {
            model(move || {
                let stage = Stage::with_permits(0, ORDERED.without_grace());
                let _header = has_header.then(|| stage.header());
                race([
                    stage.op(|stage| (stage.data.write(), stage.lock.add_permits(1)).1),
                    stage.op(move |stage| _ = (look(&stage.lock) == 1).then(|| stage.data.read())),
                ]);
            });
        }
    }
}

#[test]
fn a_release_races_the_answer_to_the_last_one() {
    without_grace(|policy| {
        let stage = Stage::with_permits(0, policy);
        let [a, b] = [(); 2].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        race([a.polling(), stage.op(|stage| stage.lock.add_permits(1))]);
        stage.finish(&[&a, &b]);
    });
}

#[test]
fn a_large_request_is_dropped_against_a_release() {
    without_grace(|policy| {
        let stage = Stage::with_permits(2, policy);
        let (permit, large) = (stage.permit(), stage.keeper(3).queued());
        let [a, b] = [(); 2].map(|()| stage.keeper(1).beside(&large).queued());
        race([large.cancelling(), dropping(permit)]);
        stage.finish(&[&a, &b]);
    });
}

#[test]
fn closing_races_the_first_join_and_a_later_one() {
    fn closing<const QUEUED: usize>(policy: Policy) {
        let stage = Stage::with_permits(0, policy);
        let (queued, joiner) = ([(); QUEUED].map(|()| stage.refused().queued()), stage.refused());
        let close = stage.op(|stage| {
            stage.data.write();
            stage.lock.close();
        });
        race([joiner.polling(), close]);
        stage.finish(&queued.iter().chain([&joiner]).collect::<Vec<_>>());
    }
    without_grace(closing::<0>);
    without_grace(closing::<1>);
}

#[test]
fn a_shrink_races_a_release_and_is_charged_once() {
    without_grace(|policy| {
        let stage = Stage::with_permits(2, policy);
        let (first, second, waiter) = (stage.permit(), stage.permit(), stage.keeper(1).queued());
        let (release, answer) = (dropping(first), waiter.polling());
        race([
            stage.op(|stage| stage.lock.shrink_permits(1)),
            Box::new(|| (release(), answer()).1),
        ]);
        drop(second);
        stage.finish(&[&waiter]);
        stage.lock.add_permits(1);
        assert_eq!(stage.lock.available_permits(), 1);
    });
}

#[test]
fn the_count_never_shows_a_permit_that_is_on_its_way_to_a_waiter() {
    model(|| {
        let stage = Stage::with_permits(0, ORDERED.without_grace());
        let waiter = stage.keeper(1).queued();
        let (add, answer) = (stage.op(|stage| stage.lock.add_permits(1)), waiter.polling());
        let count = stage.op(|stage| assert_eq!(stage.lock.available_permits(), 0));
        race([count, Box::new(|| (add(), answer()).1)]);
        stage.finish(&[&waiter]);
    });
}

#[test]
fn a_try_is_not_refused_for_a_permit_that_is_counted_twice_during_an_answer() {
    model(|| {
        let stage = Stage::with_permits(0, ORDERED.without_grace());
        let waiter = stage.keeper(1).queued();
        stage.lock.add_permits(2);
        race([waiter.polling(), stage.op(|stage| stage.permit().forget())]);
        stage.finish(&[&waiter]);
    });
}

#[test]
fn a_release_races_a_join_behind_one_that_is_woken_and_silent() {
    without_grace(|policy| {
        let stage = Stage::with_permits(0, policy);
        let (_silent, joiner) = (stage.keeper(1).queued(), stage.keeper(2));
        stage.lock.add_permits(1);
        race([joiner.polling(), stage.op(|stage| stage.lock.add_permits(2))]);
        stage.drain(&[&joiner]);
    });
}
