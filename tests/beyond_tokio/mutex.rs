//! What the mutex has beyond tokio's.

use std::error::Error;
use std::time::Duration;

use heartlock::{Mutex, Policy, TimeoutError};

use crate::support::subject::{BRISK_FIFO, EXACT, MAY_PASS};
use crate::support::waiter::Waiter;

#[test]
#[cfg(not(feature = "diagnostics"))]
fn it_is_small() {
    assert!(size_of::<Mutex<()>>() <= 16);
    // Reports add the caller's line, and to the node that line and the caller.
    let most = if cfg!(feature = "hang-reports") { 128 } else { 96 };
    assert!(size_of::<heartlock::future::Lock<'_, ()>>() <= most);
    assert!(size_of::<heartlock::future::LockOwned<()>>() <= most);
}

#[test]
fn it_can_be_a_static() {
    const PATIENT: Policy = Policy::FIFO.with_grace(Duration::from_secs(1));
    static PLAIN: Mutex<u8> = Mutex::new(1);
    static TUNED: Mutex<u8> = Mutex::with_policy(2, PATIENT);
    assert_eq!((*PLAIN.blocking_lock(), *TUNED.blocking_lock()), (1, 2));
}

#[test]
fn a_turn_is_not_the_lock() {
    let mutex = Mutex::with_policy((), EXACT);
    let holder = mutex.try_lock().unwrap();
    let waiter = Waiter::parked(mutex.lock());
    assert!(mutex.is_locked());
    drop(holder);
    assert!(!mutex.is_locked());
    let holder = waiter.served();
    assert!(mutex.is_locked());
    drop(holder);
    assert!(!mutex.is_locked());
}

#[test]
fn nobody_passes_a_woken_waiter() {
    let mutex = Mutex::with_policy((), Policy::DEFAULT.without_grace());
    let mut holder = mutex.try_lock().unwrap();
    for _ in 0..1_000 {
        let waiter = Waiter::parked(mutex.lock());
        drop(holder);
        assert!(mutex.try_lock().is_err());
        holder = waiter.served();
    }
}

#[test]
fn under_a_passing_bound_a_woken_waiter_is_passed_until_it_has_lost_once() {
    let mutex = Mutex::with_policy((), MAY_PASS);
    let holder = mutex.try_lock().unwrap();
    let mut waiter = Waiter::parked(mutex.lock());
    drop(holder);
    let passer = mutex.try_lock().unwrap();
    waiter.assert_waits();
    drop(passer);
    assert!(mutex.try_lock().is_err());
    drop(waiter.served());
}

#[test]
fn a_skipped_waiter_goes_back_to_the_front() {
    let mutex = Mutex::with_policy((), BRISK_FIFO);
    let holder = mutex.try_lock().unwrap();
    let (mut first, passer) = (Waiter::parked(mutex.lock()), Waiter::parked(mutex.lock()));
    drop(holder);
    let passer = passer.finish();
    let later = Waiter::parked(mutex.lock());
    first.assert_waits();
    drop(passer);
    drop(first.served());
    drop(later.finish());
}

#[test]
fn a_timeout_is_an_error() {
    let mutex = Mutex::new(());
    let _holder = mutex.try_lock().unwrap();
    let error: TimeoutError = mutex.blocking_lock_timeout(Duration::ZERO).unwrap_err();
    assert!(Box::<dyn Error>::from(error).to_string().contains("timed out"));
}

/// Locks that call for the watchdog at about the same time share one of its inboxes.
#[test]
fn many_mutexes_each_get_past_a_silent_waiter() {
    let policy = Policy::FIFO.with_grace(Duration::from_millis(200));
    let mutexes = Vec::from_iter((0..200).map(|_| Mutex::with_policy((), policy)));
    let lines = Vec::from_iter(mutexes.iter().map(|mutex| {
        let _holder = mutex.try_lock().unwrap();
        [(); 2].map(|()| Waiter::parked(mutex.lock()))
    }));
    for [_silent, live] in lines {
        drop(live.finish());
    }
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn a_task_that_yields_for_its_budget_holds_others_back_unless_it_may_be_passed() {
    // With a bound, a preemption here would end the passing.
    let passing = Policy::PASSING.with_passing_bound(Duration::MAX);
    for (policy, has_place) in [(Policy::DEFAULT, true), (passing, false)] {
        let mutex = Mutex::with_policy((), policy);
        while tokio::task::coop::has_budget_remaining() {
            tokio::task::coop::consume_budget().await;
        }
        let mut yielding = std::pin::pin!(mutex.lock());
        assert!(futures::poll!(&mut yielding).is_pending());
        let holder = mutex.try_lock();
        assert_eq!(holder.is_err(), has_place);
        drop(holder);
        drop(yielding.await);
    }
}
