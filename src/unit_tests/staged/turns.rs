//! Every turn that is due is given, and no other.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, Stage};
use super::stops::{at_every_step, stop_outside_the_lock};
use super::task::{Task, many, woken};
use crate::Policy;
use crate::sys::rig::ManualClock;
use crate::{Condvar, Mutex, Semaphore};

#[test]
fn a_permit_wakes_a_waiter_while_an_earlier_turn_is_unanswered() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [(); 3].map(|()| stage.keeper(1).queued());
    assert_eq!([(); 2].map(|()| (stage.lock.add_permits(1), woken(&waiters)).1), [1, 2]);
}

#[test]
fn a_release_wakes_more_than_fit_in_one_pass() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = many(101, || stage.keeper(1));
    stage.lock.add_permits(100);
    assert_eq!(woken(&waiters), 100);
}

#[test]
fn a_large_request_answers_for_all_its_permits_however_many_are_free() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = [(); 2].map(|()| stage.keeper(2).queued());
    stage.lock.add_permits(1 << 28);
    stage.finish(&waiters.each_ref());
}

#[test]
fn a_release_during_an_answer_wakes_the_next() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.without_grace());
        let [first, next] = [(); 2].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        let was_stopped = stop_outside_the_lock(
            &stage,
            stop,
            first.polling(),
            stage.op(|it| it.lock.add_permits(1)),
        );
        assert!(first.is_done() && next.is_woken());
        was_stopped
    });
}

#[test]
fn a_newcomer_takes_no_permit_that_two_returning_waiters_need() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO));
        let ([first, second], newcomer) =
            ([(); 2].map(|()| stage.keeper(1).queued()), stage.keeper(1));
        stage.lock.add_permits(2);
        stage.lock.shrink_permits(2);
        first.poll();
        let join = newcomer.polling();
        let meanwhile = stage.op(|stage| (stage.lock.add_permits(2), join()).1);
        let was_stopped = stop_outside_the_lock(&stage, stop, second.polling(), meanwhile);
        stage.drain(&[&first, &second]);
        assert!(!newcomer.is_done() && !newcomer.is_woken());
        was_stopped
    });
}

#[test]
fn waiters_that_come_back_in_any_order_are_served_by_arrival() {
    for seed in 0..50 {
        let stage = Stage::with_permits(0, ORDERED);
        let waiters = many(9, || stage.keeper(1));
        stage.lock.add_permits(9);
        stage.lock.shrink_permits(9);
        let mut returning: Vec<_> = waiters.iter().collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut returning);
        returning.into_iter().for_each(|waiter| waiter.poll());
        for waiter in &waiters {
            stage.lock.add_permits(1);
            assert_eq!(stage.drain(&[waiter]), 0);
        }
    }
}

#[test]
fn closing_gives_no_turns() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.close();
    assert_eq!(woken(&waiters), 2);
    #[cfg(feature = "diagnostics")]
    assert_eq!(stage.lock.inspect().skipped(), 0);
    waiters.iter().for_each(Task::cancel);
    stage.finish(&[]);
}

#[test]
fn a_waiter_that_joins_during_a_close_is_refused() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy);
        let refused = || stage.task(|it| async move { assert!(it.lock.acquire().await.is_err()) });
        let (waiter, joiner) = (refused().queued(), refused());
        let was_stopped =
            stop_outside_the_lock(&stage, stop, || stage.lock.close(), joiner.polling());
        stage.finish(&[&waiter, &joiner]);
        was_stopped
    });
}

#[test]
fn a_close_and_a_release_during_an_answer_wake_everyone() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO));
        let keep = |it: Stage<Semaphore>| async move { std::mem::forget(it.lock.acquire().await) };
        let [first, _silent, last] = [(); 3].map(|()| stage.task(keep).queued());
        stage.lock.add_permits(1);
        let meanwhile = stage.op(|it| (it.lock.add_permits(1), it.lock.close()).1);
        let was_stopped = stop_outside_the_lock(&stage, stop, first.polling(), meanwhile);
        assert!(last.is_woken());
        was_stopped
    });
}

#[test]
fn a_release_that_collides_with_a_patrol_loses_no_wake() {
    at_every_step(|policy, stop| {
        let stage =
            Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO).with_grace(GRACE));
        let [_silent, second, third] = [(); 3].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        stage.tick();
        let was_stopped = stop_outside_the_lock(
            &stage,
            stop,
            stage.ticking(),
            stage.op(|it| it.lock.add_permits(1)),
        );
        assert!(stage.drain(&[&second, &third]) <= 1);
        was_stopped
    });
}

