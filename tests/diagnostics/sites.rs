//! Every way to acquire records the caller's line, and every guard's end removes it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::executor::block_on;
use heartlock::diagnostics::{Access, Snapshot};
use heartlock::{
    Condvar, Mutex, MutexGuard, OwnedMutexGuard, OwnedRwLockWriteGuard, RobustMutex, RwLock,
    RwLockReadGuard, RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard, Semaphore,
};

use crate::scene::alone;

const SOON: Duration = Duration::from_millis(1);

fn holders(snapshot: Snapshot) -> Vec<(&'static str, u32, Access)> {
    let holders = snapshot.holders().iter();
    holders.map(|it| (it.location().file(), it.location().line(), it.access())).collect()
}

/// Asserts that `$guard` is `$lock`'s one holder, and was acquired on the macro's first line.
macro_rules! check {
    ($lock:ident, $access:expr, $guard:expr) => {
        let guard = $guard;
        assert_eq!(holders($lock.inspect()), [(file!(), line!(), $access)]);
        drop(guard);
        assert_eq!(holders($lock.inspect()), []);
    };
}

macro_rules! check_mutex_forms {
    ($name:ident, $lock:ident) => {
        #[test]
        fn $name() {
            let m = Arc::new($lock::new(0));
            check!(m, Access::Lock, block_on(m.lock()));
            check!(m, Access::Lock, block_on(m.clone().lock_owned()));
            check!(m, Access::Lock, m.try_lock());
            check!(m, Access::Lock, m.clone().try_lock_owned());
            check!(m, Access::Lock, m.blocking_lock());
            check!(m, Access::Lock, m.clone().blocking_lock_owned());
            check!(m, Access::Lock, m.blocking_lock_timeout(SOON));
            check!(m, Access::Lock, m.blocking_lock_deadline(Instant::now()));
        }
    };
}

check_mutex_forms!(mutex, Mutex);
check_mutex_forms!(robust_mutex, RobustMutex);

#[test]
fn mapped_mutex_guards() {
    let m = Arc::new(Mutex::new((0, 0)));
    let owned = || m.clone();
    check!(m, Access::Lock, MutexGuard::map(m.blocking_lock(), |it| &mut it.0));
    check!(m, Access::Lock, OwnedMutexGuard::map(owned().blocking_lock_owned(), |it| &mut it.0));
    check!(m, Access::Lock, MutexGuard::try_map(m.blocking_lock(), |_| None::<&mut u8>));
}

#[test]
fn reads() {
    let l = Arc::new(RwLock::new((0, 0)));
    check!(l, Access::Read, block_on(l.read()));
    check!(l, Access::Read, block_on(l.clone().read_owned()));
    check!(l, Access::Read, l.try_read());
    check!(l, Access::Read, l.clone().try_read_owned());
    check!(l, Access::Read, l.blocking_read());
    check!(l, Access::Read, l.clone().blocking_read_owned());
    check!(l, Access::Read, l.blocking_read_timeout(SOON));
    check!(l, Access::Read, l.blocking_read_deadline(Instant::now()));
    check!(l, Access::Read, RwLockReadGuard::map(l.blocking_read(), |it| &it.0));
}

#[test]
fn writes() {
    let l = Arc::new(RwLock::new((0, 0)));
    let map_owned = |guard| OwnedRwLockWriteGuard::into_mapped(guard);
    check!(l, Access::Write, block_on(l.write()));
    check!(l, Access::Write, block_on(l.clone().write_owned()));
    check!(l, Access::Write, l.try_write());
    check!(l, Access::Write, l.clone().try_write_owned());
    check!(l, Access::Write, l.blocking_write());
    check!(l, Access::Write, map_owned(l.clone().blocking_write_owned()));
    check!(l, Access::Write, l.blocking_write_timeout(SOON));
    check!(l, Access::Write, l.blocking_write_deadline(Instant::now()));
    check!(l, Access::Write, RwLockWriteGuard::map(l.blocking_write(), |it| &mut it.0));
    check!(l, Access::Read, l.blocking_write().downgrade());
    check!(l, Access::Read, l.clone().blocking_write_owned().downgrade());
}

