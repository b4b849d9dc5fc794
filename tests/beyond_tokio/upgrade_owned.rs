//! The owned upgradable guard, and downgrading to an upgradable one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use heartlock::{
    OwnedRwLockUpgradableReadGuard as Owned, OwnedRwLockWriteGuard, RwLock,
    RwLockUpgradableReadGuard as Borrowed, RwLockWriteGuard,
};

use crate::support::patience::{hang_limit, with_late_release};
use crate::support::waiter::Waiter;

#[tokio::test]
async fn an_owned_upgrade_waits_for_readers_and_goes_before_writers() {
    let lock = Arc::new(RwLock::new(1));
    let (reader, guard) = (lock.read().await, lock.clone().upgradable_read_owned().await);
    assert!(Arc::ptr_eq(Owned::rwlock(&guard), &lock));
    assert!(lock.clone().try_upgradable_read_owned().is_err());
    let writer = Waiter::parked(lock.write());
    let upgrade = Waiter::parked(Owned::upgrade(guard));
    drop(reader);
    assert!(!writer.is_woken());
    *upgrade.served() = 2;
    assert_eq!(*writer.served(), 2);
}

#[test]
fn an_owned_upgrade_that_fails_gives_the_guard_back() {
    let lock = Arc::new(RwLock::new(1));
    let (reader, guard) = (lock.blocking_read(), lock.clone().blocking_upgradable_read_owned());
    let guard = Owned::try_upgrade(guard).unwrap_err();
    let guard = Owned::blocking_upgrade_timeout(guard, Duration::from_millis(1)).unwrap_err();
    let guard = Owned::blocking_upgrade_deadline(guard, Instant::now()).unwrap_err();
    assert!(lock.try_read().is_ok() && lock.try_upgradable_read().is_err());

    let writer = with_late_release(reader, || Owned::blocking_upgrade(guard));
    assert!(lock.try_read().is_err());
    let reader = Owned::downgrade(OwnedRwLockWriteGuard::downgrade_to_upgradable(writer));
    assert!(lock.try_upgradable_read().is_ok() && lock.try_write().is_err());
    drop(reader);
    assert!(lock.try_write().is_ok());
}

#[tokio::test]
async fn downgrading_to_upgradable_lets_in_plain_readers_alone() {
    let lock = RwLock::new(1);
    let mut guard = lock.write().await;
    let second = Waiter::parked(lock.upgradable_read());
    let (reader, writer) = (Waiter::parked(lock.read()), Waiter::parked(lock.write()));
    *guard = 2;
    let guard = RwLockWriteGuard::downgrade_to_upgradable(guard);
    assert_eq!((*guard, *reader.served()), (2, 2));
    assert!(!second.is_woken() && !writer.is_woken());

    *Borrowed::try_upgrade(guard).unwrap() = 3;
    assert_eq!([*second.served()], [3]);
    assert_eq!(*writer.served(), 3);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_writer_gets_in_between_a_downgrade_and_an_upgrade() {
    const EACH: usize = if cfg!(miri) { 5 } else { 2000 };
    for lock in [RwLock::new(0), RwLock::with_max_readers(0, 1)].map(Arc::new) {
        let tasks = (0..6).map(|task| {
            let lock = Arc::clone(&lock);
            tokio::spawn(async move {
                for _ in 0..EACH {
                    let guard = match task % 2 {
                        0 => lock.clone().upgradable_read_owned().await,
                        _ => OwnedRwLockWriteGuard::downgrade_to_upgradable(
                            lock.clone().write_owned().await,
                        ),
                    };
                    let seen = *guard;
                    *Owned::upgrade(guard).await = seen + 1;
                    assert!(*lock.read().await > seen);
                }
            })
        });
        let all = tokio::time::timeout(hang_limit(), futures::future::try_join_all(tasks));
        all.await.expect("hung").unwrap();
        assert_eq!(*lock.try_write().unwrap(), 6 * EACH);
    }
}
