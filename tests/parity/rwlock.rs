//! Every method of `RwLock`, and of its guards.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use futures::executor::block_on;

use super::sync::{
    OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard, RwLock,
    RwLockMappedWriteGuard, RwLockReadGuard, RwLockWriteGuard,
};
use crate::asserts::{assert_shows_a, panic_message};
use crate::support::locks::MOST_READERS;
use crate::support::waiter::Waiter;

/// Whether a reader could get in, and whether a writer could.
fn admits<T: ?Sized>(lock: &Arc<RwLock<T>>) -> (bool, bool) {
    let (read, write) = (|| lock.try_read().is_ok(), || lock.try_write().is_ok());
    assert_eq!(read(), { lock.clone().try_read_owned() }.map(drop).is_ok());
    assert_eq!(write(), { lock.clone().try_write_owned() }.map(drop).is_ok());
    (read(), write())
}

const ANYONE: (bool, bool) = (true, true);
const READERS: (bool, bool) = (true, false);
const NOBODY: (bool, bool) = (false, false);

#[test]
fn constructors_and_access_without_locking() {
    static CONSTANT: RwLock<u8> = RwLock::const_new(1);
    static NARROW: RwLock<u8> = RwLock::const_with_max_readers(2, 1);
    let (wide, narrow) = (CONSTANT.blocking_read(), NARROW.blocking_read());
    assert_eq!((*wide, *narrow), (1, 2));
    assert!(CONSTANT.try_read().is_ok() && NARROW.try_read().is_err());

    let mut lock = RwLock::from(3);
    *lock.get_mut() += RwLock::<u8>::default().into_inner() + 1;
    assert_eq!(lock.into_inner(), 4);
}

#[test]
fn reader_limits_out_of_range_panic() {
    let none = "a RwLock may not be created with 0 readers";
    assert!(panic_message(|| RwLock::with_max_readers((), 0)).contains(none));
    assert_eq!(panic_message(|| RwLock::const_with_max_readers((), 0)), none);
    assert_eq!(
        panic_message(|| RwLock::with_max_readers((), MOST_READERS + 1)),
        "a RwLock may not be created with more than 536870911 readers"
    );
    panic_message(|| RwLock::const_with_max_readers((), MOST_READERS + 1));
    assert_eq!(admits(&Arc::new(RwLock::with_max_readers((), MOST_READERS))), ANYONE);
}

#[test]
fn every_way_in_holds_until_its_guard_is_dropped() {
    let lock = Arc::new(RwLock::new(0));
    let bump = |mut guard: Box<dyn DerefMut<Target = u8> + '_>| {
        **guard += 1;
        assert_eq!(admits(&lock), NOBODY);
    };
    bump(Box::new(block_on(lock.write())));
    bump(Box::new(lock.try_write().unwrap()));
    bump(Box::new(lock.blocking_write()));
    bump(Box::new(block_on(lock.clone().write_owned())));
    bump(Box::new(lock.clone().try_write_owned().unwrap()));
    bump(Box::new(lock.clone().blocking_write_owned()));

    let readers: [Box<dyn Deref<Target = u8>>; 6] = [
        Box::new(block_on(lock.read())),
        Box::new(lock.try_read().unwrap()),
        Box::new(lock.blocking_read()),
        Box::new(block_on(lock.clone().read_owned())),
        Box::new(lock.clone().try_read_owned().unwrap()),
        Box::new(lock.clone().blocking_read_owned()),
    ];
    for reader in readers {
        assert_eq!((**reader, admits(&lock)), (6, READERS));
    }
    assert_eq!(admits(&lock), ANYONE);
}

#[test]
fn a_reader_beyond_the_limit_waits_for_a_place() {
    let lock = Arc::new(RwLock::with_max_readers((), 2));
    let [first, _second] = [(); 2].map(|()| lock.try_read().unwrap());
    assert_eq!(admits(&lock), NOBODY);
    let third = Waiter::parked(lock.clone().read_owned());
    drop(first);
    drop(third.served());
}

/// Outside a runtime the grace is real time, and a stall here would have the writer skipped.
#[tokio::test]
async fn a_queued_writer_holds_back_new_readers_until_it_is_dropped() {
    let lock = Arc::new(RwLock::new(()));
    let _reader = lock.try_read().unwrap();
    let writer = Waiter::parked(lock.clone().write_owned());
    assert!(lock.try_read().is_err());
    let late = Waiter::parked(lock.read());
    drop(writer);
    drop(late.served());
    assert_eq!(admits(&lock), READERS);
}

#[test]
fn a_downgrade_lets_in_the_queued_readers_and_no_writer() {
    let lock = RwLock::new(0);
    let mut write = lock.try_write().unwrap();
    let (reader, mut writer) = (Waiter::parked(lock.read()), Waiter::parked(lock.write()));
    *write = 1;
    let read = write.downgrade();
    assert_eq!(*reader.served(), 1);
    writer.assert_waits();
    drop(read);
    assert_eq!(*writer.finish(), 1);
}

