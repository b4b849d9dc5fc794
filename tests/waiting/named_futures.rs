//! What every future in `heartlock::future` promises.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::future::FusedFuture;
use heartlock::{Condvar, Mutex, RwLock, RwLockUpgradableReadGuard, Semaphore, future};

use crate::support::subject::EXACT;
use crate::support::waiter::Waiter;

/// `future` must have to wait until `unblock` has been called.
#[track_caller]
fn assert_fused<F: FusedFuture + Debug>(future: F, unblock: impl FnOnce()) {
    let mut future = pin!(future);
    assert!(!future.is_terminated());
    assert!(future.as_mut().now_or_never().is_none());
    assert!(!future.is_terminated());
    assert_ne!(format!("{future:?}"), "");
    unblock();
    assert!(future.as_mut().now_or_never().is_some());
    assert!(future.is_terminated());
    for _ in 0..2 {
        let polled_again = AssertUnwindSafe(|| drop(future.as_mut().now_or_never()));
        assert!(catch_unwind(polled_again).is_err(), "a finished future should panic");
    }
}

#[track_caller]
fn assert_fused_behind<F: FusedFuture + Debug>(holder: impl Sized, future: F) {
    assert_fused(future, || drop(holder));
}

#[test]
fn mutex_futures_are_fused() {
    let mutex = Arc::new(Mutex::with_policy(0, EXACT));
    let hold = || mutex.try_lock().unwrap();
    assert_fused_behind::<future::Lock<'_, u8>>(hold(), mutex.lock());
    assert_fused_behind::<future::LockOwned<u8>>(hold(), mutex.clone().lock_owned());
    assert!(!mutex.is_locked());
}

#[test]
fn rwlock_futures_are_fused() {
    let lock = Arc::new(RwLock::with_policy(0, EXACT));
    let hold = || lock.try_write().unwrap();
    assert_fused_behind::<future::Read<'_, u8>>(hold(), lock.read());
    assert_fused_behind::<future::ReadOwned<u8>>(hold(), lock.clone().read_owned());
    assert_fused_behind::<future::Write<'_, u8>>(hold(), lock.write());
    assert_fused_behind::<future::WriteOwned<u8>>(hold(), lock.clone().write_owned());
    assert_fused_behind::<future::UpgradableRead<'_, u8>>(hold(), lock.upgradable_read());
    let upgrade = RwLockUpgradableReadGuard::upgrade(lock.try_upgradable_read().unwrap());
    assert_fused_behind::<future::Upgrade<'_, u8>>(lock.try_read().unwrap(), upgrade);
    assert!(lock.try_write().is_ok());
}

#[test]
fn semaphore_futures_are_fused_however_they_end() {
    let semaphore = Arc::new(Semaphore::with_policy(1, EXACT));
    let hold = || semaphore.try_acquire().unwrap();
    assert_fused_behind::<future::Acquire<'_>>(hold(), semaphore.acquire());
    assert_fused_behind::<future::AcquireOwned>(hold(), semaphore.clone().acquire_owned());
    assert_fused(semaphore.acquire_many(2), || semaphore.close());
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn condvar_futures_are_fused() {
    let (mutex, condvar) = (Mutex::new(true), Condvar::with_policy(EXACT));
    let hold = || mutex.try_lock().unwrap();
    assert_fused::<future::Wait<'_, _>>(condvar.wait(hold()), || condvar.notify_one());
    assert_fused::<future::WaitWhile<'_, _, _>>(condvar.wait_while(hold(), |busy| *busy), || {
        *hold() = false;
        condvar.notify_all();
    });
    assert!(!mutex.is_locked());
}

#[test]
fn a_future_that_never_waited_is_fused_too() {
    let mutex = Mutex::new(());
    let mut lock = pin!(mutex.lock());
    drop(lock.as_mut().now_or_never().unwrap());
    assert!(lock.is_terminated());
    assert!(catch_unwind(AssertUnwindSafe(|| drop(lock.now_or_never()))).is_err());
    assert!(!mutex.is_locked());
}

#[pin_project::pin_project]
struct Doubled<'a> {
    #[pin]
    lock: future::Lock<'a, u8>,
}

impl Future for Doubled<'_> {
    type Output = u8;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<u8> {
        self.project().lock.poll(cx).map(|value| 2 * *value)
    }
}

#[test]
fn a_future_can_be_embedded_in_a_hand_written_one() {
    let mutex = Mutex::new(21);
    let holder = mutex.try_lock().unwrap();
    let doubled = Waiter::parked(Doubled { lock: mutex.lock() });
    drop(holder);
    assert_eq!(doubled.served(), 42);
}
