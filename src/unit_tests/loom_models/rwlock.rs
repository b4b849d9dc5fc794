//! Readers, writers and upgrades.

use super::{large_model, model, race, without_grace};
use crate::unit_tests::stage::{ORDERED, PASSING, Stage};
use crate::unit_tests::task::{Op, Task, dropping};
use crate::{OwnedRwLockReadGuard, RwLock, RwLockUpgradableReadGuard};

type RwStage = Stage<RwLock<()>>;

impl RwStage {
    fn ending_read(&self, guard: OwnedRwLockReadGuard<()>) -> Op {
        self.op(move |stage| {
            stage.data.read();
            drop(guard);
        })
    }

    /// Checks that no writer got in between its read and its write.
    fn upgrader(&self, writer: Option<Task>) -> Task {
        self.task(|stage| async move {
            let guard = stage.lock.try_upgradable_read().expect("readable");
            stage.data.read();
            let _guard = RwLockUpgradableReadGuard::upgrade(guard).await;
            assert!(writer.is_none_or(|writer| !writer.is_done()));
            stage.data.write();
        })
    }
}

#[test]
fn a_writers_timeout_races_the_last_readers_release() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let (first, [writer]) = (stage.reading(), stage.queue());
        let held_back = stage.reader().beside(&writer).queued();
        race([writer.cancelling(), stage.ending_read(first)]);
        stage.finish(&[&held_back]);
    });
}

#[test]
fn a_writers_timeout_races_a_reader_that_it_would_hold_back() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let (_first, [writer], reader) = (stage.reading(), stage.queue(), stage.reader());
        race([writer.cancelling(), reader.polling()]);
        stage.finish(&[&reader]);
    });
}

#[test]
fn two_readers_leave_as_a_writer_joins() {
    large_model(|| {
        let stage = RwStage::new(PASSING.without_grace());
        let (a, b, writer) = (stage.reading(), stage.reading(), stage.writer());
        race([stage.ending_read(a), stage.ending_read(b), writer.polling()]);
        stage.finish(&[&writer]);
    });
}

#[test]
fn readers_are_admitted_together_while_one_leaves() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let holder = stage.hold();
        let [a, b, c] = [(); 3].map(|()| stage.reader().queued());
        race([b.cancelling(), dropping(holder)]);
        assert!(a.is_woken() && c.is_woken());
        stage.finish(&[&a, &c]);
    });
}

#[test]
fn of_two_readers_that_answer_at_once_one_tells_the_writer_behind() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let holder = stage.hold();
        let ([a, b], [writer]) = ([(); 2].map(|()| stage.reader().queued()), stage.queue());
        drop(holder);
        race([a.polling(), b.polling()]);
        stage.finish(&[&a, &b, &writer]);
    });
}

#[test]
fn a_downgrade_races_a_reader() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let (writer, reader) = (stage.lock.clone().try_write_owned().unwrap(), stage.reader());
        let downgrade = stage.op(move |stage| {
            stage.data.write();
            OwnedRwLockReadGuard::rwlock(&writer.downgrade());
        });
        race([reader.polling(), downgrade]);
        stage.finish(&[&reader]);
    });
}

#[test]
fn an_upgrade_races_the_last_reader_and_stays_ahead_of_a_writer() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let writer = stage.writer();
        let (reader, upgrader) = (stage.reading(), stage.upgrader(Some(writer.clone())).queued());
        let (join, release) = (writer.polling(), stage.ending_read(reader));
        // The upgrader looks at the writer, so it cannot be polled during the writer's poll.
        race([join, release]);
        stage.finish(&[&writer, &upgrader]);
    });
}

#[test]
fn an_upgrade_joins_as_the_last_reader_leaves() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let (reader, upgrader) = (stage.reading(), stage.upgrader(None));
        race([upgrader.polling(), stage.ending_read(reader)]);
        stage.finish(&[&upgrader]);
    });
}

#[test]
fn a_cancelled_upgrade_races_the_last_readers_release() {
    without_grace(|policy| {
        let stage = RwStage::new(policy);
        let (reader, upgrader) = (stage.reading(), stage.upgrader(None).queued());
        let (held_back, [writer]) = (stage.reader().beside(&upgrader).queued(), stage.queue());
        race([upgrader.cancelling(), stage.ending_read(reader)]);
        stage.finish(&[&held_back, &writer]);
    });
}

#[test]
fn a_silent_writer_is_probed_though_the_patrol_races_the_readers_join() {
    model(|| {
        let stage = RwStage::new(ORDERED);
        let (_long_read, [_silent]) = (stage.reading(), stage.queue());
        stage.reader().queued().cancel();
        let reader = stage.reader();
        stage.tick();
        race([stage.ticking(), reader.polling()]);
        stage.finish(&[&reader]);
    });
}

#[test]
fn a_silent_writer_is_probed_though_the_room_for_a_reader_comes_as_it_joins() {
    model(|| {
        let stage = Stage::with_places(2, ORDERED);
        let (_long_read, ending, [_silent]) = (stage.reading(), stage.reading(), stage.queue());
        let reader = stage.reader();
        race([dropping(ending), reader.polling()]);
        stage.drain(&[&reader]);
    });
}

#[test]
fn a_silent_writer_is_probed_though_it_joins_as_the_queue_empties() {
    large_model(|| {
        let stage = RwStage::new(ORDERED);
        let (_long_read, [gone]) = (stage.reading(), stage.queue());
        let (silent, reader) = (stage.writer(), stage.reader());
        let (first, second) = (silent.polling(), reader.polling());
        race([gone.cancelling(), Box::new(|| (first(), second()).1)]);
        stage.drain(&[&reader]);
    });
}

/// With no room as it joins, the reader asks for no probe itself.
#[test]
fn a_reader_that_joins_as_the_queue_empties_is_remembered_when_room_comes() {
    large_model(|| {
        let stage = Stage::with_places(2, ORDERED);
        let (_long_read, ending, [gone]) = (stage.reading(), stage.reading(), stage.queue());
        let (silent, reader) = (stage.writer(), stage.reader());
        let (first, second) = (silent.polling(), reader.polling());
        race([gone.cancelling(), Box::new(|| (first(), second()).1)]);
        drop(ending);
        stage.drain(&[&reader]);
    });
}

#[test]
fn a_silent_writer_is_probed_for_a_reader_that_joins_as_the_last_turn_is_answered() {
    large_model(|| {
        let stage = RwStage::new(ORDERED);
        let holder = stage.hold();
        let (long_read, [_silent], reader) =
            (stage.keeper().queued(), stage.queue(), stage.reader());
        drop(holder);
        race([long_read.polling(), reader.polling()]);
        stage.drain(&[&reader]);
    });
}

#[test]
fn an_upgradable_reader_leaves_as_it_is_moved_aside() {
    large_model(|| {
        let stage = RwStage::new(ORDERED.without_grace());
        let holder = stage.lock.try_upgradable_read().expect("readable");
        let [first, leaver] = [(); 2].map(|()| stage.upgradable_reader().queued());
        race([stage.op(|stage| drop(stage.reading())), leaver.cancelling()]);
        drop(holder);
        stage.finish(&[&first]);
    });
}
