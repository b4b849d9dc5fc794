//! Handing over to a spinner, and skipping one, against its parking.

use std::time::Duration;

use super::{large_model, model, race};
use crate::inside::stage::{PASSING, Stage, Subject};
use crate::inside::task::dropping;
use crate::sys::rig::ManualClock;
use crate::{Mutex, Policy, Semaphore};

/// A spin lasts for two readings of a clock that moves by `tick` at each.
fn spinning<L: Subject>(policy: Policy, tick: Duration) -> Stage<L> {
    let policy = policy.without_grace().with_spin_budget(tick * 5 / 2);
    let stage = Stage::untried(L::create(policy), ManualClock::moving_per_read(tick));
    stage.heat();
    stage
}

const FRESH: Duration = Duration::from_micros(1);
const STALE: Duration = Duration::from_micros(100);

fn hand_over_or_park<L: Subject>() {
    let stage = spinning::<L>(Policy::FIFO, FRESH);
    let (holder, spinner) = (stage.hold(), stage.writer());
    race([spinner.polling(), dropping(holder)]);
    stage.finish(&[&spinner]);
}

#[test]
fn a_hand_over_races_parking() {
    model(hand_over_or_park::<Mutex<()>>);
    model(hand_over_or_park::<Semaphore>);
}

#[test]
fn a_hand_over_races_parking_and_leaving_with_a_waiter_behind() {
    large_model(|| {
        let stage = spinning::<Mutex<()>>(Policy::FIFO, FRESH);
        let (holder, spinner, other) = (stage.hold(), stage.writer(), stage.writer());
        let (spin, leave, join) = (spinner.polling(), spinner.cancelling(), other.polling());
        race([Box::new(|| (spin(), leave()).1), Box::new(|| (join(), drop(holder)).1)]);
        stage.finish(&[&other]);
    });
}

#[test]
fn watching_the_word_races_a_release() {
    model(|| {
        let stage = spinning::<Mutex<()>>(PASSING, FRESH);
        let (holder, spinner) = (stage.hold(), stage.writer());
        race([spinner.polling(), dropping(holder)]);
        stage.finish(&[&spinner]);
    });
}

#[test]
fn a_release_races_a_spinner_whose_heartbeat_goes_stale() {
    model(|| {
        let stage = spinning::<Mutex<()>>(PASSING, STALE);
        let (holder, spinner, other) = (stage.hold(), stage.writer(), stage.writer());
        let join = other.polling();
        race([spinner.polling(), Box::new(|| (join(), drop(holder)).1)]);
        stage.finish(&[&spinner, &other]);
    });
}
