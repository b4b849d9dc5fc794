//! How readers and writers take turns, and duplicated reads.

use std::sync::Arc;

use heartlock::{OwnedRwLockReadGuard, RwLock, RwLockReadGuard};

use crate::support::patience::{A_WHILE, guarded, with_late_release};
use crate::support::subject::{EXACT, MAY_PASS};
use crate::support::waiter::Waiter;

#[test]
fn it_can_be_a_static() {
    static PLAIN: RwLock<u8> = RwLock::new(1);
    static TUNED: RwLock<u8> = RwLock::with_policy(2, EXACT);
    static NARROW: RwLock<u8> = RwLock::with_max_readers_and_policy(3, 1, EXACT);
    assert_eq!([&PLAIN, &TUNED, &NARROW].map(|lock| *lock.blocking_read()), [1, 2, 3]);
}

#[test]
fn consecutive_readers_are_admitted_together_up_to_the_next_writer() {
    for policy in [EXACT, MAY_PASS] {
        let lock = RwLock::with_policy((), policy);
        let holder = lock.try_write().unwrap();
        let readers: Vec<_> = (0..100).map(|_| Waiter::parked(lock.read())).collect();
        let (writer, late) = (Waiter::parked(lock.write()), Waiter::parked(lock.read()));
        drop(holder);
        assert!(readers.iter().all(Waiter::is_woken));
        let reads: Vec<_> = readers.into_iter().rev().map(Waiter::served).collect();
        assert!(lock.try_read().is_err() && !writer.is_woken() && !late.is_woken());
        drop(reads);
        let write = writer.served();
        assert!(!late.is_woken());
        drop(write);
        drop(late.served());
    }
}

#[test]
fn each_place_that_comes_free_wakes_a_reader() {
    let lock = RwLock::with_max_readers_and_policy((), 4, MAY_PASS);
    let [a, b, _c, _d] = [(); 4].map(|()| lock.try_read().unwrap());
    let readers = [(); 2].map(|()| Waiter::parked(lock.read()));
    drop((a, b));
    assert!(readers.iter().all(Waiter::is_woken));
    drop(readers.map(Waiter::served));
}

#[test]
fn a_woken_writer_still_holds_back_new_readers_unless_they_may_pass() {
    for policy in [EXACT, MAY_PASS] {
        let lock = RwLock::with_policy((), policy);
        let reader = lock.try_read().unwrap();
        let writer = Waiter::parked(lock.write());
        drop(reader);
        assert_eq!(lock.try_read().is_ok(), policy == MAY_PASS);
        drop(writer.served());
    }
}

#[test]
fn a_second_queued_writer_keeps_holding_readers_back() {
    let lock = RwLock::with_policy((), MAY_PASS);
    let _reader = lock.try_read().unwrap();
    let [first, second] = [(); 2].map(|()| Waiter::parked(lock.write()));
    let mut late = Waiter::parked(lock.read());
    drop(first);
    late.assert_waits();
    assert!(lock.try_read().is_err());
    drop(second);
    drop(late.served());
}

#[test]
fn a_writer_behind_another_waiter_holds_back_new_readers() {
    for policy in [EXACT, MAY_PASS] {
        let lock = RwLock::with_policy((), policy);
        let holder = lock.try_upgradable_read().unwrap();
        let first = Waiter::parked(lock.upgradable_read());
        let writer = Waiter::parked(lock.write());
        assert!(lock.try_read().is_err());
        drop(holder);
        let upgradable = first.served();
        assert!(lock.try_read().is_err());
        drop(upgradable);
        drop(writer.served());
    }
}

#[test]
fn a_writer_that_times_out_lets_readers_through() {
    guarded(|| {
        let lock = RwLock::with_policy((), EXACT);
        let _reader = lock.try_read().unwrap();
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| lock.blocking_write_timeout(A_WHILE).is_err());
            while lock.try_read().is_ok() && !writer.is_finished() {}
            drop(lock.blocking_read());
            assert!(writer.join().unwrap());
        });
    });
}

/// Some reader is in at all times, unless the writer holds the next one back.
#[test]
fn overlapping_readers_do_not_starve_a_writer() {
    guarded(|| {
        let lock = RwLock::new(false);
        let mut read = lock.try_read().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| *lock.blocking_write() = true);
            while !*read {
                read = match lock.blocking_read_timeout(A_WHILE) {
                    Ok(next) => next,
                    Err(_) => {
                        drop(read);
                        lock.blocking_read()
                    }
                };
            }
        });
    });
}

#[test]
fn a_duplicate_passes_a_queued_writer_and_holds_the_lock_alone() {
    let lock = Arc::new(RwLock::with_max_readers_and_policy((1, 2), 1, EXACT));
    let borrowed = RwLockReadGuard::map(lock.try_read().unwrap(), |pair| &pair.1);
    let mut writer = Waiter::parked(lock.clone().write_owned());
    let duplicate = RwLockReadGuard::duplicate(&borrowed);
    drop(borrowed);
    writer.assert_waits();
    assert_eq!(*duplicate, 2);
    drop(duplicate);

    let owned = writer.served().downgrade();
    let duplicates = [(); 3].map(|()| OwnedRwLockReadGuard::duplicate(&owned));
    drop(owned);
    let mut reader = Waiter::parked(lock.read());
    for duplicate in duplicates {
        reader.assert_waits();
        assert!(lock.try_write().is_err() && *duplicate == (1, 2));
    }
    drop(reader.served());
}

#[test]
fn owned_guards_can_be_blocked_for() {
    guarded(|| {
        let lock = Arc::new(RwLock::new(0));
        let first = lock.clone().blocking_read_owned();
        let mut write = with_late_release(first, || lock.clone().blocking_write_owned());
        *write = 1;
        assert_eq!(*with_late_release(write, || lock.blocking_read_owned()), 1);
    });
}
