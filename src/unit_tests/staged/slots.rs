//! Readers that hold slots, and the writers that convert them.

use std::time::Duration;

use super::stage::{ORDERED, Stage};
use super::stops::{at_every_step, stop_at, stop_outside_the_lock};
use super::task::{Op, Task, dropping};
use crate::wait::{Gate, Handle};
use crate::{OwnedRwLockReadGuard, RwLock, RwLockUpgradableReadGuard};

type RwStage = Stage<RwLock<()>>;

impl RwStage {
    fn free(&self) -> u64 {
        self.lock.gate().core().summary().free()
    }

    fn uses_slots(&self) -> bool {
        self.lock.gate().uses_slots()
    }

    /// Checks that it has left the lock's word alone.
    fn reading_in_a_slot(&self) -> OwnedRwLockReadGuard<()> {
        let (free, guard) = (self.free(), self.reading());
        assert_eq!(self.free(), free);
        guard
    }

    /// Checks that no place has been lost, and none made.
    fn end(&self) {
        self.finish(&[]);
        drop(self.hold());
        assert_eq!(self.free(), u64::from(u32::MAX >> 3) * 2 + 1);
    }
}

#[test]
fn a_writer_waits_for_readers_in_slots_and_in_places_and_holds_back_later_ones() {
    for slot_goes_first in [false, true] {
        let stage = RwStage::in_a_spell(ORDERED);
        let mut reads = vec![stage.reading(), stage.reading()];
        let ([writer], later) = (stage.queue(), stage.reader().queued());
        drop(reads.remove(usize::from(!slot_goes_first)));
        assert!(!writer.is_woken());
        drop(reads);
        assert!(writer.is_woken() && !later.is_woken());
        stage.finish(&[&writer, &later]);
        stage.end();
    }
}

#[test]
fn try_write_fails_only_while_somebody_reads() {
    let stage = RwStage::in_a_spell(ORDERED);
    drop(stage.reading_in_a_slot());
    assert!(stage.lock.try_write().is_ok());

    let stage = RwStage::in_a_spell(ORDERED);
    let read = stage.reading_in_a_slot();
    assert!(stage.lock.try_write().is_err() && stage.lock.try_read().is_ok());
    drop(read);
    stage.end();
}

#[test]
fn a_blocking_write_and_an_upgrade_end_a_spell_too() {
    let stage = RwStage::in_a_spell(ORDERED);
    assert!(stage.lock.blocking_write_timeout(Duration::ZERO).is_ok());
    let stage = RwStage::in_a_spell(ORDERED);
    drop(stage.lock.blocking_write());

    let stage = RwStage::in_a_spell(ORDERED);
    let read = stage.reading_in_a_slot();
    let upgrader = stage.task(|stage| async move {
        let writer = RwLockUpgradableReadGuard::upgrade(stage.lock.upgradable_read().await).await;
        drop(writer.downgrade());
    });
    let upgrader = upgrader.queued();
    drop(read);
    stage.finish(&[&upgrader]);
    stage.end();
}

#[test]
fn a_writer_that_is_abandoned_after_it_has_converted_wedges_nobody() {
    let stage = RwStage::in_a_spell(ORDERED);
    let (read, [silent]) = (stage.reading_in_a_slot(), stage.queue());
    stage.drain(&[&stage.reader().queued()]);
    drop(read);
    silent.cancel();
    stage.end();
}

#[test]
fn a_mapped_guard_keeps_its_slot_and_a_duplicate_outlives_it() {
    for is_converted in [false, true] {
        let stage = RwStage::in_a_spell(ORDERED);
        let read = OwnedRwLockReadGuard::map(stage.reading_in_a_slot(), |data| data);
        assert!(!is_converted || stage.lock.try_write().is_err());
        let duplicate = OwnedRwLockReadGuard::duplicate(&read);
        drop(read);
        assert!(stage.lock.try_write().is_err());
        drop(duplicate);
        stage.end();
    }
}

#[test]
fn a_guard_may_be_dropped_on_another_thread_after_its_own_has_ended() {
    let stage = RwStage::in_a_spell(ORDERED);
    let (lock, clock, free) = (stage.lock.clone(), stage.clock.clone(), stage.free());
    let read = std::thread::spawn(move || (clock.install(), lock.try_read_owned()).1);
    let read = read.join().unwrap().unwrap();
    assert!(stage.free() == free && stage.lock.try_write().is_err());
    drop(read);
    stage.end();
}

