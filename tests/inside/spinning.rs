//! Who spins, for how long, and what the lock learns from it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use super::heartbeats::{BUDGET, spinning, stop_mid_spin};
use super::stage::{Stage, Subject};
use super::stops::stop_at;
use super::task::{Task, dropping};
use crate::sys::clock::Tick;
use crate::sys::rig;
use crate::{Mutex, Policy, RwLock, Semaphore};

fn time_to_poll(task: &Task) -> Duration {
    let start = Tick::now();
    task.poll();
    Duration::from_nanos(Tick::now().nanos_since(start))
}

#[test]
fn a_spin_ends_with_its_budget_and_nobody_else_spins_on_a_stalled_holder() {
    for policy in [Policy::DEFAULT, Policy::FIFO] {
        let stage = spinning::<Mutex<()>>(policy);
        let (holder, first, second) = (stage.hold(), stage.writer(), stage.writer());
        let spun = time_to_poll(&first);
        assert!(BUDGET <= spun && spun < BUDGET * 11 / 10, "{spun:?}");
        assert!(time_to_poll(&second) < BUDGET / 100);
        drop(holder);
        stage.finish(&[&first, &second]);
    }
}

#[test]
fn spinning_that_never_pays_becomes_rare() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let spins = (0..1_000).filter(|_| {
        let (holder, waiter) = (stage.hold(), stage.writer());
        let spun = time_to_poll(&waiter);
        drop(holder);
        stage.drain(&[&waiter]);
        spun > BUDGET / 8
    });
    let spins = spins.count();
    assert!((2..=12).contains(&spins), "{spins}");
}

#[test]
fn a_spin_that_is_served_only_after_half_of_its_budget_has_not_paid() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    for _ in 0..100 {
        let (holder, spinner) = (stage.hold(), stage.writer());
        stop_mid_spin(&stage, &spinner, dropping(holder));
        stage.finish(&[&spinner]);
    }
    assert!(!stage.pacing().are_holds_short());
}

#[test]
fn nobody_spins_behind_a_task_that_has_yet_to_be_scheduled() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, [woken], newcomer) = (stage.hold(), stage.queue(), stage.writer());
    dropping(holder)();
    assert!(time_to_poll(&newcomer) < BUDGET / 100);
    stage.finish(&[&woken, &newcomer]);
}

#[test]
fn a_newcomer_does_not_watch_a_lock_that_is_kept_for_a_sleeper() {
    let stage = spinning::<RwLock<()>>(Policy::DEFAULT).with_short_holds();
    let (read, [_writer]) = (stage.reading(), stage.queue());
    let (before, after) = (stage.reader(), stage.reader());
    assert!(time_to_poll(&before) < BUDGET / 100);
    drop(read);
    assert!(time_to_poll(&after) < BUDGET / 100);
}

/// Polls `task`, with the holder letting go once a quarter of the spin budget has passed. Gives
/// whether the task was in the queue by then.
fn has_joined_early<L: Subject>(
    stage: &Stage<L>,
    holder: impl Sized + 'static,
    task: &Task,
) -> bool {
    let (stage, mut holder) = (stage.clone(), Some(holder));
    let (start, has_joined) = (Tick::now(), Rc::new(Cell::new(None)));
    let seen = has_joined.clone();
    let hook = move || {
        if holder.is_some() && Tick::now() >= start.after(BUDGET / 4) {
            seen.set(stage.header().map(|header| header.has_waiters()));
            holder = None;
        }
    };
    rig::with_step_hook(hook, || task.poll());
    assert!(task.is_done());
    has_joined.get().expect("the task should have spun")
}

#[test]
fn a_newcomer_watches_the_word_only_if_it_may_pass_and_has_the_seat() {
    for (policy, is_seat_taken, joins) in [
        (Policy::DEFAULT, false, false),
        (Policy::DEFAULT, true, true),
        (Policy::FIFO, false, true),
    ] {
        let stage = spinning::<Mutex<()>>(policy);
        if is_seat_taken {
            stage.pacing().take_seat(Tick::now(), Tick::NEVER);
        }
        assert_eq!(has_joined_early(&stage, stage.hold(), &stage.writer()), joins);
        let is_seat_free = stage.pacing().take_seat(Tick::now(), Tick::NEVER).is_some();
        assert_eq!(is_seat_free, !is_seat_taken);
    }
}

/// Looking again at once would keep two threads taking the lock from each other.
#[test]
fn a_newcomer_that_has_just_collided_pauses_before_it_looks_again() {
    for (policy, pauses) in [(Policy::DEFAULT, true), (Policy::FIFO, false)] {
        let stage = spinning::<Mutex<()>>(policy);
        let (holder, newcomer, start) = (stage.hold(), stage.writer(), Tick::now());
        assert!(stop_at(1, newcomer.polling(), dropping(holder)) && newcomer.is_done());
        assert_eq!(Tick::now().nanos_since(start) > 100, pauses);
    }
}

#[test]
fn a_waiter_with_a_turn_takes_a_free_lock_with_no_pause() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, [waiter]) = (stage.hold(), stage.queue());
    drop(holder);
    assert_eq!(time_to_poll(&waiter), Duration::from_nanos(100));
}

#[test]
fn a_waiter_with_a_turn_watches_the_word_and_leaves_the_seat_alone() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, [waiter]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.pacing().take_seat(Tick::now(), Tick::NEVER).is_some());
    assert!(!has_joined_early(&stage, stage.hold(), &waiter));
    assert!(stage.pacing().take_seat(Tick::now(), Tick::NEVER).is_none());
}

#[test]
fn a_waiter_that_is_only_asked_whether_it_is_alive_does_not_watch_the_word() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT).with_short_holds();
    let (holder, [_silent, asked]) = (stage.hold(), stage.queue());
    drop(holder);
    let passer = stage.hold();
    assert!(stage.patrol() && asked.is_woken());
    assert!(has_joined_early(&stage, passer, &asked));
}

#[test]
fn a_spin_on_the_node_that_runs_out_stops_others_from_spinning() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    stage.pacing().take_seat(Tick::now(), Tick::NEVER);
    let (_holder, [_waiter]) = (stage.hold(), stage.queue());
    assert!(!stage.pacing().allows_spin());
}

#[test]
fn under_fifo_a_join_behind_a_parked_waiter_stops_others_from_spinning() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO).with_short_holds();
    let (_holder, [_first]) = (stage.hold(), stage.queue());
    assert!(stage.pacing().allows_spin());
    let [_second] = stage.queue();
    assert!(!stage.pacing().allows_spin());
}

#[test]
fn a_joiner_that_has_to_rouse_the_watchdog_does_not_spin() {
    let stage = spinning::<Semaphore>(Policy::FIFO);
    let (large, small) = (stage.keeper(2), stage.keeper(1));
    let join = stage.op(move |stage| {
        assert!(time_to_poll(&small) < BUDGET / 100);
        assert!(stage.patrol());
    });
    stop_mid_spin(&stage, &large, join);
}

#[test]
fn looks_at_the_word_are_spaced_out() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (_holder, waiter, steps) = (stage.hold(), stage.writer(), Rc::new(Cell::new(0)));
    let (counted, end) = (steps.clone(), Tick::now().after(BUDGET / 4));
    let count = move || counted.set(counted.get() + u32::from(Tick::now() < end));
    rig::with_step_hook(count, || waiter.poll());
    assert!(BUDGET / 4 / steps.get() >= Duration::from_nanos(300), "{steps:?}");
}
