//! Readers that mark slots, against writers that convert them.

use super::{large_model, model, race, three_thread_model};
use crate::unit_tests::stage::{ORDERED, Stage};
use crate::wait::{Gate, Handle};
use crate::{Policy, RwLock};

type RwStage = Stage<RwLock<()>>;

/// With no watchdog to make up for a place that is never given back.
const POLICY: Policy = ORDERED.without_grace();

impl RwStage {
    /// Loom has to make the table before there is a second thread.
    fn with_slots() -> Self {
        let stage = Self::in_a_spell(POLICY);
        drop(stage.reading());
        stage
    }

    fn check_places(&self) {
        drop(self.hold());
        assert_eq!(self.lock.gate().core().summary().free(), u64::from(u32::MAX >> 3) * 2 + 1);
    }
}

#[test]
fn a_reader_marks_its_slot_as_a_writer_converts() {
    model(|| {
        let stage = RwStage::with_slots();
        let (reader, writer) = (stage.reader(), stage.writer());
        race([reader.polling(), writer.polling()]);
        stage.finish(&[&reader, &writer]);
        stage.check_places();
    });
}

#[test]
fn a_reader_erases_its_mark_as_a_writer_converts() {
    model(|| {
        let stage = RwStage::with_slots();
        let (guard, writer) = (stage.reading(), stage.writer());
        let end_read = stage.op(move |stage| (stage.data.read(), drop(guard)).1);
        race([end_read, writer.polling()]);
        stage.finish(&[&writer]);
        stage.check_places();
    });
}

#[test]
fn two_writers_end_one_spell_as_a_reader_comes() {
    three_thread_model(|| {
        let stage = RwStage::with_slots();
        let (reader, first, second) = (stage.reader(), stage.writer(), stage.writer());
        race([reader.polling(), first.polling(), second.polling()]);
        stage.finish(&[&reader, &first, &second]);
        stage.check_places();
    });
}

#[test]
fn a_spell_begins_as_a_writer_joins() {
    model(|| {
        let stage = RwStage::new(POLICY);
        let (_, guard, writer) = (crate::sys::slot(0, 0), stage.reading(), stage.writer());
        race([stage.op(|stage| stage.lock.gate().collide()), writer.polling()]);
        drop(guard);
        stage.finish(&[&writer]);
        stage.check_places();
    });
}

#[test]
fn a_reader_in_a_slot_sees_what_the_last_writer_did() {
    large_model(|| {
        let stage = RwStage::new(POLICY);
        let (_, holder, reader) = (crate::sys::slot(0, 0), stage.hold(), stage.reader());
        let release_and_begin =
            stage.op(move |stage| (drop(holder), stage.lock.gate().collide()).1);
        race([release_and_begin, reader.polling()]);
        stage.finish(&[&reader]);
        stage.check_places();
    });
}
