//! What differs for a blocking call.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use super::stage::{ORDERED, Stage};
use super::task::Task;
use crate::Semaphore;
use crate::observe::{Ending, Share, Site};
use crate::queue::{Demand, Mode};
use crate::sys::Parker;
use crate::sys::clock::Tick;
use crate::wait::{BoundWaiter, Gate, Handle, Request, Sleeper};

impl Stage<Semaphore> {
    fn waiter(&self) -> BoundWaiter<'_> {
        let wish = Site::caller().wishing(Share::Permits(1));
        BoundWaiter::new(self.lock.gate().core(), Request { demand: Demand::plain(1), wish })
    }

    /// A blocking call that takes a step for each poll. It keeps its permit.
    fn thread(&self) -> Task {
        self.task(|stage| async move {
            let mut waiter = pin!(stage.waiter());
            let ending = poll_fn(|cx| {
                let sleeper = Sleeper::thread(cx.waker(), &Tick::NEVER);
                waiter.as_mut().step(sleeper).map_or(Poll::Pending, Poll::Ready)
            });
            assert!(ending.await == Ending::Took);
        })
    }
}

#[test]
fn a_thread_that_comes_back_to_a_free_lock_ends_no_absence_but_its_own() {
    let stage = Stage::with_permits(0, ORDERED);
    let [away, thread] = [stage.keeper(1), stage.thread()].map(Task::queued);
    stage.lock.add_permits(1);
    while stage.patrol() {}
    thread.poll();
    assert!(thread.is_done() && stage.header().summary().mode() == Mode::Barred);
    away.cancel();
    assert_eq!(stage.header().summary().mode(), Mode::Open);
}

#[test]
fn a_thread_that_has_been_skipped_before_has_a_grace_when_it_is_asked() {
    let stage = Stage::with_permits(0, ORDERED);
    let waiters = [stage.keeper(1), stage.keeper(1), stage.thread()].map(Task::queued);
    stage.lock.add_permits(1);
    while stage.patrol() {}
    let permit = stage.permit();
    waiters.iter().for_each(Task::poll);
    drop(permit);
    assert!(stage.patrol() && stage.patrol() && waiters[2].is_woken());
    assert!(stage.lock.try_acquire().is_err());
    assert_eq!(stage.drain(&[&waiters[2]]), 0);
}

/// A waker that runs during a step may make a blocking call of its own, on the same parker.
#[test]
fn a_thread_that_has_its_turn_does_not_sleep_though_its_wake_was_used_up() {
    let stage = Stage::with_permits(0, ORDERED);
    let ending = Parker::with(|parker| {
        let use_up_the_wake = || {
            stage.lock.add_permits(1);
            parker.park(None);
        };
        pin!(stage.waiter()).block(parker, Tick::NEVER, use_up_the_wake)
    });
    assert!(ending == Some(Ending::Took));
}

#[test]
fn no_thread_is_taken_for_a_slow_threads_sibling() {
    let stage = Stage::with_permits(0, ORDERED);
    let slow = stage.thread().queued();
    stage.lock.add_permits(1);
    assert!(stage.patrol());
    let permit = stage.permit();
    slow.poll();
    let fresh = stage.thread().queued();
    drop(permit);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&fresh])), 2);
}
