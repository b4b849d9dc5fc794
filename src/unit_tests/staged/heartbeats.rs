//! What a releaser does with those who spin on a node.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::mpsc;
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::Duration;

use super::stage::{ORDERED, Stage, Subject, spin_on_a_node};
use super::stops::stop_outside_the_lock;
use super::task::{Op, Task, dropping};
use crate::queue::{Mode, Spun};
use crate::sys::clock::Tick;
use crate::sys::rig::{self, ManualClock};
use crate::wait::Handle;
use crate::{Mutex, Policy, RwLock, Semaphore};

pub(super) const BUDGET: Duration = Duration::from_micros(200);
const STALE: Duration = Duration::from_micros(30);

pub(super) fn moving_clock() -> ManualClock {
    ManualClock::moving_per_read(Duration::from_nanos(100))
}

pub(super) fn spinning<L: Subject>(policy: Policy) -> Stage<L> {
    Stage::of(L::create(policy.with_spin_budget(BUDGET)), moving_clock())
}

/// Polls `spinner`, and stops it to run `meanwhile` once it has spun on its node for half its budget.
pub(super) fn stop_mid_spin<L: Handle + 'static>(stage: &Stage<L>, spinner: &Task, meanwhile: Op) {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (stage, unrun, time) = (stage.clone(), meanwhile.clone(), Tick::now().after(BUDGET / 2));
    let hook = move || {
        let header = stage.header();
        if stage.clock.peek() >= time && !header.is_locked() && header.spinners() != 0 {
            meanwhile.take().into_iter().for_each(|meanwhile| meanwhile());
        }
    };
    rig::with_step_hook(hook, || spinner.poll());
    assert!(unrun.take().is_none(), "the waiter did not spin");
}

fn fresh_spinner_is_handed_the_lock<L: Subject>() {
    for policy in [Policy::DEFAULT, Policy::FIFO, Policy::PASSING] {
        let stage = spinning::<L>(policy);
        let (holder, spinner) = (stage.hold(), stage.writer());
        let release = stage.op(|stage| {
            drop(holder);
            assert!(stage.header().is_idle() && stage.try_hold().is_none());
        });
        stop_mid_spin(&stage, &spinner, release);
        assert!(spinner.is_done() && spinner.wakes() == 0);
        assert!(!stage.tick(), "the watchdog should not have been called");
    }
}

#[test]
fn a_fresh_spinner_is_handed_the_lock_with_no_wake() {
    fresh_spinner_is_handed_the_lock::<Mutex<()>>();
    fresh_spinner_is_handed_the_lock::<RwLock<()>>();
    fresh_spinner_is_handed_the_lock::<Semaphore>();
}

#[test]
fn a_racer_misses_no_release_at_any_step() {
    for stop in 0..200 {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        let (holder, racer) = (stage.hold(), stage.writer());
        let time = stage.time(|| {
            assert!(stop_outside_the_lock(&stage, stop, racer.polling(), dropping(holder)));
        });
        assert!(racer.is_done() && time < BUDGET / 2 && stage.header().is_idle());
    }
}

#[test]
fn one_who_parks_during_a_spin_comes_after_the_spinner() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, spinner) = (stage.hold(), stage.writer());
    let parked = stage.writer();
    let later = parked.clone();
    let meanwhile = stage.op(move |stage| {
        stage.doubt();
        later.poll();
        drop(holder);
        assert!(stage.header().spinners() == 0 && !later.is_woken());
    });
    stop_mid_spin(&stage, &spinner, meanwhile);
    assert!(spinner.is_done() && parked.is_woken());
    stage.finish(&[&parked]);
}

#[test]
fn a_stale_spinner_is_passed_over_and_takes_its_place_when_it_runs_again() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, stopped, later) = (stage.hold(), stage.writer(), Rc::new(Cell::new(None)));
    let kept = later.clone();
    let meanwhile = stage.op(move |stage| {
        stage.clock.advance(STALE);
        drop(holder);
        kept.set(Some(stage.hold()));
    });
    stop_mid_spin(&stage, &stopped, meanwhile);
    assert!(!stopped.is_done());
    #[cfg(feature = "diagnostics")]
    assert_eq!([stage.lock.inspect().skipped(), stage.lock.inspect().cancelled()], [0, 0]);
    drop(later.take());
    assert!(stage.try_hold().is_none());
    stage.finish(&[&stopped]);
}

#[test]
fn a_spinner_takes_no_permit_that_was_added_after_a_close() {
    // The second is a close that has been seen, and has yet to take the queue's lock.
    spinner_is_refused_after(|stage| stage.lock.close());
    spinner_is_refused_after(|stage| _ = stage.core().close());
}

