//! What differs for a blocking call.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use super::stage::{ORDERED, Stage};
use super::task::Task;
use crate::Semaphore;
use crate::observe::{Ending, Share, Site};
use crate::queue::Demand;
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
fn a_thread_that_was_skipped_comes_back_ahead_of_a_later_task() {
    let stage = Stage::with_permits(0, ORDERED);
    let [thread, task] = [stage.thread(), stage.keeper(1)].map(Task::queued);
    stage.lock.add_permits(1);
    assert!(stage.patrol());
    [&thread, &task].into_iter().for_each(Task::poll);
    assert!(thread.is_done() && !task.is_done());
}
