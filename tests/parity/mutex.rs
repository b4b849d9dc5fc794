//! Every method of `Mutex`, and of its guards.

use std::error::Error;
use std::sync::Arc;

use futures::executor::block_on;

use super::sync::{
    MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard, TryLockError,
};
use crate::asserts::{assert_shows_a, panic_message};
use crate::support::patience::{guarded, with_late_release};
use crate::support::waiter::Waiter;

#[test]
fn constructors_and_access_without_locking() {
    static CONSTANT: Mutex<u8> = Mutex::const_new(1);
    assert_eq!(*CONSTANT.blocking_lock(), 1);
    assert_eq!(Mutex::<u8>::default().into_inner(), 0);
    let mut mutex = Mutex::from(2);
    *mutex.get_mut() += 1;
    assert_eq!(mutex.into_inner(), 3);
}

#[test]
fn every_way_in_excludes_until_its_guard_is_dropped() {
    let mutex = Arc::new(Mutex::new(0));
    let bump = |mut guard: Box<dyn std::ops::DerefMut<Target = u8> + '_>| {
        **guard += 1;
        assert!(mutex.try_lock().is_err() && mutex.clone().try_lock_owned().is_err());
    };
    bump(Box::new(block_on(mutex.lock())));
    bump(Box::new(mutex.try_lock().unwrap()));
    bump(Box::new(mutex.blocking_lock()));
    bump(Box::new(block_on(mutex.clone().lock_owned())));
    bump(Box::new(mutex.clone().try_lock_owned().unwrap()));
    bump(Box::new(mutex.clone().blocking_lock_owned()));
    assert_eq!(Arc::into_inner(mutex).unwrap().into_inner(), 6);
}

#[test]
fn owned_forms_wait_for_the_holder() {
    guarded(|| {
        let mutex = Arc::new(Mutex::new(0));
        let mut holder = mutex.clone().try_lock_owned().unwrap();
        let waiter = Waiter::parked(mutex.clone().lock_owned());
        *holder = 1;
        drop(holder);
        assert_eq!(*with_late_release(waiter.served(), || mutex.blocking_lock_owned()), 1);
    });
}

#[test]
fn a_future_does_nothing_until_it_is_polled() {
    let mutex = Arc::new(Mutex::new(()));
    let _unpolled = (mutex.lock(), mutex.clone().lock_owned());
    assert!(mutex.try_lock().is_ok());
}

#[test]
fn a_queued_future_may_hold_the_last_reference() {
    let data = Arc::new(());
    let mutex = Arc::new(Mutex::new(Arc::clone(&data)));
    std::mem::forget(mutex.try_lock().unwrap());
    let waiter = Waiter::parked(mutex.lock_owned());
    assert_eq!(Arc::strong_count(&data), 2);
    drop(waiter);
    assert_eq!(Arc::strong_count(&data), 1);
}

#[test]
fn a_panic_unlocks_and_does_not_poison() {
    fn in_map(data: &mut u8) -> &mut u8 {
        *data += 1;
        panic!("in map")
    }
    let mutex = Arc::new(Mutex::new(0));
    assert_eq!(panic_message(|| MutexGuard::map(mutex.try_lock().unwrap(), in_map)), "in map");
    let owned = mutex.clone().try_lock_owned().unwrap();
    assert_eq!(panic_message(|| OwnedMutexGuard::map(owned, in_map)), "in map");
    assert_eq!(Arc::strong_count(&mutex), 1);
    assert_eq!(*mutex.try_lock().unwrap(), 2);
}

/// Each guard is mapped twice, since the second step is the mapped guard's own method.
macro_rules! mapping {
    ($test:ident, $Guard:ident, $Mapped:ident, |$mutex:ident| $lock:expr) => {
        #[test]
        fn $test() {
            let $mutex = Arc::new(Mutex::new((('a', 'b'), 'c')));
            let mapped = $Guard::map($lock, |data| &mut data.0);
            let mut mapped = $Mapped::map(mapped, |pair| &mut pair.1);
            *mapped = 'x';
            assert!($mutex.try_lock().is_err());
            drop(mapped);

            let guard = $Guard::try_map($lock, |_| None::<&mut u8>).unwrap_err();
            let mapped = $Guard::try_map(guard, |data| Some(&mut data.0)).unwrap();
            let mapped = $Mapped::try_map(mapped, |_| None::<&mut u8>).unwrap_err();
            let mapped = $Mapped::try_map(mapped, |pair| Some(&mut pair.0)).unwrap();
            assert!($mutex.try_lock().is_err());
            assert_shows_a(mapped);
            assert_eq!(*$lock, (('a', 'x'), 'c'));
            assert_eq!(Arc::strong_count(&$mutex), 1);
        }
    };
}

mapping!(borrowed_guards_map, MutexGuard, MappedMutexGuard, |mutex| mutex.try_lock().unwrap());
mapping!(owned_guards_map, OwnedMutexGuard, OwnedMappedMutexGuard, |mutex| {
    mutex.clone().try_lock_owned().unwrap()
});

#[test]
fn guards_name_their_mutex() {
    let mutex = Arc::new(Mutex::new(()));
    let outlives_the_guard = MutexGuard::mutex(&mutex.blocking_lock());
    assert!(std::ptr::eq(outlives_the_guard, &*mutex));
    assert!(Arc::ptr_eq(OwnedMutexGuard::mutex(&mutex.clone().blocking_lock_owned()), &mutex));
}

#[test]
fn the_data_may_be_unsized() {
    let mutex: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2, 3]));
    block_on(mutex.lock())[0] = 4;
    let tail: MappedMutexGuard<'_, [u8]> =
        MutexGuard::map(mutex.blocking_lock(), |all| &mut all[1..]);
    assert_eq!(*tail, [2, 3]);
    drop(tail);
    let owned = block_on(mutex.lock_owned());
    let head: OwnedMappedMutexGuard<[u8]> = OwnedMutexGuard::map(owned, |all| &mut all[..1]);
    assert_eq!(*head, [4]);
}

#[test]
fn the_data_may_borrow_what_is_dropped_first() {
    let mut mutex = Mutex::new(None);
    let dropped_first = String::from("a");
    *mutex.get_mut() = Some(&dropped_first);
    assert_eq!(*mutex.blocking_lock(), Some(&dropped_first));
}

#[test]
fn formatting() {
    let mutex = Arc::new(Mutex::new('a'));
    assert_eq!(format!("{mutex:?}"), "Mutex { data: 'a' }");
    assert_shows_a(mutex.blocking_lock());
    assert_shows_a(mutex.clone().blocking_lock_owned());

    let _holder = mutex.blocking_lock();
    assert_eq!(format!("{mutex:?}"), "Mutex { data: <locked> }");
    let error: TryLockError = mutex.try_lock().unwrap_err();
    assert_eq!(format!("{error:?}: {error}"), "TryLockError(()): operation would block");
    assert!(error.source().is_none());
}
