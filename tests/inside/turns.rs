//! Every turn that is due is given, and no other.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, Stage};
use super::stops::{at_every_step, stop_at};
use super::task::{dropping, woken};
use crate::queue::Gate;
use crate::sys::rig::{self, ManualClock};
use crate::wait::Handle;
use crate::{Condvar, Mutex};

#[test]
fn a_permit_wakes_a_waiter_while_an_earlier_turn_is_unanswered() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = [(); 3].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    // This dispatch has nobody to serve.
    drop(stage.permit());
    stage.lock.add_permits(1);
    assert_eq!(woken(&waiters), 2);
}

#[test]
fn a_large_request_answers_for_all_its_permits_however_many_are_free() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = [(); 2].map(|()| stage.keeper(2).queued());
    stage.lock.add_permits(1 << 28);
    stage.finish(&waiters.each_ref());
}

/// Between its take and its answer a reader counts twice, which can keep the next one out.
#[test]
fn a_readers_answer_wakes_the_next_if_places_are_few() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_places(3, policy.without_grace());
        let holder = stage.hold();
        let [reader, _silent, gone, next] = [(); 4].map(|()| stage.keeper().queued());
        drop(holder);
        let was_stopped = stop_at(stop, reader.polling(), gone.cancelling());
        assert!(reader.is_done() && next.is_woken());
        was_stopped
    });
}

/// One of the two moves from the door to the list, where `head` does not show it at once.
#[test]
fn a_newcomer_takes_no_permit_that_two_returning_waiters_need() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO));
        let [at_door, returning] = [(); 2].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(2);
        stage.lock.forget_permits(2);
        at_door.poll();
        let (lock, mut steps) = (stage.lock.clone(), 0..);
        let hook = move || {
            if steps.next() == Some(stop) {
                lock.add_permits(2);
            }
            assert!(lock.try_acquire().is_err());
        };
        rig::with_step_hook(hook, || returning.poll());
        let was_stopped = stage.lock.available_permits() != 0;
        if was_stopped {
            stage.finish(&[&at_door, &returning]);
        }
        was_stopped
    });
}

#[test]
fn closing_gives_no_turns() {
    let stage = Stage::with_permits(0, PASSING);
    let waiters = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.close();
    assert_eq!(woken(&waiters), 2);
    #[cfg(feature = "diagnostics")]
    assert_eq!(stage.lock.inspect().skipped(), 0);
    stage.finish(&[]);
}

#[test]
fn a_waiter_that_sees_the_close_early_does_not_go_while_it_is_linked() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy);
        let waiter = stage.task(|stage| async move { drop(stage.lock.acquire().await) }).queued();
        let polled = waiter.clone();
        let poll = stage.op(move |stage| {
            polled.poll();
            assert!(!(polled.is_done() && stage.header().unwrap().has_waiters()));
        });
        let was_stopped = stop_at(stop, || stage.lock.close(), poll);
        stage.finish(&[&waiter]);
        was_stopped
    });
}

#[test]
fn a_waiter_keeps_its_turn_while_its_return_is_blocked() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO));
        let [loser, leaver, behind] = [(); 3].map(|()| stage.keeper(1).queued());
        stage.lock.add_permits(1);
        stage.lock.forget_permits(1);
        let returning = loser.clone();
        let meanwhile = stage.op(move |stage| {
            returning.poll();
            stage.lock.add_permits(1);
        });
        let was_stopped = stop_at(stop, leaver.cancelling(), meanwhile);
        assert!(!behind.is_woken());
        stage.drain(&[&loser]);
        was_stopped
    });
}

#[test]
fn a_release_that_collides_with_a_patrol_gives_no_second_turn() {
    at_every_step(|policy, stop| {
        let policy = policy.with_passing_bound(Duration::MAX).with_grace(GRACE * 100);
        let stage = Stage::<Mutex<()>>::new(policy);
        let (holder, [_slow, behind]) = (stage.hold(), stage.queue());
        drop(holder);
        let was_stopped = stop_at(stop, stage.patrolling(), dropping(stage.hold()));
        assert!(!behind.is_woken());
        was_stopped
    });
}

#[test]
fn a_listener_that_collides_with_a_patrol_is_not_woken() {
    at_every_step(|policy, stop| {
        let stage =
            Stage::of(Condvar::with_policy(policy.with_grace(GRACE)), ManualClock::frozen());
        let [notified, gone] = [(); 2].map(|()| stage.listener().queued());
        stage.lock.notify_one();
        notified.poll();
        gone.cancel();
        let joiner = stage.listener();
        let was_stopped = stop_at(stop, stage.patrolling(), joiner.polling());
        assert!(!joiner.is_done() && !joiner.is_woken());
        was_stopped
    });
}

/// Runs its function, and then panics.
struct Faulty<F>(F);

impl<F: Fn()> Wake for Faulty<F> {
    fn wake(self: Arc<Self>) {
        self.0();
        std::panic::resume_unwind(Box::new("deliberate"));
    }
}

#[test]
fn a_panic_in_wake_leaves_nothing_in_the_queue() {
    let stage = Stage::<Mutex<()>>::new(ORDERED);
    let (holder, mut faulty) = (stage.hold(), pin!(stage.lock.lock()));
    let waker = Waker::from(Arc::new(Faulty(|| ())));
    assert!(faulty.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    drop(holder);
    stage.finish(&[]);
}

#[test]
fn a_notification_that_lapses_during_a_wake_that_panics_is_passed_on_once() {
    let (stage, mutex) = (Stage::of(Condvar::new(), ManualClock::frozen()), Mutex::new(()));
    let mut faulty = pin!(stage.lock.wait(mutex.blocking_lock()));
    let (condvar, clock) = (stage.lock.clone(), stage.clock.clone());
    let waker = Waker::from(Arc::new(Faulty(move || {
        clock.advance(GRACE * 2);
        condvar.gate().core().header_or_new().patrol_if_armed();
    })));
    assert!(faulty.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    let behind = [(); 3].map(|()| stage.listener().queued());
    stage.lock.notify_one();
    assert_eq!(woken(&behind), 1);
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
            stage.lock.forget_permits(1);
        });
        stop_at(stop, || assert!(poll(Waker::noop()).is_pending()), come_and_go)
    });
}