#[test]
fn a_listener_that_joins_during_a_patrol_is_not_woken() {
    at_every_step(|policy, stop| {
        let stage =
            Stage::of(Condvar::with_policy(policy.with_grace(GRACE)), ManualClock::frozen());
        let [notified, gone] = [(); 2].map(|()| stage.listener().queued());
        stage.lock.notify_one();
        stage.tick();
        notified.poll();
        gone.cancel();
        let joiner = stage.listener();
        let was_stopped = stop_outside_the_lock(&stage, stop, stage.ticking(), joiner.polling());
        assert!(!joiner.is_done() && !joiner.is_woken());
        was_stopped
    });
}

struct Faulty;

impl Wake for Faulty {
    fn wake(self: Arc<Self>) {
        std::panic::resume_unwind(Box::new("deliberate"));
    }
}

#[test]
fn a_panic_in_wake_leaves_nothing_in_the_queue() {
    let stage = Stage::<Mutex<()>>::new(ORDERED);
    let (holder, mut faulty) = (stage.hold(), pin!(stage.lock.lock()));
    let waker = Waker::from(Arc::new(Faulty));
    assert!(faulty.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    drop(holder);
    stage.finish(&[]);
}

/// The turn comes while the waiter is changing its waker, so the old one is still there.
#[test]
fn a_panic_in_the_drop_of_a_waker_that_a_return_replaces_is_contained() {
    struct Brittle;

    impl Wake for Brittle {
        fn wake(self: Arc<Self>) {}
    }

    impl Drop for Brittle {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new("deliberate"));
        }
    }

    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy);
        let mut waiter = pin!(stage.lock.acquire());
        let mut poll = |waker: &Waker| waiter.as_mut().poll(&mut Context::from_waker(waker));
        assert!(poll(&Arc::new(Brittle).into()).is_pending());
        let come_and_go = stage.op(|stage| {
            stage.lock.add_permits(1);
            stage.lock.shrink_permits(1);
        });
        stop_outside_the_lock(
            &stage,
            stop,
            || assert!(poll(Waker::noop()).is_pending()),
            come_and_go,
        )
    });
}

#[test]
fn turns_may_keep_more_permits_than_fit_in_32_bits() {
    const EACH: u32 = 3 << 30;
    let Ok(all) = usize::try_from(3 * u64::from(EACH)) else { return };
    let stage = Stage::with_permits(0, ORDERED);
    let [first, second, _silent, live] = [(); 4].map(|()| stage.keeper(EACH).queued());
    stage.lock.add_permits(all);
    stage.tick();
    assert_eq!(stage.drain(&[&second, &first]), 0);
    assert_eq!(stage.drain(&[&live]), 1);
    stage.lock.add_permits(1);
    assert_eq!(stage.lock.available_permits(), 1);
}

#[test]
fn nobody_takes_a_permit_that_was_added_after_a_close() {
    fn scene(policy: Policy, stop: usize, is_try: bool, has_waiter: bool) -> bool {
        let stage = Stage::with_permits(0, policy);
        let _asked = has_waiter.then(|| (stage.keeper(1).queued(), stage.lock.add_permits(1)));
        stage.lock.forget_permits(1);
        let taker = stage.task(|it| async move {
            assert!(if is_try {
                it.lock.try_acquire().is_err()
            } else {
                it.lock.acquire().await.is_err()
            });
        });
        let close = stage.op(|it| (it.lock.close(), it.lock.add_permits(5)).1);
        let was_stopped = stop_outside_the_lock(&stage, stop, taker.polling(), close);
        stage.drain(&[&taker]);
        was_stopped
    }
    at_every_step(|policy, stop| scene(policy, stop, false, false));
    at_every_step(|policy, stop| scene(policy, stop, true, false));
    at_every_step(|policy, stop| scene(policy, stop, false, true));
    at_every_step(|policy, stop| scene(policy, stop, true, true));
}

#[test]
fn a_live_waiter_gets_past_several_whose_wakers_panic_with_no_grace() {
    struct Panics;

    impl std::task::Wake for Panics {
        fn wake(self: std::sync::Arc<Self>) {
            std::panic::resume_unwind(Box::new("deliberate"));
        }
    }

    let stage = Stage::<Mutex<()>>::new(ORDERED.without_grace());
    let (holder, waker) = (stage.hold(), std::sync::Arc::new(Panics).into());
    let mut broken = [(); 3].map(|()| Box::pin(stage.lock.lock()));
    for waiter in &mut broken {
        assert!(waiter.as_mut().poll(&mut std::task::Context::from_waker(&waker)).is_pending());
    }
    let [live] = stage.queue();
    drop(holder);
    assert_eq!(stage.drain(&[&live]), 0);
}
