//! A second offence costs 10 ms.

use std::time::Duration;

use super::stage::Stage;
use super::task::{Task, many};
use crate::{Mutex, Policy, RwLock};

type MutexStage = Stage<Mutex<()>>;

const SECOND: Duration = Duration::from_secs(1);
/// The short grace, and two of its ticks before the roll call.
const SHORT: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_millis(15);

impl MutexStage {
    /// A task leaves so many waiters unpolled, and waits behind them. Gives how long it waits.
    fn offend(&self, unpolled: usize) -> Duration {
        let (holder, body) = (self.hold(), self.writer());
        let _silent = many(unpolled, || self.writer().beside(&body));
        let body = body.queued();
        drop(holder);
        self.time(|| _ = self.drain(&[&body]))
    }

    fn marked() -> Self {
        let stage = Self::new(Policy::DEFAULT);
        assert_eq!(stage.offend(1), SECOND);
        stage
    }
}

#[test]
fn a_loop_pays_the_second_once_for_as_long_as_it_goes_on() {
    for unpolled in [1, 100] {
        let stage = MutexStage::new(Policy::DEFAULT);
        assert!((SECOND..SECOND + *SHORT.end()).contains(&stage.offend(unpolled)));
        for _ in 0..5 {
            stage.pass(2 * SECOND, &[]);
            let wait = stage.offend(unpolled);
            assert!(SHORT.contains(&wait), "{wait:?}");
        }
        stage.pass(3 * SECOND, &[]);
        assert!(!stage.tick(), "the mark has gone, and so should the watchdog");
        assert!(stage.offend(unpolled) >= SECOND);
    }
}

#[test]
fn a_skip_with_only_other_tasks_behind_leaves_no_mark() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [_silent, other]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.drain(&[&other]);
    assert!(stage.offend(1) >= SECOND);
}

#[test]
fn on_a_marked_lock_other_waiters_keep_the_whole_grace() {
    let stage = MutexStage::marked();
    let (holder, [_slow, other]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.time(|| _ = stage.drain(&[&other])) >= SECOND);
}

#[test]
fn so_do_those_of_a_task_whose_thread_is_only_busy() {
    let stage = MutexStage::marked();
    let (holder, [first]) = (stage.hold(), stage.queue());
    let (_second, [other]) = (stage.writer().beside(&first).queued(), stage.queue());
    drop(holder);
    stage.pass(SECOND * 9 / 10, &[&other]);
    assert_eq!(other.wakes(), 0);
}

#[test]
fn and_those_behind_an_offender() {
    let stage = MutexStage::marked();
    let (holder, [silent]) = (stage.hold(), stage.queue());
    let [body, lone] = [stage.writer().beside(&silent), stage.writer()].map(Task::queued);
    let (busy, [last]) = (stage.writer().queued(), stage.queue());
    let _also_busy = stage.writer().beside(&busy).queued();
    drop(holder);
    stage.pass(SECOND / 2, &[&body, &last]);
    lone.poll();
    stage.pass(SECOND * 4 / 10, &[&last]);
    assert!(body.is_done() && lone.is_done() && lone.wakes() == 1 && !last.is_done());
}

#[test]
fn many_tasks_that_offend_together_share_one_short_grace() {
    let stage = MutexStage::marked();
    let (holder, silent) = (stage.hold(), many(50, || stage.writer()));
    let bodies = Vec::from_iter(silent.iter().map(|it| stage.writer().beside(it).queued()));
    drop(holder);
    assert!(SHORT.contains(&stage.time(|| _ = stage.drain(&Vec::from_iter(&bodies)))));
}

#[test]
fn a_read_behind_its_own_silent_write_pays_the_graces_once_too() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let _long_read = stage.reading();
    let waits = [(); 3].map(|()| {
        let [silent] = stage.queue();
        let read = stage.reader().beside(&silent).queued();
        stage.time(|| _ = stage.drain(&[&read]))
    });
    assert!(waits[0] >= 2 * SECOND && waits[1..].iter().all(|it| SHORT.contains(it)), "{waits:?}");
}

#[test]
fn a_short_grace_set_by_hand_leaves_no_mark() {
    let stage = MutexStage::new(Policy::DEFAULT.with_grace(Duration::from_millis(5)));
    stage.offend(1);
    stage.pass(Duration::from_millis(50), &[]);
    assert!(!stage.tick());
}

#[test]
fn on_a_marked_lock_a_task_that_answers_late_has_its_silent_waiter_skipped_at_once() {
    let stage = MutexStage::marked();
    let (holder, [first]) = (stage.hold(), stage.queue());
    let second = stage.writer().beside(&first).queued();
    drop(holder);
    // The short grace goes by, and the task answers only after that.
    stage.pass(SECOND / 2, &[]);
    assert!(stage.try_hold().is_none());
    second.poll();
    stage.pass(*SHORT.start() / 2, &[&second]);
    assert!(second.is_done());
}

#[test]
fn a_waiter_that_has_moved_to_another_task_is_that_tasks_offence() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [moved, body]) = (stage.hold(), stage.queue());
    moved.clone().beside(&body).poll_with_new_waker();
    drop(holder);
    stage.drain(&[&body]);
    assert!(SHORT.contains(&stage.offend(1)));
}

#[test]
fn a_task_that_is_only_behind_another_tasks_silent_waiter_leaves_no_mark() {
    let stage = MutexStage::new(Policy::DEFAULT);
    let (holder, [dropped, first]) = (stage.hold(), stage.queue());
    let second = stage.writer().beside(&first).queued();
    drop(holder);
    stage.pass(SECOND * 9 / 10, &[]);
    dropped.cancel();
    stage.pass(SECOND * 2 / 10, &[]);
    stage.drain(&[&first, &second]);
    assert!(stage.offend(1) >= SECOND);
}

#[test]
fn a_read_behind_its_own_live_write_does_not_keep_the_mark() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let (_long_read, [silent]) = (stage.reading(), stage.queue());
    stage.drain(&[&stage.reader().beside(&silent).queued()]);
    let [live] = stage.queue();
    let read = stage.reader().beside(&live).queued();
    stage.pass(10 * SECOND, &[&live, &read]);
    assert!(live.wakes() < 20, "{}", live.wakes());
}
