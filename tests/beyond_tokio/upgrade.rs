//! Upgradable reads.

use std::time::{Duration, Instant};

use heartlock::{RwLock, RwLockUpgradableReadGuard as Upgradable};

use crate::support::patience::{A_WHILE, guarded};
use crate::support::subject::{BRISK, BRISK_FIFO, EXACT, MAY_PASS};
use crate::support::waiter::Waiter;

#[test]
fn it_shares_with_readers_alone() {
    let lock = RwLock::new('a');
    let before = lock.try_read().unwrap();
    let upgradable = lock.try_upgradable_read().unwrap();
    drop(before);
    assert!(lock.try_read().is_ok());
    assert!(lock.try_upgradable_read().is_err() && lock.try_write().is_err());
    assert_eq!(format!("{upgradable:?} {upgradable}"), "'a' a");
    drop(upgradable);
    let _write = lock.try_write().unwrap();
    assert!(lock.try_upgradable_read().is_err());
}

#[test]
fn a_queued_writer_holds_it_back() {
    let lock = RwLock::with_policy((), MAY_PASS);
    let _reader = lock.try_read().unwrap();
    let _writer = Waiter::parked(lock.write());
    assert!(lock.try_upgradable_read().is_err());
}

#[test]
fn no_writer_gets_in_front_of_an_upgrade() {
    for policy in [EXACT, MAY_PASS] {
        let lock = RwLock::with_policy(0, policy);
        let (reader, upgradable) = (lock.try_read().unwrap(), lock.try_upgradable_read().unwrap());
        let mut writer = Waiter::parked(lock.write());
        let upgrade = Waiter::parked(Upgradable::upgrade(upgradable));
        drop(reader);
        writer.assert_waits();
        assert!(lock.try_write().is_err());
        *upgrade.served() = 1;
        assert_eq!(*writer.served(), 1);
    }
}

#[test]
fn a_lone_upgrade_passes_every_queued_waiter_at_once() {
    let lock = RwLock::with_policy((), EXACT);
    let upgradable = lock.try_upgradable_read().unwrap();
    let _queued = (Waiter::parked(lock.upgradable_read()), Waiter::parked(lock.write()));
    let write = Upgradable::try_upgrade(upgradable);
    assert!(write.is_ok());
}

#[test]
fn a_silent_upgrade_lets_readers_by_but_never_a_writer() {
    for policy in [BRISK, BRISK_FIFO] {
        let lock = RwLock::with_policy((), policy);
        let reader = lock.try_read().unwrap();
        let silent = Waiter::parked(Upgradable::upgrade(lock.try_upgradable_read().unwrap()));
        let late = Waiter::held_back(lock.read());
        drop(reader);
        drop(late.finish());
        assert!(lock.blocking_write_timeout(A_WHILE).is_err());
        drop(silent.finish());
    }
}

#[test]
fn a_cancelled_upgrade_releases_its_read_and_lets_readers_through() {
    for policy in [EXACT, MAY_PASS] {
        let lock = RwLock::with_policy((), policy);
        let reader = lock.try_read().unwrap();
        let upgrade = || Upgradable::upgrade(lock.try_upgradable_read().unwrap());
        drop(upgrade());

        let queued = Waiter::parked(upgrade());
        assert!(lock.try_read().is_err());
        let (late, next) = (Waiter::parked(lock.read()), Waiter::parked(lock.upgradable_read()));
        drop(queued);
        drop((late.served(), next.served(), reader));
        assert!(lock.try_write().is_ok());
    }
}

#[test]
fn a_failed_upgrade_gives_the_read_back() {
    guarded(|| {
        let lock = RwLock::with_policy((), EXACT);
        let (reader, read) = (lock.try_read().unwrap(), lock.try_upgradable_read().unwrap());
        let read = Upgradable::try_upgrade(read).unwrap_err();
        let read =
            Upgradable::blocking_upgrade_timeout(read, Duration::from_millis(1)).unwrap_err();
        let read = Upgradable::blocking_upgrade_deadline(read, Instant::now()).unwrap_err();
        drop(reader);
        assert!(lock.try_read().is_ok());
        assert!(lock.try_upgradable_read().is_err() && lock.try_write().is_err());
        let _write = Upgradable::blocking_upgrade_timeout(read, Duration::ZERO).unwrap();
        assert!(lock.try_read().is_err());
    });
}

#[test]
fn a_downgrade_makes_way_for_the_next_upgradable_read() {
    let lock = RwLock::with_policy((), EXACT);
    let first = lock.try_upgradable_read().unwrap();
    let second = Waiter::parked(lock.upgradable_read());
    let read = Upgradable::downgrade(first);
    let upgrade = Waiter::parked(Upgradable::upgrade(second.served()));
    drop(read);
    let _read = upgrade.served().downgrade();
    assert!(lock.try_upgradable_read().is_ok());
}

#[test]
fn it_works_with_room_for_one_reader_and_with_unsized_data() {
    let lock: &RwLock<[u8]> = &RwLock::with_max_readers([1, 2], 1);
    let upgradable = lock.try_upgradable_read().unwrap();
    assert!(lock.try_read().is_err());
    Upgradable::try_upgrade(upgradable).unwrap()[0] = 3;
    assert_eq!(*lock.try_write().unwrap(), [3, 2]);
}
