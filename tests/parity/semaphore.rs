//! Every method of `Semaphore`, and of its permits.

use std::error::Error;
use std::sync::Arc;

use futures::executor::block_on;

use super::sync::{AcquireError, OwnedSemaphorePermit, Semaphore, TryAcquireError};
use crate::asserts::panic_message;
use crate::support::waiter::Waiter;

const MOST: usize = Semaphore::MAX_PERMITS;

#[test]
fn every_way_in_takes_its_permits_until_they_are_dropped() {
    let semaphore = Arc::new(Semaphore::new(20));
    let borrowed = [
        block_on(semaphore.acquire()).unwrap(),
        block_on(semaphore.acquire_many(2)).unwrap(),
        semaphore.try_acquire().unwrap(),
        semaphore.try_acquire_many(2).unwrap(),
        semaphore.blocking_acquire().unwrap(),
        semaphore.blocking_acquire_many(2).unwrap(),
    ];
    let shared = || Arc::clone(&semaphore);
    let owned = vec![
        block_on(shared().acquire_owned()).unwrap(),
        shared().try_acquire_owned().unwrap(),
        shared().blocking_acquire_owned().unwrap(),
        block_on(shared().acquire_many_owned(2)).unwrap(),
        shared().try_acquire_many_owned(2).unwrap(),
        shared().blocking_acquire_many_owned(2).unwrap(),
    ];
    assert_eq!(borrowed.each_ref().map(|permit| permit.num_permits()), [1, 2, 1, 2, 1, 2]);
    assert!(owned.iter().map(OwnedSemaphorePermit::num_permits).eq([1, 1, 1, 2, 2, 2]));
    assert!(std::ptr::eq(borrowed[0].semaphore(), &*semaphore));
    assert!(Arc::ptr_eq(owned[0].semaphore(), &semaphore));
    assert_eq!(semaphore.available_permits(), 2);
    assert_eq!(semaphore.try_acquire_many(3).unwrap_err(), TryAcquireError::NoPermits);
    drop((borrowed, owned));
    assert_eq!((semaphore.available_permits(), Arc::strong_count(&semaphore)), (20, 1));
}

#[test]
fn permits_are_added_and_forgotten() {
    static SEMAPHORE: Semaphore = Semaphore::const_new(0);
    let mut waiter = Waiter::parked(SEMAPHORE.acquire_many(2));
    SEMAPHORE.add_permits(0);
    SEMAPHORE.add_permits(1);
    waiter.assert_waits();
    SEMAPHORE.add_permits(4);
    let permit = waiter.served().unwrap();
    assert_eq!([0, 1, usize::MAX, 1].map(|count| SEMAPHORE.forget_permits(count)), [0, 1, 2, 0]);
    drop(permit);
    assert_eq!(SEMAPHORE.available_permits(), 2);
}

#[test]
fn asking_for_nothing_never_waits() {
    let semaphore = Semaphore::new(0);
    let _queued = Waiter::parked(semaphore.acquire());
    assert_eq!(semaphore.try_acquire_many(0).unwrap().num_permits(), 0);
    assert_eq!(Waiter::new(semaphore.acquire_many(0)).poll().unwrap().unwrap().num_permits(), 0);
    semaphore.close();
    assert_eq!(semaphore.try_acquire_many(0).unwrap_err(), TryAcquireError::Closed);
    assert!(block_on(semaphore.acquire_many(0)).is_err());
}

#[test]
fn the_largest_request_waits_and_is_served() {
    let largest = u32::try_from(MOST).unwrap_or(u32::MAX);
    let semaphore = Semaphore::new(largest as usize);
    let holder = semaphore.try_acquire().unwrap();
    let waiter = Waiter::parked(semaphore.acquire_many(largest));
    drop(holder);
    assert_eq!(waiter.served().unwrap().num_permits(), largest as usize);
}

#[test]
fn close_wakes_everyone_and_is_permanent() {
    let semaphore = Arc::new(Semaphore::new(1));
    let holder = semaphore.try_acquire().unwrap();
    let waiters =
        [1, 9, 1].map(|count| Waiter::parked(semaphore.clone().acquire_many_owned(count)));
    assert!(!semaphore.is_closed());
    semaphore.close();
    assert!(waiters.iter().all(Waiter::is_woken));
    assert!(waiters.into_iter().all(|waiter| waiter.served().is_err()));

    drop(holder);
    semaphore.add_permits(2);
    assert_eq!(semaphore.forget_permits(1), 1);
    semaphore.close();
    assert_eq!((semaphore.is_closed(), semaphore.available_permits()), (true, 2));
    assert_eq!(semaphore.try_acquire().unwrap_err(), TryAcquireError::Closed);
    assert_eq!(semaphore.try_acquire_many(9).unwrap_err(), TryAcquireError::Closed);
    assert!(block_on(semaphore.acquire()).is_err() && semaphore.blocking_acquire().is_err());
}

