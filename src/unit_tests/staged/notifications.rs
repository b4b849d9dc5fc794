//! What becomes of a notification whose listener is silent or slow.

use std::sync::Arc;

use super::stage::{GRACE, ORDERED, Stage};
use super::stops::stop_when;
use super::task::{Task, many, woken};
use crate::sys::rig::ManualClock;
use crate::wait::{Gate, Handle};
use crate::{Condvar, Mutex, OwnedMutexGuard};

impl Stage<Condvar> {
    pub(super) fn listener(&self) -> Task {
        self.task(|stage| async move { drop(stage.lock.wait(Mutex::new(()).lock().await).await) })
    }

    pub(super) fn with_listeners(count: usize) -> (Self, Vec<Task>) {
        let stage = Self::of(Condvar::with_policy(ORDERED), ManualClock::frozen());
        let listeners = many(count, || stage.listener());
        (stage, listeners)
    }

    fn notify(&self, times: usize) {
        (0..times).for_each(|_| self.lock.notify_one());
    }
}

#[test]
fn any_number_of_silent_listeners_cost_two_graces() {
    let (stage, _silent) = Stage::with_listeners(1_000);
    let live = stage.listener().queued();
    stage.notify(1);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 2);
}

#[test]
fn every_notification_that_lapses_is_passed_on() {
    let (stage, listeners) = Stage::with_listeners(10);
    stage.notify(3);
    stage.drain(&[&listeners[3], &listeners[4], &listeners[5]]);
    listeners[6..].iter().for_each(Task::poll);
    assert!(!stage.patrol() && !listeners[6..].iter().any(Task::is_done));
}

#[test]
fn notify_all_reaches_those_behind_a_listener_that_is_silent() {
    let (stage, listeners) = Stage::with_listeners(3);
    stage.notify(1);
    stage.patrol();
    listeners[0].poll();
    stage.lock.notify_all();
    assert_eq!(stage.drain(&[&listeners[2]]), 0);
}

#[test]
fn a_slow_listener_from_before_notify_all_does_not_use_up_a_later_notification() {
    let (stage, earlier) = Stage::with_listeners(2);
    stage.notify(1);
    stage.patrol();
    earlier[0].poll();
    stage.lock.notify_all();

    let [_silent, live] = [(); 2].map(|()| stage.listener().queued());
    stage.notify(1);
    earlier[1].poll();
    stage.drain(&[&live]);
}

#[test]
fn a_listener_that_is_waiting_for_the_mutex_is_alive_until_it_misses_its_turn_there() {
    let (stage, mutex) = (Stage::with_listeners(0).0, Arc::new(Mutex::with_policy((), ORDERED)));
    let guard = mutex.clone().try_lock_owned().unwrap();
    let first = stage.task(|stage| async move { drop(stage.lock.wait(guard).await) }).queued();
    let (holder, others) = (mutex.try_lock().unwrap(), many(30, || stage.listener()));
    stage.notify(1);
    first.poll();
    stage.clock.advance(GRACE * 100);
    assert!(!stage.patrol() && woken(&others) == 0);

    drop(holder);
    assert!(stage.drain(&[&others[0]]) == 1 && woken(&others) == 1);
}

#[test]
fn a_listener_that_was_skipped_returns_and_one_that_was_only_woken_goes_on_waiting() {
    let (stage, listeners) = Stage::with_listeners(4);
    stage.notify(1);
    assert!(stage.patrol() && woken(&listeners) == 4);
    listeners.iter().rev().for_each(Task::poll);
    assert_eq!(Vec::from_iter(listeners.iter().map(Task::is_done)), [true, true, false, false]);
}

#[test]
fn a_notification_that_nobody_took_is_not_kept_for_a_later_listener() {
    let (stage, listeners) = Stage::with_listeners(1);
    stage.notify(1);
    listeners[0].cancel();
    let later = stage.listener().queued();
    assert!(!stage.patrol() && !later.is_woken());
}

#[test]
fn notify_all_ends_the_wait_of_listeners_that_have_only_been_woken() {
    let (stage, listeners) = Stage::with_listeners(4);
    stage.notify(1);
    assert!(stage.patrol() && stage.patrol() && woken(&listeners) == 4);
    stage.lock.notify_all();
    assert_eq!(stage.drain(&[&listeners[3], &listeners[2]]), 0);
}

