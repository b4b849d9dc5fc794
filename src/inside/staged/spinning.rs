//! Who spins, for how long, and what the lock learns from it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use super::heartbeats::{BUDGET, spinning, stop_mid_spin, with_an_asked_waiter};
use super::stage::{MAY_PASS, Stage, Subject};
use super::stops::stop_at;
use super::task::{Task, dropping};
use super::timing::untried;
use crate::pace::Pace;
use crate::sys::clock::Tick;
use crate::sys::rig;
use crate::{Mutex, Policy};

fn time_to_poll(task: &Task) -> Duration {
    let start = Tick::now();
    task.poll();
    Duration::from_nanos(Tick::now().nanos_since(start))
}

#[test]
fn a_spin_ends_with_its_budget_and_nobody_else_spins_on_a_stalled_holder() {
    for policy in [MAY_PASS, Policy::FIFO] {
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
fn a_task_spins_only_where_holds_have_been_short() {
    let stage = untried(BUDGET);
    for are_holds_short in [false, true] {
        let spins = (0..1_000).filter(|&round| {
            if round == 0 && are_holds_short {
                stage.header().note_short_holds();
            }
            let (holder, waiter) = (stage.hold(), stage.writer());
            let spun = time_to_poll(&waiter);
            drop(holder);
            stage.drain(&[&waiter]);
            spun > BUDGET / 8
        });
        assert_eq!(spins.count(), if are_holds_short { 4 } else { 0 });
    }
}

#[test]
fn a_task_does_not_spin_after_a_skip_and_nor_does_the_one_that_was_skipped() {
    let stage = untried(BUDGET);
    let (holder, [skipped]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.patrol());
    let (_holder, newcomer) = (stage.hold(), stage.writer());
    assert!(time_to_poll(&newcomer) < BUDGET / 100);
    newcomer.cancel();
    stage.header().note_short_holds();
    assert!(time_to_poll(&skipped) < BUDGET / 100);
}

#[test]
fn a_thread_spins_on_a_lock_whose_holds_are_unknown() {
    let stage = untried(BUDGET);
    let holder = stage.hold();
    let thread =
        stage.task(|it| async move { assert!(it.lock.blocking_lock_timeout(BUDGET * 2).is_ok()) });
    let release = stage.op(|stage| {
        drop(holder);
        assert!(stage.header().is_idle(), "the lock should be the spinner's already");
    });
    stop_mid_spin(&stage, &thread, release);
    assert!(!stage.header().has_rare_books(), "it should not count as skipped");
}

#[test]
fn a_hot_lock_stays_hot_for_a_spinner_that_is_handed_it() {
    let stage = spinning::<Mutex<()>>(MAY_PASS);
    let holder = stage.hold();
    stage.take_the_seat();
    let release = stage.op(|stage| (assert!(stage.header().pace().is_hot()), drop(holder)).1);
    stop_mid_spin(&stage, &stage.writer(), release);
}

#[test]
fn a_spin_that_a_timeout_cuts_short_says_nothing_of_the_holds() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let _holder = stage.hold();
    assert!(stage.lock.blocking_lock_timeout(BUDGET / 2).is_err());
    assert_eq!(stage.header().pace(), Pace::SHORT);
}

#[test]
fn nobody_spins_behind_a_task_that_has_yet_to_be_scheduled() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, [woken], newcomer) = (stage.hold(), stage.queue(), stage.writer());
    drop(holder);
    stage.header().note_short_holds();
    assert!(time_to_poll(&newcomer) < BUDGET / 100);
    stage.finish(&[&woken, &newcomer]);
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
        if holder.is_some() && !stage.header().is_locked() && Tick::now() >= start.after(BUDGET / 4)
        {
            seen.set(Some(!stage.header().is_idle()));
            holder = None;
        }
    };
    rig::with_step_hook(hook, || task.poll());
    assert!(task.is_done());
    has_joined.get().expect("the task should have spun")
}

#[test]
fn a_newcomer_watches_the_word_only_if_it_may_pass_and_has_the_seat() {
    for (policy, is_seat_taken, joins) in
        [(MAY_PASS, false, false), (MAY_PASS, true, true), (Policy::FIFO, false, true)]
    {
        let stage = spinning::<Mutex<()>>(policy);
        if is_seat_taken {
            stage.take_the_seat();
        }
        assert_eq!(has_joined_early(&stage, stage.hold(), &stage.writer()), joins);
        let is_seat_free = stage.take_the_seat();
        assert_eq!(is_seat_free, !is_seat_taken);
    }
}

#[test]
fn a_newcomer_needs_no_seat_for_one_look() {
    let stage = spinning::<Mutex<()>>(MAY_PASS);
    let (holder, newcomer) = (stage.hold(), stage.writer());
    let (watched, mut holder, start) = (stage.clone(), Some(holder), Tick::now());
    assert!(stage.take_the_seat());
    // The newcomer is the one to read the clock, once it has found the lock taken.
    let hook = move || {
        assert!(!watched.header().is_locked(), "it should keep out of the queue");
        holder.take_if(|_| watched.clock.peek().nanos_since(start) > 200);
    };
    rig::with_step_hook(hook, || newcomer.poll());
    assert!(newcomer.is_done());
}

/// Looking again at once would keep two threads taking the lock from each other.
#[test]
fn a_newcomer_that_has_just_collided_pauses_before_it_looks_again() {
    for (policy, pauses) in [(MAY_PASS, true), (Policy::FIFO, false)] {
        let stage = spinning::<Mutex<()>>(policy);
        let (holder, newcomer, start) = (stage.hold(), stage.writer(), Tick::now());
        // The inline attempt is three loads: the flags, the word and the summary.
        assert!(stop_at(3, newcomer.polling(), dropping(holder)) && newcomer.is_done());
        assert_eq!(Tick::now().nanos_since(start) > 100, pauses);
    }
}

#[test]
fn a_woken_waiter_watches_the_word_and_leaves_the_seat_alone() {
    let (stage, waiter) = with_an_asked_waiter();
    assert!(stage.take_the_seat());
    has_joined_early(&stage, stage.hold(), &waiter);
    assert!(waiter.wakes() == 1 && !stage.take_the_seat());
}

#[test]
fn a_spin_on_the_node_that_runs_out_stops_others_from_spinning() {
    let stage = spinning::<Mutex<()>>(MAY_PASS);
    stage.take_the_seat();
    let (_holder, [_waiter]) = (stage.hold(), stage.queue());
    assert!(stage.header().pace() < Pace::SHORT);
}

#[test]
fn looks_at_the_word_are_spaced_out() {
    let stage = spinning::<Mutex<()>>(MAY_PASS);
    let (_holder, waiter, steps) = (stage.hold(), stage.writer(), Rc::new(Cell::new(0)));
    let (counted, end) = (steps.clone(), Tick::now().after(BUDGET / 4));
    let count = move || counted.set(counted.get() + u32::from(Tick::now() < end));
    rig::with_step_hook(count, || waiter.poll());
    // A look is two steps: whether the lock is closed, and a try for the count.
    assert!(BUDGET / 4 / (steps.get() / 2) >= Duration::from_nanos(300), "{steps:?}");
}
