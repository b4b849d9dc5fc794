//! What differs for a blocking call.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use super::heartbeats::{BUDGET, spinning, stop_mid_spin};
use super::stage::{ORDERED, Stage};
use super::task::{Task, dropping};
use crate::observe::{Ending, Share, Site};
use crate::pace::Trust;
use crate::queue::Demand;
use crate::sys::clock::Tick;
use crate::sys::{Parker, rig};
use crate::wait::{BoundWaiter, Gate, Handle, Request, Sleeper};
use crate::{Mutex, Policy, Semaphore};

impl Stage<Semaphore> {
    fn waiter(&self) -> BoundWaiter<'_> {
        let wish = Site::caller().wishing(self.lock.nature(), Share::Permits);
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

#[test]
fn a_thread_has_its_place_once_it_has_waited_its_bound_or_at_once_under_fifo() {
    for (policy, micros, has_place) in
        [(Policy::DEFAULT, 2_490, false), (Policy::DEFAULT, 2_510, true), (Policy::FIFO, 0, true)]
    {
        let stage = Stage::with_permits(0, policy);
        let thread = stage.thread().queued();
        stage.clock.advance(Duration::from_micros(micros));
        stage.lock.add_permits(1);
        assert_eq!(stage.lock.try_acquire().is_err(), has_place);
        stage.finish(&[&thread]);
    }
}

/// It counts from the last reading of the clock, which no task has made, and a stamp wraps.
#[test]
fn so_has_one_that_joined_behind_a_task_whatever_the_time_is() {
    for minutes in (0..80).step_by(10) {
        let stage = Stage::with_permits(0, Policy::DEFAULT);
        stage.clock.advance(Duration::from_secs(60 * minutes));
        let [task, thread] = [stage.keeper(1), stage.thread()].map(Task::queued);
        task.cancel();
        stage.clock.advance(Duration::from_millis(3));
        stage.lock.add_permits(1);
        assert!(stage.lock.try_acquire().is_err());
        stage.finish(&[&thread]);
    }
}

#[test]
fn a_task_is_not_passed_for_being_in_line_with_threads() {
    for place in 0..3 {
        let stage = Stage::with_permits(0, Policy::DEFAULT);
        let waiter = |at| if at == place { stage.keeper(1) } else { stage.thread() };
        let waiters = [0, 1, 2].map(|at| waiter(at).queued());
        for (at, waiter) in waiters.iter().enumerate() {
            stage.lock.add_permits(1);
            assert!(at > place || stage.lock.try_acquire().is_err());
            stage.drain(&[waiter]);
        }
    }
}

#[test]
fn a_task_that_joins_behind_a_woken_thread_ends_passing() {
    let stage = Stage::with_permits(0, Policy::DEFAULT);
    let thread = stage.thread().queued();
    stage.lock.add_permits(1);
    let (passer, task) = (stage.permit(), stage.keeper(1).queued());
    drop(passer);
    assert!(stage.lock.try_acquire().is_err() && !task.is_woken());
    stage.drain(&[&thread]);
    stage.lock.add_permits(1);
    stage.finish(&[&task]);
}

#[test]
fn a_thread_spins_unless_it_is_to_have_its_place_at_once() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let thread = stage.task(|it| async move { drop(it.lock.blocking_lock()) });
    stop_mid_spin(&stage, &thread, dropping(stage.hold()));

    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    stage.core().flags.set_trust(Trust::FULL);
    let _holder = stage.hold();
    assert!(stage.lock.blocking_lock_timeout(BUDGET * 2).is_err());
    assert_eq!(stage.core().flags.trust(), Trust::FULL, "a spin would have been lost");
}

#[test]
fn a_spin_that_a_timeout_cuts_short_says_nothing_of_the_holds() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    stage.core().flags.set_trust(Trust::FULL);
    let _holder = stage.hold();
    let time = stage.time(|| assert!(stage.lock.blocking_lock_timeout(BUDGET / 2).is_err()));
    assert!(time < BUDGET * 6 / 10 && stage.core().flags.trust() == Trust::FULL);
}

#[test]
fn while_another_is_on_its_way_a_thread_spins_only_if_it_has_no_time_to_park() {
    for (timeout, spins) in [(BUDGET / 2, true), (BUDGET * 2, false)] {
        let stage = spinning::<Semaphore>(Policy::DEFAULT);
        let (holder, _asked) = (stage.permit(), stage.thread().queued());
        drop(holder);
        let (passer, newcomer) = (stage.permit(), stage.lock.clone());
        let (watched, has_joined) = (stage.clone(), Rc::new(Cell::new(false)));
        let (seen, soon) = (has_joined.clone(), Tick::now().after(BUDGET / 4));
        let hook = move || {
            seen.set(seen.get() || watched.clock.peek() < soon && watched.header().is_locked())
        };
        assert!(rig::with_step_hook(hook, || newcomer.blocking_acquire_timeout(timeout).is_err()));
        assert_eq!(has_joined.get(), !spins);
        drop(passer);
    }
}

#[test]
#[cfg(feature = "hang-reports")]
fn the_monitor_does_not_wake_a_blocked_thread_for_its_span() {
    let stage = Stage::with_permits(0, ORDERED);
    let (thread, header) = (stage.thread().queued(), stage.core().introduce(stage.lock.nature()));
    assert!(!header.ask(header.roll(1).unwrap().waiters[0].line) && !thread.is_woken());
}
