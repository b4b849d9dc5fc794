//! Large and small requests, closing, and shrinking.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use heartlock::{AcquireTimeoutError, Policy, Semaphore};

use crate::support::patience::{guarded, with_late_release};
use crate::support::subject::{BRISK_FIFO, EXACT, MAY_PASS};
use crate::support::waiter::Waiter;

#[test]
fn it_can_be_a_static() {
    static PLAIN: Semaphore = Semaphore::new(1);
    static TUNED: Semaphore = Semaphore::with_policy(2, EXACT);
    assert_eq!((PLAIN.available_permits(), TUNED.available_permits()), (1, 2));
}

#[test]
fn permits_that_are_kept_for_a_waiter_can_be_shrunk_away_but_not_forgotten() {
    let semaphore = Semaphore::with_policy(2, EXACT);
    let mut waiter = Waiter::parked(semaphore.acquire_many(3));
    assert_eq!(semaphore.available_permits(), 0);
    semaphore.add_permits(1);
    assert!(waiter.is_woken());
    assert_eq!(semaphore.forget_permits(3), 0);
    semaphore.shrink_permits(3);
    waiter.assert_waits();
    semaphore.add_permits(3);
    assert_eq!(waiter.served().unwrap().num_permits(), 3);
}

#[test]
fn every_usable_permit_leads_to_a_wake() {
    for policy in [EXACT, MAY_PASS] {
        let semaphore = Semaphore::with_policy(0, policy);
        let waiters: Vec<_> = (0..200).map(|_| Waiter::parked(semaphore.acquire_many(2))).collect();
        let mut permits = 0;
        for added in [1, 1, 3, 1, 200, 194] {
            semaphore.add_permits(added);
            permits += added;
            assert_eq!(waiters.iter().filter(|waiter| waiter.is_woken()).count(), permits / 2);
        }
        waiters.into_iter().rev().for_each(|waiter| waiter.served().unwrap().forget());
        assert_eq!(semaphore.available_permits(), 0);
    }
}

#[test]
fn small_requests_go_on_when_the_large_one_ahead_is_dropped() {
    let semaphore = Semaphore::with_policy(2, EXACT);
    let large = Waiter::parked(semaphore.acquire_many(3));
    let small = [(); 2].map(|()| Waiter::parked(semaphore.acquire()));
    drop(large);
    assert!(small.iter().all(Waiter::is_woken));
    assert!(small.map(Waiter::served).iter().all(Result::is_ok));
}

/// Some permit is out at all times, unless the large request holds the next small one back.
#[test]
fn a_large_request_is_not_starved_by_small_ones() {
    for policy in [EXACT, MAY_PASS, Policy::DEFAULT.without_grace()] {
        let semaphore = Semaphore::with_policy(2, policy);
        let mut small = semaphore.try_acquire().unwrap();
        let mut large = Waiter::parked(semaphore.acquire_many(2));
        let mut passes = 0;
        while let Ok(next) = semaphore.try_acquire() {
            small = next;
            if large.is_woken() {
                large.assert_waits();
            }
            passes += 1;
            assert!(passes < 100, "starved under {policy:?}");
            std::thread::sleep(Duration::from_micros(100));
        }
        drop(small);
        assert!(large.served().is_ok());
    }
}

struct ClosesOnDrop<'a>(&'a Semaphore);

impl Drop for ClosesOnDrop<'_> {
    fn drop(&mut self) {
        self.0.close();
    }
}

#[test]
fn blocking_calls_tell_a_timeout_from_a_close() {
    guarded(|| {
        let semaphore = Semaphore::new(1);
        let holder = semaphore.blocking_acquire_timeout(Duration::ZERO).unwrap();
        let error = semaphore.blocking_acquire_deadline(Instant::now()).unwrap_err();
        assert_eq!((holder.num_permits(), error), (1, AcquireTimeoutError::TimedOut));

        let endless = || semaphore.blocking_acquire_timeout(Duration::MAX).unwrap_err();
        let closed = with_late_release(ClosesOnDrop(&semaphore), endless);
        assert_eq!(closed.to_string(), "semaphore closed");
        let error = semaphore.blocking_acquire_deadline(Instant::now()).unwrap_err();
        assert_eq!((closed, error), (AcquireTimeoutError::Closed, AcquireTimeoutError::Closed));
    });
}

#[test]
fn close_reaches_skipped_waiters_and_those_behind_a_turn() {
    for policy in [EXACT, BRISK_FIFO] {
        let semaphore = Semaphore::with_policy(0, policy);
        let waiters: Vec<_> = (0..100).map(|_| Waiter::parked(semaphore.acquire())).collect();
        semaphore.add_permits(1);
        waiters[usize::from(policy == BRISK_FIFO)].await_wake();
        semaphore.close();
        assert!(waiters.into_iter().rev().all(|waiter| waiter.finish().is_err()));
    }
}

#[test]
fn shrinking_takes_free_permits_now_and_the_rest_from_later_releases() {
    let semaphore = Semaphore::with_policy(5, EXACT);
    let [first, second, third] = [1, 2, 1].map(|count| semaphore.try_acquire_many(count).unwrap());
    semaphore.shrink_permits(0);
    assert_eq!(semaphore.available_permits(), 1);
    semaphore.shrink_permits(3);
    assert_eq!((semaphore.available_permits(), semaphore.forget_permits(1)), (0, 0));
    assert!(semaphore.try_acquire_many(0).is_ok());

    let waiter = Waiter::parked(semaphore.acquire());
    drop(first);
    assert!(!waiter.is_woken() && semaphore.try_acquire().is_err());
    drop(second);
    drop((waiter.served().unwrap(), third));
    assert_eq!(semaphore.available_permits(), 2);
}

#[test]
fn added_permits_pay_off_a_shrink_first() {
    let semaphore = Semaphore::new(1);
    semaphore.shrink_permits(3);
    semaphore.add_permits(5);
    assert_eq!(semaphore.available_permits(), 3);

    let huge = Semaphore::MAX_PERMITS / 2;
    semaphore.shrink_permits(huge);
    assert!(catch_unwind(|| semaphore.shrink_permits(Semaphore::MAX_PERMITS + 1)).is_err());
    assert!(!semaphore.is_closed() && semaphore.try_acquire().is_err());
    semaphore.add_permits(huge);
    assert_eq!(semaphore.available_permits(), 3);
}

#[test]
fn a_change_that_panics_changes_nothing() {
    const MOST: usize = Semaphore::MAX_PERMITS;
    let semaphore = Semaphore::new(1);
    let permit = semaphore.try_acquire().unwrap();
    semaphore.add_permits(MOST);
    assert!(catch_unwind(AssertUnwindSafe(|| drop(permit))).is_err());
    assert!(catch_unwind(|| semaphore.shrink_permits(MOST + 1)).is_err());
    assert_eq!(semaphore.available_permits(), MOST);

    semaphore.shrink_permits(MOST);
    if cfg!(target_pointer_width = "64") {
        let panic = catch_unwind(|| semaphore.shrink_permits(MOST)).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().starts_with("cannot shrink"));
    }
    semaphore.add_permits(1);
    assert_eq!(semaphore.available_permits(), 1);
}
