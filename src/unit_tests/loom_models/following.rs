//! Callers that stand in for the watchdog, against a leave on another thread.

use std::sync::atomic::Ordering::Relaxed;

use super::{large_model, race};
use crate::Mutex;
use crate::unit_tests::stage::{ORDERED, Stage};
use crate::unit_tests::task::dropping;

fn deserted() -> Stage<Mutex<()>> {
    let stage = Stage::new(ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    let (holder, [first]) = (stage.hold(), stage.queue());
    drop(holder);
    first.poll();
    stage
}

/// The release wakes the last waiter, whose waker its owner is about to drop.
#[test]
fn the_alert_to_the_last_waiter_races_its_leave_and_its_neighbours() {
    for leaver in [1, 2] {
        large_model(move || {
            let stage = deserted();
            let (holder, waiters) = (stage.hold(), stage.queue::<3>());
            race([waiters[leaver].cancelling(), dropping(holder)]);
            stage.finish(&waiters.each_ref());
        });
    }
}

#[test]
fn a_follower_races_the_answer_that_it_waits_for() {
    large_model(|| {
        let stage = deserted();
        let (holder, [first, follower]) = (stage.hold(), stage.queue());
        drop(holder);
        race([first.polling(), follower.polling()]);
        stage.finish(&[&first, &follower]);
    });
}
