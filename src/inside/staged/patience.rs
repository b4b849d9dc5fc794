//! The longer grace of a waiter that has come back from a skip.

use std::pin::pin;

use futures::FutureExt;

use super::stage::{ORDERED, Stage};
use super::task::{Task, many};
use crate::patrol::stand_in::Round;
use crate::queue::{QueueGuard, give_turns};
use crate::sys::elsewhere;
use crate::{Mutex, RwLock};

type MutexStage = Stage<Mutex<()>>;

#[test]
fn a_slow_waiters_grace_doubles_up_to_sixteen_times() {
    let stage = MutexStage::new(ORDERED);
    let (mut holder, [slow]) = (stage.hold(), stage.queue());
    for graces in [1, 2, 4, 8, 16, 16] {
        drop(holder);
        assert!(stage.try_hold().is_none());
        let taken = stage.graces(|| assert!(stage.patrol()));
        assert!((graces..=graces + 1).contains(&taken), "{taken} for {graces}");
        holder = stage.hold();
        slow.poll();
    }
    drop(holder);
    stage.finish(&[&slow]);
}

#[test]
fn one_waiters_longer_grace_is_not_anothers() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [slow]) = (stage.hold(), stage.queue());
    drop(holder);
    stage.patrol();
    let holder = stage.hold();
    slow.poll();
    let [_silent, live] = stage.queue();
    drop(holder);
    stage.drain(&[&slow]);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 1);
}

/// A waiter that has come back from so many skips, and has its turn again.
fn slow_waiter(stage: &MutexStage, skips: usize) -> Task {
    let (mut holder, [slow]) = (stage.hold(), stage.queue());
    for _ in 0..skips {
        drop(holder);
        assert!(stage.patrol());
        holder = stage.hold();
        slow.poll();
    }
    slow
}

#[test]
fn a_longer_grace_holds_against_other_tasks_only() {
    for (is_sibling, graces) in [(false, 16), (true, 1)] {
        let stage = MutexStage::new(ORDERED);
        let slow = slow_waiter(&stage, 4);
        let fresh = if is_sibling { stage.writer().beside(&slow) } else { stage.writer() }.queued();
        assert_eq!(stage.graces(|| _ = stage.drain(&[&fresh])), graces);
        stage.finish(&[&slow]);
    }
}

#[test]
fn a_sibling_that_joins_during_a_longer_grace_ends_it() {
    let stage = MutexStage::new(ORDERED);
    let slow = slow_waiter(&stage, 4);
    while stage.graces(|| (0..12).for_each(|_| _ = stage.tick())) == 0 {}
    let fresh = stage.writer().beside(&slow).queued();
    assert!(stage.graces(|| _ = stage.drain(&[&fresh])) <= 1);
}

#[test]
fn a_fresh_waiter_waits_one_grace_for_all_its_siblings_that_have_come_back() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [first]) = (stage.hold(), stage.queue());
    let siblings = many(15, || stage.writer().beside(&first));
    drop(holder);
    while stage.patrol() {}
    let holder = stage.hold();
    [&first].into_iter().chain(&siblings).for_each(Task::poll);
    let fresh = stage.writer().beside(&first).queued();
    drop(holder);
    assert_eq!(stage.graces(|| assert_eq!(stage.drain(&[&fresh]), 1)), 1);
}

#[test]
fn a_longer_grace_ends_with_its_waiter() {
    let stage = MutexStage::new(ORDERED);
    let (slow, [_silent, live]) = (slow_waiter(&stage, 4), stage.queue());
    slow.cancel();
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 1);
}

#[test]
fn a_longer_grace_outlasts_a_revocation_and_ends_when_it_lapses() {
    for is_revoked in [false, true] {
        let stage = MutexStage::new(ORDERED);
        let earlier = slow_waiter(&stage, 0);
        assert!(stage.patrol());
        let (_slow, [_silent, live]) = (slow_waiter(&stage, 4), stage.queue());
        if is_revoked {
            earlier.poll();
        }
        assert_eq!(stage.graces(|| assert!(stage.patrol())), 16);
        assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 1);
    }
}

#[test]
fn a_sibling_is_known_on_whichever_thread_its_task_runs() {
    let stage = MutexStage::new(ORDERED);
    let slow = slow_waiter(&stage, 4);
    let fresh = elsewhere(|| stage.writer().beside(&slow).queued());
    assert_eq!(stage.graces(|| _ = stage.drain(&[&fresh])), 1);
}

