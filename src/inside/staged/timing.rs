//! How a lock learns whether its holds are short.

use std::time::Duration;

use super::heartbeats::{BUDGET, spinning, stop_mid_spin};
use super::stage::{MAY_PASS, Stage};
use super::task::{Task, dropping};
use crate::pace::Pace;
use crate::sys::elsewhere;
use crate::sys::rig::ManualClock;
use crate::{Mutex, Policy};

type MutexStage = Stage<Mutex<()>>;

/// The first waiter whose hold may be timed.
const TIMED: usize = 30;

pub(super) fn untried(budget: Duration) -> MutexStage {
    let clock = ManualClock::moving_per_read(Duration::from_nanos(100));
    Stage::untried(Mutex::with_policy((), MAY_PASS.with_spin_budget(budget)), clock)
}

/// Forty waiters that each `hold` for so long. The first has its turn.
pub(super) fn convoy(
    stage: &MutexStage,
    hold: Duration,
    waits_elsewhere: fn(usize) -> bool,
) -> Vec<Task> {
    let _holder = stage.hold();
    let join = |place| {
        let waiter = stage.task(|stage| async move {
            let _guard = stage.lock.lock().await;
            stage.clock.advance(hold);
        });
        if waits_elsewhere(place) { elsewhere(|| waiter.queued()) } else { waiter.queued() }
    };
    (0..40).map(join).collect()
}

fn pace_after(budget: Duration, hold: Duration, waits_elsewhere: fn(usize) -> bool) -> Pace {
    let stage = untried(budget);
    convoy(&stage, hold, waits_elsewhere).iter().for_each(Task::poll);
    stage.header().pace()
}

#[test]
fn a_hold_is_short_if_it_is_under_a_quarter_of_the_spin_budget() {
    let paces = [BUDGET / 5, BUDGET / 3, BUDGET * 2].map(|hold| pace_after(BUDGET, hold, |_| true));
    assert_eq!(paces, [Pace::SHORT, Pace::UNKNOWN, Pace::LONG]);
}

#[test]
fn it_takes_a_waiter_from_another_thread_to_begin_timing_and_none_to_go_on() {
    assert_eq!(pace_after(BUDGET, Duration::ZERO, |place| place != TIMED), Pace::UNKNOWN);
    assert_eq!(pace_after(BUDGET, Duration::ZERO, |place| place == TIMED), Pace::SHORT);
}

#[test]
fn a_lock_that_may_not_spin_times_nothing() {
    assert_eq!(pace_after(Duration::ZERO, BUDGET * 2, |_| true), Pace::UNKNOWN);
}

#[test]
fn a_convoy_of_short_holds_turns_hot_for_those_who_join_after_the_first_timing() {
    let stage = untried(BUDGET);
    let waiters = convoy(&stage, Duration::ZERO, |_| true);
    waiters[..=TIMED].iter().for_each(Task::poll);
    let [later] = stage.queue();
    for waiter in &waiters[TIMED + 1..] {
        assert!(!stage.header().pace().is_hot());
        waiter.poll();
    }
    assert!(stage.header().pace().is_hot());
    stage.finish(&[&later]);
}

#[test]
fn spinners_that_are_handed_the_lock_time_their_holds_too() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, [spun_in_vain]) = (stage.hold(), stage.queue());
    spun_in_vain.cancel();
    drop(holder);
    for _ in 0..2 {
        assert!(stage.header().pace() < Pace::SHORT);
        // A hold that seems to end in another task counts as one that has awaited.
        stop_mid_spin(&stage, &stage.writer().beside(&spun_in_vain), dropping(stage.hold()));
    }
    assert_eq!(stage.header().pace(), Pace::SHORT);
}
