//! What hang reports read while it is being written: a holder's slot, and a queue.

use std::panic::Location;
use std::rc::Rc;

use super::{large_model, model, race};
use crate::observe::meter::SinceCell;
use crate::observe::nature::Line;
use crate::observe::on::slot::Slot;
use crate::observe::on::subject::Key;
use crate::observe::on::who::Who;
use crate::observe::{Share, Stake, Tie};
use crate::unit_tests::stage::{ORDERED, Stage};
use crate::unit_tests::task::dropping;
use crate::wait::Handle;
use crate::{Mutex, Semaphore};

type Record = (Key, Stake, Line, Who);

/// All that it has is different for each number.
#[track_caller]
fn record(number: u8) -> Record {
    let stake = Stake { share: Share::Permits, permits: number.into(), tie: Tie::Borrowed };
    (
        Key { address: number.into(), salt: number },
        stake,
        Location::caller(),
        Who::task(number.into()),
    )
}

fn fill(slot: &Slot, (lock, stake, line, who): Record) {
    slot.fill(lock, stake, line, who, SinceCell::default().get());
}

fn read(slot: &Slot) -> Option<(u32, Record)> {
    let call = slot.read()?;
    let (lock, stake) = call.hold()?;
    Some((call.serial, (lock, stake, call.line, call.who)))
}

#[test]
fn a_reader_of_a_slot_never_mixes_two_holds() {
    model(|| {
        let (slot, records) = (Rc::new(Slot::new()), [record(1), record(2)]);
        let owners = slot.clone();
        race([
            Box::new(move || {
                records.into_iter().for_each(|it| (fill(&owners, it), owners.vacate()).0)
            }),
            Box::new(move || {
                read(&slot)
                    .inspect(|&(serial, found)| assert_eq!(found, records[serial as usize - 1]));
            }),
        ]);
    });
}

#[test]
fn a_slot_that_another_thread_vacates_is_filled_again_whole() {
    large_model(|| {
        let (slot, records) = (Rc::new(Slot::new()), [record(1), record(2)]);
        fill(&slot, records[0]);
        let (owners, guards) = (slot.clone(), slot.clone());
        race([
            Box::new(move || guards.vacate()),
            Box::new(move || _ = owners.is_vacant().then(|| fill(&owners, records[1]))),
            Box::new(move || {
                read(&slot)
                    .inspect(|&(serial, found)| assert_eq!(found, records[serial as usize - 1]));
            }),
        ]);
    });
}

#[test]
fn a_roll_races_a_leave_and_a_release() {
    large_model(|| {
        let stage = Stage::<Mutex<()>>::new(ORDERED.without_grace());
        let (holder, [first, second, third]) = (stage.hold(), stage.queue());
        let header = stage.core().introduce(stage.lock.nature());
        let roll = move || {
            let waiters = header.roll(8).unwrap().waiters;
            assert!(waiters.len() >= 2 && waiters.is_sorted_by_key(|it| it.ticket), "{waiters:?}");
        };
        let (leave, release) = (second.cancelling(), dropping(holder));
        race([Box::new(roll), Box::new(move || (leave(), release()).0)]);
        stage.finish(&[&first, &third]);
    });
}

#[test]
fn a_question_to_a_waiter_loses_no_wake() {
    large_model(|| {
        let stage = Stage::<Semaphore>::new(ORDERED.without_grace());
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        let header = stage.core().introduce(stage.lock.nature());
        let (line, poll) = (header.roll(1).unwrap().waiters[0].line, waiter.polling());
        race([Box::new(move || (header.ask(line), poll()).1), dropping(holder)]);
        stage.finish(&[&waiter]);
    });
}

#[cfg(feature = "sync")]
#[test]
fn a_channel_with_a_message_is_never_left_unlisted() {
    model(|| {
        let _clock = Stage::<Semaphore>::new(ORDERED);
        let (sender, mut receiver) = crate::sync::mpsc::channel(1);
        sender.try_send(()).unwrap();
        receiver.try_recv().unwrap();
        let slots = sender.slots();
        let header = crate::wait::Gate::core(slots.gate()).introduce(slots.nature());
        let monitors = header.clone();
        race([
            Box::new(move || _ = monitors.unlist_if_idle()),
            Box::new(move || sender.try_send(()).unwrap()),
        ]);
        assert!(header.is_listed());
    });
}

#[cfg(feature = "sync")]
#[test]
fn a_receiver_in_the_middle_of_a_note_is_not_taken_for_one_that_never_came() {
    model(|| {
        let _clock = Stage::<Semaphore>::new(ORDERED);
        let (sender, mut receiver) = crate::sync::mpsc::channel::<()>(1);
        assert!(receiver.try_recv().is_err());
        let slots = sender.slots();
        let outlet = crate::wait::Gate::core(slots.gate()).introduce(slots.nature()).outlet();
        race([
            Box::new(move || assert!(receiver.try_recv().is_err())),
            Box::new(move || assert!(outlet.unwrap().last_receive().is_some())),
        ]);
    });
}