macro_rules! guards {
    ($module:ident, $Read:ident, $Write:ident, $Mapped:ident, $try_read:ident, $try_write:ident,
     $share:path) => {
        mod $module {
            use super::*;

            #[test]
            fn reads_map() {
                let lock = Arc::new(RwLock::new((('a', 'b'), 'c')));
                let read = $Read::map($share(&lock).$try_read().unwrap(), |data| &data.0);
                let read = $Read::try_map(read, |_| None::<&u8>).unwrap_err();
                let read = $Read::try_map(read, |pair| Some(&pair.0)).unwrap();
                assert_eq!(admits(&lock), READERS);
                assert_shows_a(read);
                assert_eq!((admits(&lock), Arc::strong_count(&lock)), (ANYONE, 1));
            }

            #[test]
            fn writes_map() {
                let lock = Arc::new(RwLock::new((('x', 'y'), 'c')));
                let write = || $share(&lock).$try_write().unwrap();
                *$Mapped::map($Write::map(write(), |data| &mut data.0), |pair| &mut pair.0) = 'a';
                $Write::into_mapped(write()).0.1 = 'b';

                let guard = $Write::try_map(write(), |_| None::<&mut u8>).unwrap_err();
                let mapped = $Write::try_map(guard, |data| Some(&mut data.0)).unwrap();
                let mapped = $Mapped::try_map(mapped, |_| None::<&mut u8>).unwrap_err();
                assert_eq!((*mapped, admits(&lock)), (('a', 'b'), NOBODY));
                assert_shows_a($Mapped::try_map(mapped, |pair| Some(&mut pair.0)).unwrap());
                assert_eq!((admits(&lock), Arc::strong_count(&lock)), (ANYONE, 1));
            }

            #[test]
            fn writes_downgrade() {
                let lock = Arc::new(RwLock::with_max_readers('a', 2));
                let write = || $share(&lock).$try_write().unwrap();
                let check = |read| {
                    assert_eq!(admits(&lock), READERS);
                    let _second = lock.try_read().unwrap();
                    assert_eq!(admits(&lock), NOBODY, "a downgraded guard takes one place");
                    assert_shows_a(read);
                };
                check(write().downgrade());
                check($Write::downgrade_map(write(), |data| data));
                check($Write::try_downgrade_map(write(), |data| Some(data)).unwrap());
                let refused = $Write::try_downgrade_map(write(), |_| None::<&u8>).unwrap_err();
                assert_eq!(admits(&lock), NOBODY);
                assert_shows_a(refused);
                assert_eq!((admits(&lock), Arc::strong_count(&lock)), (ANYONE, 1));
            }

            #[test]
            fn a_panic_in_a_projection_unlocks() {
                let lock = Arc::new(RwLock::new(()));
                let write = || $share(&lock).$try_write().unwrap();
                let read = || $share(&lock).$try_read().unwrap();
                panic_message(|| $Read::map(read(), |_| -> &u8 { panic!() }));
                panic_message(|| $Write::map(write(), |_| -> &mut u8 { panic!() }));
                panic_message(|| $Write::downgrade_map(write(), |_| -> &u8 { panic!() }));
                assert_eq!((admits(&lock), Arc::strong_count(&lock)), (ANYONE, 1));
            }

            #[test]
            fn the_data_may_be_unsized() {
                let lock: Arc<RwLock<[u8]>> = Arc::new(RwLock::new([1, 2, 3]));
                $Write::map($share(&lock).$try_write().unwrap(), |all| &mut all[1..])[0] = 4;
                let read = $share(&lock).$try_write().unwrap().downgrade();
                assert_eq!(*$Read::map(read, |all| &all[..2]), [1, 4]);
            }
        }
    };
}

guards!(
    borrowed,
    RwLockReadGuard,
    RwLockWriteGuard,
    RwLockMappedWriteGuard,
    try_read,
    try_write,
    Arc::as_ref
);
guards!(
    owned,
    OwnedRwLockReadGuard,
    OwnedRwLockWriteGuard,
    OwnedRwLockMappedWriteGuard,
    try_read_owned,
    try_write_owned,
    Arc::clone
);

#[test]
fn owned_guards_name_their_lock() {
    let lock = Arc::new(RwLock::new(()));
    let write = lock.clone().try_write_owned().unwrap();
    assert!(Arc::ptr_eq(OwnedRwLockWriteGuard::rwlock(&write), &lock));
    let mapped = OwnedRwLockWriteGuard::into_mapped(write);
    assert!(Arc::ptr_eq(OwnedRwLockMappedWriteGuard::rwlock(&mapped), &lock));
    drop(mapped);
    let read = lock.clone().try_read_owned().unwrap();
    assert!(Arc::ptr_eq(OwnedRwLockReadGuard::rwlock(&read), &lock));
}

#[test]
fn cloning_a_read_guard_clones_the_data() {
    let lock = Arc::new(RwLock::new(String::from("a")));
    let borrowed: String = lock.try_read().unwrap().clone();
    let owned: String = lock.try_read_owned().unwrap().clone();
    assert_eq!(borrowed + &owned, "aa");
}

#[test]
fn formatting() {
    let lock = RwLock::new('a');
    let read = lock.blocking_read();
    assert_eq!(format!("{lock:?}"), "RwLock { data: 'a' }");
    drop(read);
    let _write = lock.blocking_write();
    assert_eq!(format!("{lock:?}"), "RwLock { data: <locked> }");
}
