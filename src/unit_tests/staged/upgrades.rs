//! Upgradable readers that stand aside, and upgrades that go ahead.

use super::stage::{ORDERED, PASSING, Stage};
use super::task::{Task, many};
use crate::{RwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};

type RwStage = Stage<RwLock<()>>;

#[test]
fn a_read_gets_by_a_waiting_upgradable_reader_at_its_first_poll() {
    let stage = RwStage::new(ORDERED);
    let holder = stage.lock.try_upgradable_read().unwrap();
    let second = stage.upgradable_reader().queued();
    for reader in [stage.reader(), stage.reader().beside(&second)] {
        reader.poll();
        assert!(reader.is_done());
    }
    drop(holder);
    stage.finish(&[&second]);
}

#[test]
fn reads_on_both_sides_of_a_waiting_upgradable_reader_are_woken_together() {
    let stage = RwStage::new(ORDERED);
    let (_holder, [writer]) = (stage.lock.try_upgradable_read().unwrap(), stage.queue());
    let waiters = [stage.reader(), stage.upgradable_reader(), stage.reader()].map(Task::queued);
    writer.cancel();
    assert_eq!(waiters.each_ref().map(Task::is_woken), [true, false, true]);
}

#[test]
fn those_that_come_back_from_a_skip_stand_aside_in_their_order() {
    let stage = RwStage::new(ORDERED);
    let holder = stage.lock.try_upgradable_read().unwrap();
    let [first, second] = [(); 2].map(|()| stage.upgradable_reader().queued());
    drop(holder);
    assert!(stage.patrol() && stage.patrol());
    let (holder, later) = (stage.lock.try_upgradable_read().unwrap(), stage.upgradable_reader());
    for waiter in [&later, &first, &second] {
        waiter.poll();
        drop(stage.reading());
    }
    drop(holder);
    for waiter in [&first, &second, &later] {
        assert_eq!(stage.drain(&[waiter]), 0);
    }
}

#[test]
fn one_that_has_been_recalled_can_leave_before_it_has_a_turn() {
    let stage = RwStage::with_places(2, ORDERED);
    let (holder, read) = (stage.lock.try_upgradable_read().unwrap(), stage.reading());
    let [recalled, reader] = [stage.upgradable_reader(), stage.reader()].map(Task::queued);
    drop(read);
    // It has the odd permit to itself, but no place.
    let holder = RwLockUpgradableReadGuard::downgrade(holder);
    assert!(!recalled.is_woken());
    recalled.cancel();
    drop(holder);
    stage.finish(&[&reader]);
}

#[test]
fn one_that_lacks_only_a_place_is_ahead_of_a_later_reader_that_comes_back() {
    let stage = RwStage::with_places(2, ORDERED);
    let (holder, read) = (stage.lock.try_upgradable_read().unwrap(), stage.reading());
    let [first, skipped, last] =
        [stage.upgradable_reader(), stage.reader(), stage.reader()].map(Task::queued);
    drop(read);
    assert!(stage.patrol() && last.is_woken());
    let _holder = RwLockUpgradableReadGuard::downgrade(holder);
    skipped.poll();
    last.poll();
    assert!(first.is_woken() && !skipped.is_done() && !last.is_done());
}

#[test]
fn nobody_is_passed_while_anyone_stands_aside() {
    let stage = RwStage::with_places(2, PASSING);
    let holder = stage.lock.try_upgradable_read().unwrap();
    let (second, reading) = (stage.upgradable_reader().queued(), stage.reading());
    let reader = stage.reader().queued();
    drop(reading);
    assert!(reader.is_woken() && stage.lock.try_read().is_err());
    drop(holder);
    stage.finish(&[&second, &reader]);
}

#[test]
fn an_upgradable_read_is_never_passed_and_nor_are_those_ahead_of_it() {
    let stage = RwStage::new(PASSING);
    let (holder, reader) = (stage.hold(), stage.reader().queued());
    let upgradable = stage.upgradable_reader().queued();
    drop(holder);
    assert!(stage.try_hold().is_none());
    stage.finish(&[&reader, &upgradable]);
}

#[test]
fn try_upgrade_takes_back_a_readers_turn_only_if_it_then_succeeds() {
    for has_other_reader in [false, true] {
        let stage = RwStage::new(ORDERED);
        let other = has_other_reader.then(|| stage.reading());
        let (holder, [writer]) = (stage.lock.try_upgradable_read().unwrap(), stage.queue());
        let reader = stage.reader().queued();
        writer.cancel();
        let upgraded = RwLockUpgradableReadGuard::try_upgrade(holder);
        let has_turn = stage.header().front()[0].is_some();
        assert_eq!((upgraded.is_ok(), has_turn), (!has_other_reader, has_other_reader));
        drop((upgraded, other));
        stage.finish(&[&reader]);
    }
}

#[test]
fn a_write_that_becomes_an_upgradable_read_lets_in_plain_readers_only() {
    let stage = RwStage::new(ORDERED);
    let write = stage.lock.try_write().unwrap();
    let waiters = [stage.upgradable_reader(), stage.reader()].map(Task::queued);
    let holder = RwLockWriteGuard::downgrade_to_upgradable(write);
    assert_eq!(waiters.each_ref().map(Task::is_woken), [false, true]);
    drop(holder);
    stage.finish(&waiters.each_ref());
}

#[test]
fn an_upgrade_waits_for_no_silent_reader_and_a_writer_behind_does() {
    for has_other_reader in [false, true] {
        let stage = RwStage::new(ORDERED.without_grace());
        let other = has_other_reader.then(|| stage.reading());
        let upgrader = stage.task(|stage| async move {
            let guard = stage.lock.upgradable_read().await;
            futures::pending!();
            drop(RwLockUpgradableReadGuard::upgrade(guard).await);
        });
        let (upgrader, [gone]) = (upgrader.queued(), stage.queue());
        let (reader, [writer]) = (stage.reader().queued(), stage.queue());
        gone.cancel();
        upgrader.poll();
        drop(other);
        stage.drain(&[&upgrader]);
        assert!(reader.is_woken() && !writer.is_woken());
        stage.finish(&[&reader, &writer]);
    }
}

#[test]
fn readers_whose_turns_an_upgrade_has_revoked_get_in_at_once_when_it_is_over() {
    let stage = RwStage::new(ORDERED);
    let write = stage.lock.try_write().unwrap();
    let readers = many(2, || stage.reader());
    let upgradable = RwLockWriteGuard::downgrade_to_upgradable(write);
    let write = RwLockUpgradableReadGuard::try_upgrade(upgradable).unwrap();
    let _upgradable = RwLockWriteGuard::downgrade_to_upgradable(write);
    readers.iter().for_each(Task::poll);
    assert!(readers.iter().all(Task::is_done));
}

#[test]
fn an_upgrade_waits_for_nobody_who_has_been_skipped() {
    let stage = RwStage::with_places(2, ORDERED);
    let (holder, read) = (stage.lock.try_upgradable_read().unwrap(), stage.reading());
    let silent = many(3, || stage.reader());
    drop(read);
    assert!(stage.patrol() && stage.patrol() && silent[2].is_woken());
    assert!(RwLockUpgradableReadGuard::try_upgrade(holder).is_ok());
}
