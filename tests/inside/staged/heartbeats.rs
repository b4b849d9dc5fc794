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

/// A lock whose holds have been short.
pub(super) fn spinning<L: Subject>(policy: Policy) -> Stage<L> {
    let clock = ManualClock::moving_per_read(Duration::from_nanos(100));
    let stage = Stage::untried(L::create(policy.with_spin_budget(BUDGET)), clock);
    stage.note_short_holds();
    stage
}

/// Sends the next newcomer to the queue, where it would have watched the word.
pub(super) fn take_the_seat<L: Subject>(stage: &Stage<L>) -> bool {
    stage.pace().take_seat(Tick::now(), Tick::now().after(BUDGET))
}

/// Polls `spinner`, and stops it in the middle of its spin on its node to run `meanwhile`.
pub(super) fn stop_mid_spin<L: Subject>(stage: &Stage<L>, spinner: &Task, meanwhile: Op) {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (stage, unrun, mut steps) = (stage.clone(), meanwhile.clone(), 0..);
    let hook = move || {
        if !stage.header().is_idle() && steps.next() == Some(STEPS_TO_SETTLE) {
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
        take_the_seat(&stage);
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

#[test]
fn a_spinner_has_a_heartbeat_from_the_step_that_links_it() {
    for stop in 0..STEPS_TO_SETTLE {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        let (holder, spinner) = (stage.hold(), stage.writer());
        let release = stage.op(|stage| {
            drop(holder);
            assert_eq!(stage.header().kept().weight, 0);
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
                let thief = lock.clone();
                let steal = Box::new(move || thief.shrink_permits(1));
                let was_stopped = stop_at(stop, || lock.add_permits(1), steal);
                lock.add_permits(1);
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

/// Whether a release hands the lock to a spinning thread, behind one that is not running.
fn is_reached_behind_a_preempted_thread(policy: Policy) -> bool {
    let policy = policy.with_spin_budget(BUDGET);
    let stage = Stage::untried(Mutex::with_policy((), policy), ManualClock::frozen());
    stage.note_short_holds();
    take_the_seat(&stage);
    let (mutex, clock) = (&*stage.lock, &stage.clock);
    let holder = mutex.blocking_lock();
    let (resumption, look) = (Arc::new(std::sync::RwLock::new(())), &Barrier::new(2));
    thread::scope(|scope| {
        let pause = resumption.write().unwrap();
        let spawn = |stops: bool| {
            let steps = Arc::new(AtomicUsize::new(0));
            let (counted, resumption) = (steps.clone(), resumption.clone());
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
    assert!(is_reached_behind_a_preempted_thread(Policy::DEFAULT));
    assert!(!is_reached_behind_a_preempted_thread(Policy::FIFO));
}

#[test]
fn a_task_that_went_stale_as_it_spun_keeps_its_place() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, stopped) = (stage.hold(), stage.writer());
    let (lock, clock, (keep, kept)) = (stage.lock.clone(), stage.clock.clone(), mpsc::channel());
    let meanwhile = stage.op(move |stage| {
        let steps = Arc::new(AtomicUsize::new(0));
        let (counted, (resume, resumed)) = (steps.clone(), mpsc::channel::<()>());
        stage.clock.advance(Duration::from_micros(30));
        take_the_seat(&stage);
        let fresh = thread::spawn(move || {
            clock.install();
            let pause = move || {
                if counted.fetch_add(1, SeqCst) + 1 == STEPS_TO_SETTLE {
                    let _ = resumed.recv();
                }
            };
            rig::with_step_hook(pause, || drop(lock.blocking_lock()));
        });
        await_steps(&steps, STEPS_TO_SETTLE);
        drop(holder);
        assert!(is_free(&stage), "the stale task should have a turn, and not be skipped");
        drop(resume);
        keep.send(fresh).unwrap();
    });
    take_the_seat(&stage);
    stop_mid_spin(&stage, &stopped, meanwhile);
    stage.drain(&[&stopped]);
    kept.recv().unwrap().join().unwrap();
}

/// A permit that is on its way to a spinner counts twice, and can make a release wake nobody.
#[test]
fn a_hand_over_that_loses_to_parking_wakes_whoever_it_kept_out() {
    let is_stopped_at = |&stop: &usize| {
        let stage = Stage::with_permits(0, ORDERED.with_spin_budget(BUDGET).without_grace());
        stage.note_short_holds();
        let steps = Arc::new(AtomicUsize::new(0));
        let (lock, clock, counted) = (stage.lock.clone(), stage.clock.clone(), steps.clone());
        let spinner = thread::spawn(move || {
            clock.install();
            let mut future = Box::pin(lock.acquire_owned());
            let poll = || future.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            (rig::with_step_hook(move || _ = counted.fetch_add(1, SeqCst), poll), future)
        });
        await_steps(&steps, STEPS_TO_SETTLE);
        stage.pace().note_long_hold();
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