fn spinner_is_refused_after(close: fn(&Stage<Semaphore>)) {
    let stage =
        Stage::of(Semaphore::with_policy(0, Policy::FIFO.with_spin_budget(BUDGET)), moving_clock());
    let spinner = stage.task(|it| async move { assert!(it.lock.acquire().await.is_err()) });
    stop_mid_spin(&stage, &spinner, stage.op(move |it| (close(&it), it.lock.add_permits(1)).1));
    assert!(spinner.is_done() && stage.lock.available_permits() == 1);
}

#[test]
fn nobody_spins_on_a_node_beside_a_waiter() {
    let is_turned_away = |stage: &Stage<RwLock<()>>| {
        let (all, end) = (u32::MAX, Tick::now().after(BUDGET));
        spin_on_a_node(&stage.lock, all, end) == Spun::TurnedAway
    };
    let stage = Stage::of(RwLock::with_policy((), ORDERED), moving_clock());
    assert!(!is_turned_away(&stage) && stage.header().is_idle());
    let (holder, reader) = (stage.hold(), stage.reader().queued());
    assert!(is_turned_away(&stage), "it is parked");
    drop(holder);
    assert!(is_turned_away(&stage), "it has a turn");
    stage.drain(&[&reader]);
    let _holder = stage.lock.try_upgradable_read().unwrap();
    let (_second, _reading) = (stage.upgradable_reader().queued(), stage.reading());
    assert!(is_turned_away(&stage), "it stands aside");
}

/// A thread that is well into its spin. It takes one more atomic step for each message that the
/// caller receives, and runs freely once the receiver has been dropped.
fn stepped_spinner<'s>(
    scope: &'s Scope<'s, '_>,
    stage: &Stage<Semaphore>,
    wish: u32,
    end: Tick,
) -> (ScopedJoinHandle<'s, Spun>, mpsc::Receiver<()>) {
    let (lock, clock, ahead) = (stage.lock.clone(), stage.clock.clone(), stage.header().spinners());
    let (step, stepped) = mpsc::sync_channel(0);
    let thread = scope.spawn(move || {
        clock.install();
        rig::with_step_hook(move || _ = step.send(()), || spin_on_a_node(&lock, wish, end))
    });
    stepped.iter().take(100).for_each(drop);
    assert_eq!(stage.header().spinners(), ahead + 1);
    (thread, stepped)
}

/// Threads spin for each of `wishes`, and the first stops if it `is_preempted`. Gives how their
/// spins end, once `permits` have been added, and then more than enough time has gone by.
fn spins<const N: usize>(wishes: [u32; N], is_preempted: bool, permits: usize) -> [Spun; N] {
    let stage = Stage::with_permits(0, ORDERED);
    let end = Tick::now().after(BUDGET);
    thread::scope(|scope| {
        let threads = wishes.map(|wish| stepped_spinner(scope, &stage, wish, end));
        stage.clock.advance(STALE);
        for (_, stepped) in &threads[usize::from(is_preempted)..] {
            stepped.iter().take(10).for_each(drop);
        }
        assert_eq!(stage.core().summary().mode(), Mode::Racing);
        stage.lock.add_permits(permits);
        stage.clock.advance(BUDGET);
        // They go on one at a time, so those behind the first that gives up are stale by then.
        threads.map(|(thread, stepped)| (drop(stepped), thread.join().unwrap()).1)
    })
}

#[test]
fn a_stale_spinner_is_passed_over_for_a_fresh_one() {
    assert_eq!(spins([1, 1], true, 1), [Spun::TurnedAway, Spun::Handed]);
}

#[test]
fn spinners_are_served_in_order_for_as_long_as_they_fit() {
    assert_eq!(spins([1, 2, 1], false, 3), [Spun::Handed, Spun::Handed, Spun::InVain]);
    assert_eq!(spins([2, 1], false, 1), [Spun::InVain, Spun::TurnedAway]);
}

#[test]
fn a_spinner_whose_thread_was_slow_to_link_it_is_not_turned_away_for_that() {
    let stage = Stage::of(Mutex::with_policy((), ORDERED), ManualClock::moving_per_read(STALE));
    let _holder = stage.hold();
    assert_eq!(spin_on_a_node(&stage.lock, 1, Tick::now().after(BUDGET)), Spun::InVain);
}

#[test]
fn a_spinner_that_is_handed_the_lock_as_its_time_ends_leaves_the_next_one_linked() {
    let stage = Stage::of(Semaphore::with_policy(0, ORDERED), moving_clock());
    let end = Tick::now().after(BUDGET);
    thread::scope(|scope| {
        let (first, stepped) = stepped_spinner(scope, &stage, 1, end);
        // It stops when it has seen the time, and has yet to take the queue's lock.
        while stage.clock.peek() <= end {
            stepped.recv().unwrap();
        }
        stage.lock.add_permits(1);
        let (_second, _held_up) = stepped_spinner(scope, &stage, 1, end.after(BUDGET));
        drop(stepped);
        assert_eq!(first.join().unwrap(), Spun::Handed);
        assert_eq!(stage.header().spinners(), 1);
    });
}