#[test]
fn close_overrules_a_wake_that_is_not_yet_answered() {
    let semaphore = Semaphore::new(0);
    let waiter = Waiter::parked(semaphore.acquire());
    semaphore.add_permits(1);
    semaphore.close();
    assert!(waiter.served().is_err());
    assert_eq!(semaphore.available_permits(), 1);
}

#[test]
fn too_many_permits_panic() {
    assert_eq!(MOST, usize::MAX >> 3);
    assert_eq!(Semaphore::new(MOST).available_permits(), MOST);
    assert_eq!(
        panic_message(|| Semaphore::new(MOST + 1)),
        format!("a semaphore may not have more than MAX_PERMITS permits ({MOST})")
    );
    panic_message(|| Semaphore::const_new(MOST + 1));
    assert_eq!(
        panic_message(|| Semaphore::new(0).add_permits(MOST + 1)),
        format!("cannot add more than MAX_PERMITS permits ({MOST})")
    );
    let overflow = format!("number of added permits (2) would overflow MAX_PERMITS ({MOST})");
    assert_eq!(panic_message(|| Semaphore::new(MOST - 1).add_permits(2)), overflow);

    let refilled = Semaphore::new(2);
    let permit = refilled.try_acquire_many(2).unwrap();
    refilled.add_permits(MOST);
    assert_eq!(panic_message(|| drop(permit)), overflow);
}

macro_rules! permits {
    ($module:ident, $take:ident, $share:path) => {
        mod $module {
            use super::*;

            #[test]
            fn split_merge_and_forget() {
                let semaphore = Arc::new(Semaphore::new(9));
                let mut permit = $share(&semaphore).$take(5).unwrap();
                assert!(permit.split(6).is_none());
                assert_eq!(permit.split(0).unwrap().num_permits(), 0);
                drop(permit.split(1).unwrap());
                permit.split(2).unwrap().forget();
                permit.merge($share(&semaphore).$take(4).unwrap());
                assert_eq!((permit.num_permits(), semaphore.available_permits()), (6, 1));
                let whole = permit.split(6).unwrap();
                drop(permit);
                assert_eq!(semaphore.available_permits(), 1);
                drop(whole);
                assert_eq!((semaphore.available_permits(), Arc::strong_count(&semaphore)), (7, 1));
            }

            #[test]
            fn merging_across_semaphores_panics_and_loses_nothing() {
                let both = [(); 2].map(|()| Arc::new(Semaphore::new(1)));
                let [mut one, other] = both.each_ref().map(|each| $share(each).$take(1).unwrap());
                assert_eq!(
                    panic_message(move || one.merge(other)),
                    "merging permits from different semaphore instances"
                );
                assert_eq!(both.each_ref().map(|each| each.available_permits()), [1, 1]);
            }
        }
    };
}

permits!(borrowed, try_acquire_many, Arc::as_ref);
permits!(owned, try_acquire_many_owned, Arc::clone);

/// tokio derives its `Debug` from private fields, so only the names and the counts are common.
#[test]
fn formatting() {
    let semaphore = Arc::new(Semaphore::new(12));
    let borrowed = semaphore.try_acquire_many(2).unwrap();
    let owned = semaphore.clone().try_acquire_many_owned(3).unwrap();
    for (shown, name, count) in [
        (format!("{semaphore:?}"), "Semaphore {", "permits: 7"),
        (format!("{borrowed:?}"), "SemaphorePermit {", "permits: 2"),
        (format!("{owned:?}"), "OwnedSemaphorePermit {", "permits: 3"),
    ] {
        assert!(shown.starts_with(name) && shown.contains(count), "{shown}");
    }

    semaphore.close();
    let closed: AcquireError = semaphore.blocking_acquire().unwrap_err();
    let errors: [&dyn Error; 3] = [&closed, &TryAcquireError::Closed, &TryAcquireError::NoPermits];
    assert_eq!(
        errors.map(|error| format!("{error:?}: {error}")),
        [
            "AcquireError(()): semaphore closed",
            "Closed: semaphore closed",
            "NoPermits: no permits available"
        ]
    );
}