#[test]
fn a_listener_that_is_polled_for_no_reason_goes_on_waiting_whoever_was_skipped_before() {
    let (stage, listeners) = Stage::with_listeners(3);
    stage.notify(1);
    stage.drain(&[&listeners[1]]);
    listeners[2].poll();
    assert!(!listeners[2].is_done());
}

#[test]
fn a_listener_that_was_woken_with_all_has_no_notification_to_pass_on() {
    let (stage, mutex) = (Stage::with_listeners(0).0, Arc::new(Mutex::with_policy((), ORDERED)));
    let guard = mutex.clone().try_lock_owned().unwrap();
    let woken = stage.task(|stage| async move { drop(stage.lock.wait(guard).await) }).queued();
    let _holder = mutex.try_lock().unwrap();
    stage.lock.notify_all();
    woken.poll();
    let later = stage.listener().queued();
    woken.cancel();
    assert!(!later.is_woken());
}

/// A listener that has been notified, and is in line for `mutex`. It has not been polled since.
fn notified(stage: &Stage<Condvar>, mutex: &Arc<Mutex<()>>) -> (Task, OwnedMutexGuard<()>) {
    let guard = mutex.clone().try_lock_owned().unwrap();
    let listener = stage.task(|stage| async move { drop(stage.lock.wait(guard).await) }).queued();
    let holder = mutex.clone().try_lock_owned().unwrap();
    stage.notify(1);
    listener.poll();
    (listener, holder)
}

#[test]
fn a_notification_that_is_passed_on_wakes_the_next_listener_at_once() {
    let (stage, mutex) = (Stage::with_listeners(0).0, Arc::new(Mutex::with_policy((), ORDERED)));
    let ((_silent, holder), next) = (notified(&stage, &mutex), stage.listener().queued());
    drop(holder);
    while mutex.try_lock().is_err() {
        assert!(!next.is_woken() && stage.tick());
    }
    assert!(next.is_woken());
}

#[test]
fn a_listener_that_has_its_mutex_keeps_nothing_of_its_condvar() {
    let (stage, mutex) = (Stage::with_listeners(0).0, Arc::new(Mutex::with_policy((), ORDERED)));
    let (listener, holder) = notified(&stage, &mutex);
    assert_eq!(stage.header().owners(), 2);
    drop(holder);
    listener.poll();
    assert!(listener.is_done() && stage.header().owners() == 1);
}

#[test]
fn a_notification_that_nobody_waits_for_is_not_kept() {
    let (stage, listeners) = Stage::with_listeners(1);
    stage.notify(3);
    listeners[0].poll();
    assert_eq!(stage.core().summary().free(), 0);
}

/// One of the stops is after it has joined the mutex's queue, and before it has named its heir there.
#[test]
fn a_listener_that_is_skipped_for_its_mutex_in_the_middle_of_a_poll_passes_its_notification_on() {
    let scene = |&stop: &usize| {
        let stage = Stage::of(Condvar::with_policy(ORDERED), ManualClock::frozen());
        let mutex = Arc::new(Mutex::with_policy((), ORDERED));
        let listener = || {
            let guard = mutex.clone().try_lock_owned().unwrap();
            stage.task(|stage| async move { drop(stage.lock.wait(guard).await) })
        };
        let (listeners, holder) = (many(2, listener), mutex.clone().try_lock_owned());
        stage.notify(1);
        let (seen, watched) = (stage.clone(), mutex.clone());
        let is_unlocked = move || {
            !seen.header().is_locked()
                && !watched.gate().core().queue().is_some_and(|it| it.is_locked())
        };
        let skip = stage.op(|stage| (drop(holder), stage.pass(GRACE * 2, &[])).1);
        let was_stopped = stop_when(is_unlocked, stop, listeners[0].polling(), skip);
        if !listeners[0].is_done() {
            stage.drain(&[&listeners[1]]);
        }
        was_stopped
    };
    assert_ne!((0..).take_while(scene).count(), 0);
}
