//! What a releaser does with a spinning waiter.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier, mpsc};
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use super::stage::{ORDERED, Stage, Subject};
use super::stops::stop_at;
use super::task::{Op, Task};
use crate::queue::Gate;
use crate::sys::clock::Tick;
use crate::sys::rig::{self, ManualClock};
use crate::wait::Handle;
use crate::{Mutex, Policy, RwLock, Semaphore};

pub(super) const BUDGET: Duration = Duration::from_micros(200);
/// Enough for a waiter to finish joining, and far fewer than its spin has.
const STEPS_TO_SETTLE: usize = 100;

pub(super) fn spinning<L: Subject>(policy: Policy) -> Stage<L> {
    let clock = ManualClock::moving_per_read(Duration::from_nanos(100));
    Stage::of(L::create(policy.with_spin_budget(BUDGET)), clock)
}

/// Polls `spinner`, and stops it in the middle of its spin on its node to run `meanwhile`.
pub(super) fn stop_mid_spin<L: Subject>(stage: &Stage<L>, spinner: &Task, meanwhile: Op) {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (stage, unrun, mut steps) = (stage.clone(), meanwhile.clone(), 0..);
    let hook = move || {
        let has_joined =
            stage.header().is_some_and(|header| header.has_waiters() && !header.awaits_a_task());
        if has_joined && steps.next() == Some(STEPS_TO_SETTLE) {
            meanwhile.take().expect("one stop")();
        }
    };
    rig::with_step_hook(hook, || spinner.poll());
    assert!(unrun.take().is_none(), "the waiter did not spin");
}

fn is_free<L: Subject>(stage: &Stage<L>) -> bool {
    stage.lock.gate().room(stage.lock.gate().word()) != 0
}

fn fresh_spinner_is_handed_the_lock<L: Subject>() {
    for policy in [Policy::DEFAULT, Policy::FIFO] {
        let stage = spinning::<L>(policy);
        let (holder, spinner) = (stage.hold(), stage.writer());
        let release = stage.op(|stage| {
            drop(holder);
            assert!(!is_free(&stage), "the lock should be the spinner's already");
        });
        stop_mid_spin(&stage, &spinner, release);
        assert!(spinner.is_done());
        assert_eq!(spinner.wakes(), 0);
        stage.finish(&[]);
    }
}

#[test]
fn a_fresh_spinner_is_handed_the_lock_with_no_wake() {
    fresh_spinner_is_handed_the_lock::<Mutex<()>>();
    fresh_spinner_is_handed_the_lock::<RwLock<()>>();
    fresh_spinner_is_handed_the_lock::<Semaphore>();
}

fn stale_spinner_is_skipped<L: Subject>() {
    let stage = spinning::<L>(Policy::DEFAULT);
    let (holder, stopped, behind) = (stage.hold(), stage.writer(), stage.writer());
    let meanwhile = stage.op(move |stage| {
        // This one's own spin outlasts the first one's heartbeat.
        let behind = behind.queued();
        drop(holder);
        assert_eq!(stage.drain(&[&behind]), 0, "the skip should need no watchdog");
    });
    stop_mid_spin(&stage, &stopped, meanwhile);
    stage.finish(&[&stopped]);
}

#[test]
fn a_stale_spinner_is_skipped_and_still_completes() {
    stale_spinner_is_skipped::<Mutex<()>>();
    stale_spinner_is_skipped::<RwLock<()>>();
    stale_spinner_is_skipped::<Semaphore>();
}

#[test]
fn a_stale_spinner_at_the_door_is_skipped_unless_it_is_due() {
    for (passing_bound, is_skipped) in [(Duration::MAX, true), (Duration::from_micros(1), false)] {
        let stage = spinning::<Mutex<()>>(Policy::DEFAULT.with_passing_bound(passing_bound));
        let (holder, [loser, behind]) = (stage.hold(), stage.queue());
        drop(holder);
        let (passer, successor) = (stage.hold(), behind.clone());
        let meanwhile = stage.op(move |stage| {
            stage.clock.advance(Duration::from_micros(30));
            drop(passer);
            assert_eq!(successor.is_woken(), is_skipped);
            #[cfg(feature = "diagnostics")]
            assert_eq!(stage.lock.inspect().skipped(), u64::from(is_skipped));
        });
        stop_mid_spin(&stage, &loser, meanwhile);
        stage.finish(&[&loser, &behind]);
    }
}

#[test]
fn a_spinner_has_a_heartbeat_from_the_step_that_links_it() {
    for stop in 0..STEPS_TO_SETTLE {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        let (holder, spinner) = (stage.hold(), stage.writer());
        let release = stage.op(|stage| {
            drop(holder);
            assert!(stage.header().is_none_or(|header| !header.awaits_a_task()));
        });
        assert!(stop_at(stop, spinner.polling(), release) && spinner.is_done());
    }
}

#[test]
fn a_stale_spinner_gets_a_turn_and_never_the_lock() {
    for has_parked_successor in [false, true] {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        let (holder, stopped, behind) = (stage.hold(), stage.writer(), stage.writer());
        let successor = behind.clone();
        let meanwhile = stage.op(move |stage| {
            if has_parked_successor {
                successor.poll()
            } else {
                successor.cancel()
            }
            stage.clock.advance(Duration::from_micros(30));
            drop(holder);
            assert!(is_free(&stage) && stage.try_hold().is_none() && !successor.is_woken());
        });
        stop_mid_spin(&stage, &stopped, meanwhile);
        stage.finish(&[&stopped, &behind]);
    }
}

