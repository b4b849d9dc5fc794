//! What the monitor of hang reports sees of one queue, and does to it.

use std::sync::Arc;

use super::heartbeats::{spinning, stop_mid_spin};
use super::stage::{ORDERED, Stage};
use super::task::{Task, many};
use crate::queue::Header;
use crate::queue::roll::WaiterState::{self, Parked, Spinning};
use crate::wait::Handle;
use crate::{Mutex, Policy};

type MutexStage = Stage<Mutex<()>>;

impl MutexStage {
    fn introduced(&self) -> Arc<Header> {
        self.core().introduce(self.lock.nature())
    }

    fn states(&self, most: usize) -> Vec<WaiterState> {
        self.introduced().roll(most).unwrap().waiters.iter().map(|it| it.state).collect()
    }

    /// Whether the monitor would forget the queue at each of its next two looks.
    fn is_forgotten(&self) -> [bool; 2] {
        [(); 2].map(|()| self.introduced().unlist_if_idle())
    }
}

#[test]
fn a_roll_stops_at_its_limit() {
    let stage = MutexStage::new(ORDERED);
    let (_holder, _waiters) = (stage.hold(), many(100, || stage.writer()));
    assert_eq!(stage.states(3), [Parked; 3]);
}

#[test]
fn a_roll_has_all_who_have_come_back_from_a_skip() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<3>());
    drop(holder);
    while stage.patrol() {}
    let _holder = stage.hold();
    waiters.iter().for_each(Task::poll);
    assert_eq!(stage.states(10), [Parked; 3]);
}

#[test]
fn a_roll_has_a_spinner() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (_holder, spinner) = (stage.hold(), stage.writer());
    stop_mid_spin(&stage, &spinner, stage.op(|stage| assert_eq!(stage.states(10), [Spinning])));
}

#[test]
fn a_waiter_that_has_moved_is_shown_with_the_task_that_polled_it_last() {
    let stage = MutexStage::new(ORDERED);
    let (_holder, [moved, other]) = (stage.hold(), stage.queue());
    let are_of_one_task = || {
        let waiters = stage.introduced().roll(2).unwrap().waiters;
        waiters[0].who == waiters[1].who
    };
    assert!(!are_of_one_task());
    moved.clone().beside(&other).poll_with_new_waker();
    assert!(are_of_one_task());
}

#[test]
fn a_queue_is_forgotten_at_the_second_look_after_its_last_waiter_has_gone() {
    let stage = MutexStage::new(ORDERED.without_grace());
    let (_holder, [waiter]) = (stage.hold(), stage.queue());
    assert_eq!(stage.is_forgotten(), [false, false]);
    waiter.cancel();
    assert_eq!(stage.is_forgotten(), [false, true]);
}

#[test]
fn a_queue_is_not_forgotten_while_it_has_a_skipped_waiter() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [_silent]) = (stage.hold(), stage.queue());
    drop(holder);
    while stage.tick() {}
    assert_eq!(stage.is_forgotten(), [false, false]);
}

/// A waiter that joins such a queue does not call the watchdog, and so would not list it again.
#[test]
fn nor_while_the_watchdog_has_it() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [waiter]) = (stage.hold(), stage.queue());
    drop(holder);
    waiter.poll();
    assert_eq!(stage.is_forgotten(), [false, false]);
}

#[test]
fn only_a_task_at_the_line_in_question_is_woken_for_its_span_even_with_no_grace() {
    let stage = MutexStage::new(ORDERED.without_grace());
    let (_holder, [first]) = (stage.hold(), stage.queue());
    let second = stage.task(|stage| async move { drop(stage.lock.lock().await) }).queued();
    let header = stage.introduced();
    assert!(header.ask(header.roll(2).unwrap().waiters[1].line));
    assert!(!first.is_woken() && second.is_woken());
}

#[test]
fn a_lock_that_is_dropped_while_the_monitor_has_its_queue_has_no_roll() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [waiter], header) = (stage.hold(), stage.queue(), stage.introduced());
    assert!(header.roll(1).is_some());
    drop((waiter, holder, stage));
    assert!(header.roll(1).is_none());
}
