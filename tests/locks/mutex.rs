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
    assert!(size_of::<heartlock::future::Lock<'_, ()>>() <= 96);
    assert!(size_of::<heartlock::future::LockOwned<()>>() <= 96);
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
fn on_one_thread_nobody_passes_a_woken_waiter() {
    let mutex = Mutex::with_policy((), MAY_PASS);
    let mut holder = mutex.try_lock().unwrap();
    for _ in 0..1_000 {
        let waiter = Waiter::parked(mutex.lock());
        drop(holder);
        assert!(mutex.try_lock().is_err());
        holder = waiter.served();
    }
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