#[test]
fn a_permit_that_goes_during_a_hand_over_is_not_handed_over() {
    let is_stopped_at = |&stop: &usize| {
        let stage = spinning::<Semaphore>(Policy::FIFO);
        stage.lock.forget_permits(1);
        let (spinner, was_stopped) = (stage.writer(), Rc::new(Cell::new(false)));
        let outcome = was_stopped.clone();
        // On a thread of its own, since this one's hook is stopping the spinner.
        let add = stage.op(move |Stage { lock, clock, .. }| {
            let add = move || {
                clock.install();
                let (thief, stolen) = (lock.clone(), Rc::new(Cell::new(0)));
                let loot = stolen.clone();
                let steal = Box::new(move || loot.set(thief.forget_permits(1)));
                let was_stopped = stop_at(stop, || lock.add_permits(1), steal);
                lock.add_permits(stolen.get());
                was_stopped
            };
            outcome.set(thread::spawn(add).join().unwrap());
        });
        stop_mid_spin(&stage, &spinner, add);
        stage.finish(&[&spinner]);
        assert_eq!(stage.lock.available_permits(), 1);
        was_stopped.get()
    };
    assert!((0..).take_while(is_stopped_at).count() >= 5);
}

fn await_steps(steps: &AtomicUsize, count: usize) {
    while steps.load(SeqCst) < count {
        thread::yield_now();
    }
}

/// Whether one release gets the lock to a spinning thread, behind `stopped` that are not running.
fn is_reached_behind(stopped: usize) -> bool {
    let clock = ManualClock::frozen().install();
    let mutex = &Mutex::with_policy((), Policy::FIFO.with_spin_budget(BUDGET));
    let holder = mutex.blocking_lock();
    let (resumption, look) = (Arc::new(std::sync::RwLock::new(())), &Barrier::new(2));
    thread::scope(|scope| {
        let pause = resumption.write().unwrap();
        let spawn = |stops: bool| {
            let steps = Arc::new(AtomicUsize::new(0));
            let (clock, counted, resumption) = (clock.clone(), steps.clone(), resumption.clone());
            let hook = move || {
                if counted.fetch_add(1, SeqCst) + 1 == STEPS_TO_SETTLE && stops {
                    drop(resumption.read());
                }
            };
            scope.spawn(move || {
                clock.install();
                let _guard = rig::with_step_hook(hook, || mutex.blocking_lock());
                if !stops {
                    look.wait();
                }
            });
            await_steps(&steps, STEPS_TO_SETTLE);
            steps
        };
        (0..stopped).for_each(|_| drop(spawn(true)));
        let running = spawn(false);
        clock.advance(Duration::from_micros(30));
        await_steps(&running, running.load(SeqCst) + 10);
        drop(holder);
        let is_reached = mutex.is_locked();
        drop(pause);
        look.wait();
        is_reached
    })
}

#[test]
fn under_fifo_up_to_eight_stopped_threads_are_skipped_for_a_spinning_one() {
    assert_eq!([1, 8, 9].map(is_reached_behind), [true, true, false]);
}

#[test]
fn a_spinner_that_has_yet_to_compete_gets_a_turn_and_no_wake() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, spinner) = (stage.hold(), stage.writer());
    assert!(stage.pacing().take_seat(Tick::now(), Tick::NEVER).is_some());
    let release = stage.op(|stage| {
        drop(holder);
        assert!(is_free(&stage));
    });
    stop_mid_spin(&stage, &spinner, release);
    assert!(spinner.is_done() && spinner.wakes() == 0);
}

#[test]
fn a_spinner_that_has_come_back_is_handed_the_lock() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, [_silent, asked]) = (stage.hold(), stage.queue());
    drop(holder);
    let (stage, passer) = (stage.clone().with_short_holds(), stage.hold());
    stage.patrol();
    let release = stage.op(|stage| {
        drop(passer);
        assert!(!is_free(&stage));
    });
    stop_mid_spin(&stage, &asked, release);
}

/// A permit that is on its way to a spinner counts twice, and can make a release wake nobody.
#[test]
fn a_hand_over_that_loses_to_parking_wakes_whoever_it_kept_out() {
    let is_stopped_at = |&stop: &usize| {
        let stage = Stage::with_permits(0, ORDERED.with_spin_budget(BUDGET).without_grace());
        let steps = Arc::new(AtomicUsize::new(0));
        let (lock, clock, counted) = (stage.lock.clone(), stage.clock.clone(), steps.clone());
        let spinner = thread::spawn(move || {
            clock.install();
            let mut future = Box::pin(lock.acquire_owned());
            let poll = || future.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            (rig::with_step_hook(move || _ = counted.fetch_add(1, SeqCst), poll), future)
        });
        await_steps(&steps, STEPS_TO_SETTLE);
        stage.pacing().note_stall();
        let (behind, (keep, _kept)) = (stage.keeper(1).queued(), mpsc::channel());
        let meanwhile = stage.op(move |stage| {
            stage.lock.add_permits(1);
            stage.clock.advance(BUDGET * 2);
            keep.send(spinner.join().unwrap()).unwrap();
        });
        let was_stopped = stop_at(stop, || stage.lock.add_permits(1), meanwhile);
        assert!(behind.is_woken());
        was_stopped
    };
    assert!((0..).take_while(is_stopped_at).count() >= 5);
}