#[test]
fn upgradable_reads_and_upgrades() {
    let l = RwLock::new(0);
    check!(l, Access::UpgradableRead, block_on(l.upgradable_read()));
    check!(l, Access::UpgradableRead, l.try_upgradable_read());
    check!(l, Access::UpgradableRead, l.blocking_upgradable_read());
    check!(l, Access::UpgradableRead, l.blocking_upgradable_read_timeout(SOON));
    check!(l, Access::UpgradableRead, l.blocking_upgradable_read_deadline(Instant::now()));
    check!(l, Access::Read, Upgradable::downgrade(l.blocking_upgradable_read()));

    let read = || l.blocking_upgradable_read();
    check!(l, Access::Write, block_on(Upgradable::upgrade(read())));
    check!(l, Access::Write, Upgradable::try_upgrade(read()));
    check!(l, Access::Write, Upgradable::blocking_upgrade(read()));
    check!(l, Access::Write, Upgradable::blocking_upgrade_timeout(read(), SOON));
    check!(l, Access::Write, Upgradable::blocking_upgrade_deadline(read(), Instant::now()));
}

#[test]
fn permits() {
    let s = Arc::new(Semaphore::new(5));
    let (one, two) = (Access::Permits(1), Access::Permits(2));
    check!(s, one, block_on(s.acquire()));
    check!(s, two, block_on(s.acquire_many(2)));
    check!(s, one, block_on(s.clone().acquire_owned()));
    check!(s, two, block_on(s.clone().acquire_many_owned(2)));
    check!(s, one, s.try_acquire());
    check!(s, two, s.try_acquire_many(2));
    check!(s, one, s.clone().try_acquire_owned());
    check!(s, two, s.clone().try_acquire_many_owned(2));
    check!(s, one, s.blocking_acquire());
    check!(s, two, s.blocking_acquire_many(2));
    check!(s, one, s.clone().blocking_acquire_owned());
    check!(s, two, s.clone().blocking_acquire_many_owned(2));
    check!(s, one, s.blocking_acquire_timeout(SOON));
    check!(s, one, s.blocking_acquire_deadline(Instant::now()));
    check!(s, two, s.blocking_acquire_many_timeout(2, SOON));
    check!(s, two, s.blocking_acquire_many_deadline(2, Instant::now()));
}

#[test]
fn split_permits_keep_their_origin_and_are_no_new_acquisition() {
    let semaphore = Semaphore::new(5);
    let (mut permits, line) = (semaphore.try_acquire_many(5).unwrap(), line!());
    let of = |count| (file!(), line, Access::Permits(count));

    let part = permits.split(2).unwrap();
    let parts = holders(semaphore.inspect());
    assert!(parts == [of(3), of(2)] || parts == [of(2), of(3)], "{parts:?}");
    permits.merge(part);
    assert_eq!(holders(semaphore.inspect()), [of(5)]);
    permits.forget();
    assert_eq!(holders(semaphore.inspect()), []);
    #[cfg(feature = "diagnostics")]
    assert_eq!(semaphore.inspect().acquisitions(), 1);
}

#[test]
fn a_duplicate_outlives_the_downgraded_guard_that_it_copies() {
    let lock = RwLock::new(());
    let (original, line) = (lock.blocking_write().downgrade(), line!());
    let _copy = RwLockReadGuard::duplicate(&original);
    assert_eq!(holders(lock.inspect()), [(file!(), line, Access::Read); 2]);
    drop(original);
    assert_eq!(holders(lock.inspect()), [(file!(), line, Access::Read)]);
}

#[test]
fn a_condvar_relocks_at_the_line_of_its_wait() {
    let _alone = alone();
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let guard = mutex.blocking_lock();
    check!(mutex, Access::Lock, condvar.blocking_wait_timeout(guard, SOON));
}
