//! What a releaser does with a spinning waiter.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use super::stage::{MAY_PASS, Stage, Subject};
use super::stops::stop_outside_the_lock;
use super::task::{Op, Task, dropping};
use crate::sys::rig::{self, ManualClock};
use crate::{Mutex, Policy, RwLock, Semaphore};

pub(super) const BUDGET: Duration = Duration::from_micros(200);
/// Enough for a waiter to finish joining, and far fewer than its spin has.
const STEPS_TO_SETTLE: usize = 100;

/// A lock whose holds have been short.
pub(super) fn spinning<L: Subject>(policy: Policy) -> Stage<L> {
    let clock = ManualClock::moving_per_read(Duration::from_nanos(100));
    let stage = Stage::untried(L::create(policy.with_spin_budget(BUDGET)), clock);
    stage.heat();
    stage
}

/// A lock that is free and passing, and a waiter that it has asked.
pub(super) fn with_an_asked_waiter() -> (Stage<Mutex<()>>, Task) {
    let stage = spinning(MAY_PASS);
    // The first spins in vain and ends passing, so the second parks at once.
    let (holder, [gone, asked]) = (stage.hold(), stage.queue());
    gone.cancel();
    stage.header().note_short_holds();
    drop(holder);
    (stage, asked)
}

/// Polls `spinner`, and stops it in the middle of its spin on its node to run `meanwhile`.
pub(super) fn stop_mid_spin<L: Subject>(stage: &Stage<L>, spinner: &Task, meanwhile: Op) {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (stage, unrun, mut steps) = (stage.clone(), meanwhile.clone(), 0..);
    let hook = move || {
        if !stage.header().is_locked()
            && !stage.header().is_idle()
            && steps.next() == Some(STEPS_TO_SETTLE)
        {
            meanwhile.take().expect("one stop")();
        }
    };
    rig::with_step_hook(hook, || spinner.poll());
    assert!(unrun.take().is_none(), "the waiter did not spin");
}

/// Its release finds no waiter, so the next release that does is what ends the timing.
#[test]
fn a_spinners_short_hold_is_not_taken_for_a_long_one_later() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (holder, spinner) = (stage.hold(), stage.writer());
    stop_mid_spin(&stage, &spinner, dropping(holder));
    stage.clock.advance(BUDGET * 10);
    let (holder, spinner) = (stage.hold(), stage.writer());
    stop_mid_spin(&stage, &spinner, dropping(holder));
    assert!(stage.header().pace().is_warm());
}

fn fresh_spinner_is_handed_the_lock<L: Subject>() {
    for policy in [MAY_PASS, Policy::FIFO] {
        let stage = spinning::<L>(policy);
        let (holder, spinner) = (stage.hold(), stage.writer());
        stage.take_the_seat();
        let release = stage.op(|stage| {
            drop(holder);
            assert!(stage.header().is_idle(), "the lock should be the spinner's already");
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

#[test]
fn a_spinner_has_a_heartbeat_from_the_step_that_links_it() {
    for stop in 0..STEPS_TO_SETTLE {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        let (holder, spinner) = (stage.hold(), stage.writer());
        let release = stage.op(|stage| {
            drop(holder);
            assert!(stage.header().is_idle());
        });
        assert!(
            stop_outside_the_lock(&stage, stop, spinner.polling(), release) && spinner.is_done()
        );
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
            assert!(
                !stage.header().is_idle() && stage.try_hold().is_none() && !successor.is_woken()
            );
        });
        stop_mid_spin(&stage, &stopped, meanwhile);
        stage.finish(&[&stopped, &behind]);
    }
}

fn await_steps(steps: &AtomicUsize, count: usize) {
    while steps.load(SeqCst) < count {
        thread::yield_now();
    }
}

/// Whether a release hands the lock to a spinning thread, behind one that is not running.
fn is_reached_behind_a_preempted_thread(policy: Policy) -> bool {
    let policy = policy.with_spin_budget(BUDGET);
    let stage = Stage::untried(Mutex::with_policy((), policy), ManualClock::frozen());
    stage.heat();
    stage.take_the_seat();
    let (mutex, clock) = (&*stage.lock, &stage.clock);
    let holder = mutex.blocking_lock();
    let (resumption, look) = (Arc::new(std::sync::RwLock::new(())), &Barrier::new(2));
    thread::scope(|scope| {
        let pause = resumption.write().unwrap();
        let spawn = |stops: bool| {
            let steps = Arc::new(AtomicUsize::new(0));
            let (counted, resumption, time) = (steps.clone(), resumption.clone(), clock.clone());
            let hook = move || match counted.fetch_add(1, SeqCst) + 1 {
                STEPS_TO_SETTLE if stops => drop(resumption.read()),
                // The pause before its one look at the word has to end.
                ..STEPS_TO_SETTLE => time.advance(Duration::from_nanos(100)),
                _ => {}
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
        spawn(true);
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
fn a_stale_spinner_is_skipped_for_a_fresh_one_only_while_passing() {
    assert!(is_reached_behind_a_preempted_thread(MAY_PASS));
    assert!(!is_reached_behind_a_preempted_thread(Policy::FIFO));
}