/// Has the `waiters` all skipped, and come back. The first then has its turn again.
fn skip_all(stage: &MutexStage, holder: impl Sized, waiters: &[&Task]) {
    drop(holder);
    while stage.patrol() {}
    let _holder = stage.hold();
    waiters.iter().for_each(|waiter| waiter.poll());
}

#[test]
fn two_slow_waiters_of_one_task_do_not_cut_each_others_grace_short() {
    let stage = MutexStage::new(ORDERED);
    let (holder, [first]) = (stage.hold(), stage.queue());
    let second = stage.writer().beside(&first).queued();
    skip_all(&stage, holder, &[&first, &second]);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&second])), 2);
}

#[test]
fn a_fresh_sibling_waits_for_live_waiters_ahead_of_it() {
    for is_sibling_ahead in [false, true] {
        let stage = MutexStage::new(ORDERED);
        let (holder, [slow, other]) = (stage.hold(), stage.queue());
        skip_all(&stage, holder, &[&slow, &other]);
        let sibling = || stage.writer().beside(&slow).queued();
        let ahead = if is_sibling_ahead { (other.cancel(), sibling()).1 } else { other };
        let fresh = sibling();
        assert!(stage.patrol() && ahead.is_woken() && !fresh.is_woken());
        stage.finish(&[&ahead, &fresh, &slow]);
    }
}

#[test]
fn of_two_turns_that_are_out_together_neither_lapses_before_the_longer_grace() {
    let stage = Stage::with_permits(0, ORDERED);
    let skip = |waiters: &[&Task]| {
        stage.lock.add_permits(waiters.len());
        let graces = stage.graces(|| assert!(stage.patrol()));
        stage.lock.forget_permits(waiters.len());
        waiters.iter().for_each(|waiter| waiter.poll());
        graces
    };
    let slower = stage.keeper(1).queued();
    (0..3).for_each(|_| _ = skip(&[&slower]));
    let slow = stage.keeper(1).queued();
    skip(&[&slower, &slow]);
    assert_eq!(skip(&[&slower, &slow]), 16);
}

#[test]
fn a_slow_writer_has_its_longer_grace_to_answer_a_probe_in() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer]) = (stage.reading(), stage.queue());
    for graces in [1, 2, 4] {
        let reader = stage.reader().queued();
        assert!(stage.patrol() && writer.is_woken());
        assert_eq!(stage.graces(|| _ = stage.drain(&[&reader])), graces);
        writer.poll();
    }
}

#[test]
fn a_waiter_that_is_only_asked_has_no_longer_grace() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<3>());
    skip_all(&stage, holder, &waiters.each_ref());
    assert_eq!([(); 3].map(|()| stage.graces(|| assert!(stage.patrol()))), [2, 2, 1]);
}

#[test]
fn a_run_of_drops_takes_no_longer_grace_away() {
    let stage = MutexStage::new(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<20>());
    skip_all(&stage, holder, &waiters.each_ref());
    let [live] = stage.queue();
    for dropped in &waiters[..19] {
        dropped.cancel();
        assert_eq!(stage.tick(), Round::Counted);
    }
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 2);
}

/// The graces that a future with no task id waits behind another, which has come back from a skip.
pub(super) fn graces_behind_a_slow_future(is_elsewhere: bool) -> u128 {
    let stage = MutexStage::new(ORDERED);
    let (holder, mut slow, mut fresh) =
        (stage.hold(), pin!(stage.lock.lock()), pin!(stage.lock.lock()));
    assert!(slow.as_mut().now_or_never().is_none());
    drop(holder);
    assert!(stage.patrol());
    let holder = stage.hold();
    assert!(slow.as_mut().now_or_never().is_none());
    let mut join = || assert!(fresh.as_mut().now_or_never().is_none());
    if is_elsewhere {
        elsewhere(join)
    } else {
        join()
    }
    drop(holder);
    stage.graces(|| assert!(stage.patrol()))
}

/// Another executor's tasks on one thread all look alike.
#[test]
fn outside_tokio_no_waiter_is_taken_for_a_sibling() {
    assert_eq!([false, true].map(graces_behind_a_slow_future), [2, 2]);
}

#[test]
fn a_longer_grace_ends_when_all_turns_lapse_at_once() {
    let stage = MutexStage::new(ORDERED);
    let (_slow, [_silent, live]) = (slow_waiter(&stage, 4), stage.queue());
    let mut guard = QueueGuard::lock(stage.header());
    guard.lapse_all_turns();
    give_turns(guard);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&live])), 1);
}