#[test]
fn a_leaked_guard_holds_its_own_lock_wherever_that_moves_and_no_other() {
    let stage = RwStage::new(ORDERED);
    let leaked = RwLock::new(());
    leaked.gate().collide();
    std::mem::forget(leaked.try_read());
    let moved = Box::new(leaked);
    stage.lock.gate().collide();
    assert!(stage.uses_slots() && stage.lock.try_read().is_ok());
    stage.end();
    assert!(moved.try_write().is_err());
}

/// Whether a read begins a spell if the `rival` runs before any one of its first steps. The rival's
/// task keeps what it has taken.
fn can_begin_a_spell(stage: fn() -> RwStage, rival: fn(&RwStage) -> (Op, Task)) -> bool {
    (0..5).any(|stop| {
        let stage = stage();
        let (rival, guard) = rival(&stage);
        stop_at(stop, || drop(stage.lock.try_read()), rival);
        let has_begun = stage.uses_slots();
        guard.cancel();
        assert!(stage.try_hold().is_some(), "a place has been lost");
        has_begun
    })
}

#[test]
fn one_collision_begins_a_spell_if_it_is_with_a_reader_and_readers_have_no_limit() {
    let read = |stage: &RwStage| {
        let reader = stage.task(|stage| async move {
            let _guard = stage.reading();
            std::future::pending().await
        });
        (reader.polling(), reader)
    };
    let end_write = |stage: &RwStage| (dropping(stage.hold()), Task::new(async {}));
    assert!(can_begin_a_spell(|| RwStage::new(ORDERED), read));
    assert!(!can_begin_a_spell(|| RwStage::with_places(1_000, ORDERED), read));
    assert!(!can_begin_a_spell(|| RwStage::new(ORDERED), end_write));
}

#[test]
fn two_readers_that_collide_at_once_begin_one_spell() {
    at_every_step(|_, stop| {
        let stage = RwStage::new(ORDERED);
        let rival = stage.op(|stage| stage.lock.gate().collide());
        let was_stopped = stop_at(stop, || stage.lock.gate().collide(), rival);
        assert!(stage.uses_slots());
        stage.end();
        was_stopped
    });
}

#[test]
fn no_spell_begins_while_anyone_waits() {
    let stage = RwStage::new(ORDERED);
    let (_read, [_writer]) = (stage.reading(), stage.queue());
    stage.lock.gate().collide();
    assert!(!stage.uses_slots());
}

#[test]
fn short_spells_grow_rare_and_long_ones_bring_them_back() {
    let stage = RwStage::new(ORDERED);
    let spells_in = |collisions, span| {
        let begins_one = |_: &u32| {
            stage.lock.gate().collide();
            stage.clock.advance(span);
            (stage.uses_slots(), drop(stage.hold())).0
        };
        (0..collisions).filter(begins_one).count()
    };
    assert!((10..20).contains(&spells_in(4_096, Duration::ZERO)));
    spells_in(2_048, Duration::from_micros(10));
    assert_eq!(spells_in(100, Duration::from_micros(10)), 100);
}

#[test]
fn a_writer_gets_in_wherever_a_reader_that_begins_a_spell_is_stopped() {
    at_every_step(|policy, stop| {
        let stage = RwStage::new(policy);
        let (read, writer) = (stage.reading(), stage.writer());
        let was_stopped =
            stop_outside_the_lock(&stage, stop, || stage.lock.gate().collide(), writer.polling());
        drop(read);
        assert_eq!(stage.drain(&[&writer]), 0);
        stage.end();
        was_stopped
    });
}

#[test]
fn a_writer_gets_in_wherever_it_is_stopped_while_a_spell_begins() {
    at_every_step(|policy, stop| {
        let stage = RwStage::new(policy);
        let (read, writer) = (stage.reading(), stage.writer());
        let begin = stage.op(|stage| stage.lock.gate().collide());
        let was_stopped = stop_outside_the_lock(&stage, stop, writer.polling(), begin);
        drop(read);
        assert_eq!(stage.drain(&[&writer]), 0);
        stage.end();
        was_stopped
    });
}
