//! Racing: watching the word, being handed the lock on a node, and being passed over there.

use std::time::Duration;

use super::{large_model, model, race};
use crate::queue::Spun;
use crate::sys::clock::Tick;
use crate::sys::rig::ManualClock;
use crate::unit_tests::stage::{ORDERED, Stage, Subject, spin_on_a_node};
use crate::unit_tests::task::{Op, dropping};
use crate::{Mutex, Policy, Semaphore};

const FRESH: Duration = Duration::from_micros(1);
const STALE: Duration = Duration::from_micros(100);

/// With a clock that moves by `tick` at each reading.
fn ticking<L: Subject>(policy: Policy, tick: Duration) -> Stage<L> {
    let stage = Stage::of(L::create(policy.without_grace()), ManualClock::moving_per_read(tick));
    stage.header();
    stage
}

impl<L: Subject> Stage<L> {
    /// Spins on a node for a few readings of the clock. If it gets the lock, it writes and releases.
    fn spinner(&self, tick: Duration) -> Op {
        self.op(move |stage| {
            let end = Tick::now().after(tick * 4);
            if spin_on_a_node(&stage.lock, 1, end) == Spun::Handed {
                stage.data.write();
                stage.core().release(1, usize::MAX);
            }
        })
    }
}

#[test]
fn a_hand_over_or_a_pass_over_races_giving_up() {
    for tick in [FRESH, STALE] {
        model(move || {
            let stage = ticking::<Mutex<()>>(ORDERED, tick);
            race([stage.spinner(tick), dropping(stage.hold())]);
            assert!(stage.header().is_idle() && stage.try_hold().is_some());
        });
    }
}

#[test]
fn one_who_parks_behind_a_spinner_is_not_forgotten() {
    large_model(|| {
        let stage = ticking::<Mutex<()>>(ORDERED, FRESH);
        let (holder, other) = (stage.hold(), stage.writer());
        let join = other.polling();
        race([stage.spinner(FRESH), Box::new(|| (join(), drop(holder)).1)]);
        stage.finish(&[&other]);
    });
}

#[test]
fn two_spinners_race_each_other() {
    large_model(|| {
        let stage = ticking::<Mutex<()>>(ORDERED, FRESH);
        let (holder, second) = (stage.hold(), stage.spinner(FRESH));
        race([stage.spinner(FRESH), Box::new(|| (drop(holder), second()).1)]);
        assert!(stage.header().is_idle() && stage.try_hold().is_some());
    });
}

#[test]
fn a_whole_race_is_run_against_a_release() {
    for policy in [Policy::DEFAULT, Policy::PASSING] {
        model(move || {
            let stage = ticking::<Mutex<()>>(policy.with_spin_budget(FRESH * 5 / 2), FRESH);
            let (holder, racer) = (stage.hold(), stage.writer());
            race([racer.polling(), dropping(holder)]);
            stage.finish(&[&racer]);
        });
    }
}

#[test]
fn a_racer_takes_no_permit_that_was_added_after_a_close() {
    for budget in [Duration::ZERO, FRESH * 5 / 2] {
        model(move || {
            let stage = ticking::<Semaphore>(ORDERED.with_spin_budget(budget), FRESH);
            stage.permit().forget();
            let racer = stage.task(|it| async move { assert!(it.lock.acquire().await.is_err()) });
            race([racer.polling(), stage.op(|it| (it.lock.close(), it.lock.add_permits(1)).1)]);
            stage.finish(&[&racer]);
        });
    }
}
