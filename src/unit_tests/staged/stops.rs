//! What others can still do while a thread is stopped between any two of its atomic steps.
//!
//! The others' operations run inside the stopped thread's step hook, so one that waited for that
//! thread would never return.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use super::stage::{ORDERED, PASSING, Stage, Subject};
use super::task::{Op, Task, dropping};
use crate::queue::QueueGuard;
use crate::sys::rig::{self, ManualClock};
use crate::wait::Handle;
use crate::{Mutex, Policy, RwLock, Semaphore, TryAcquireError};

/// How many atomic steps `work` takes.
pub(super) fn steps(work: impl FnOnce()) -> usize {
    let steps = Rc::new(Cell::new(0));
    let counted = steps.clone();
    rig::with_step_hook(move || counted.set(counted.get() + 1), work);
    steps.get()
}

/// Runs `meanwhile` before `victim`'s step number `stop`, of those that `counts` accepts. If it has
/// fewer, runs it afterwards and gives false.
pub(super) fn stop_when(
    counts: impl Fn() -> bool + 'static,
    stop: usize,
    victim: impl FnOnce(),
    meanwhile: Op,
) -> bool {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (unrun, mut steps) = (meanwhile.clone(), 0..);
    let hook = move || {
        if counts() && steps.next() == Some(stop) {
            meanwhile.take().expect("one stop")();
        }
    };
    rig::with_step_hook(hook, victim);
    unrun.take().map(|late| late()).is_none()
}

pub(super) fn stop_at(stop: usize, victim: impl FnOnce(), meanwhile: Op) -> bool {
    stop_when(|| true, stop, victim, meanwhile)
}

/// For a `meanwhile` that takes the queue's lock.
pub(super) fn stop_outside_the_lock<L: Handle + 'static>(
    stage: &Stage<L>,
    stop: usize,
    victim: impl FnOnce(),
    meanwhile: Op,
) -> bool {
    let stage = stage.clone();
    stop_when(move || !stage.header().is_locked(), stop, victim, meanwhile)
}

/// Plays `scene` with its victim stopped at each step in turn.
pub(super) fn at_every_step(scene: fn(Policy, usize) -> bool) {
    let (done, finished) = mpsc::channel();
    thread::spawn(move || {
        for policy in [PASSING, ORDERED, PASSING.without_grace()] {
            assert!(scene(policy, 0), "the victim took no step");
            (1..).take_while(|&stop| scene(policy, stop)).for_each(drop);
        }
        done.send(()).unwrap();
    });
    finished.recv_timeout(Duration::from_secs(120)).expect("an operation stalled or failed");
}

fn cancelling(waiters: &[Task]) -> Op {
    let waiters = waiters.to_vec();
    Box::new(move || waiters.iter().for_each(Task::cancel))
}

/// Even one that is stopped with the queue's lock holds up no leaver but its neighbours.
fn leavers_get_by_a_join<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, ahead, victim) = (stage.hold(), stage.queue::<5>(), stage.writer());
    let was_stopped = stop_at(stop, victim.polling(), cancelling(&ahead[2..4]));
    drop(holder);
    stage.finish(&ahead.iter().chain([&victim]).collect::<Vec<_>>());
    was_stopped
}

fn leavers_get_by_a_release<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy.with_passing_bound(Duration::ZERO));
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    let was_stopped = stop_at(stop, dropping(holder), cancelling(&waiters[2..]));
    stage.finish(&waiters.each_ref());
    was_stopped
}

/// A leaver holds up no join, no release, and no leaver but those next to its two claims.
fn all_get_by_a_leaver<L: Subject, const PLACE: usize>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy.with_passing_bound(Duration::ZERO));
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<7>(), stage.writer());
    let strangers = (2..7).filter(|place| !(PLACE - 2..=PLACE + 1).contains(place));
    let strangers: Vec<_> = strangers.map(|place| waiters[place].clone()).collect();
    let (join, leave) = (joiner.polling(), cancelling(&strangers));
    let meanwhile = Box::new(|| (join(), leave(), drop(holder)).0);
    let was_stopped = stop_at(stop, waiters[PLACE].cancelling(), meanwhile);
    stage.finish(&waiters.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

fn a_join_misses_no_release<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, victim) = (stage.hold(), stage.writer());
    let was_stopped = stop_outside_the_lock(&stage, stop, victim.polling(), dropping(holder));
    assert_eq!(stage.drain(&[&victim]), 0);
    was_stopped
}

fn every_operation<L: Subject>() {
    let scenes = [
        leavers_get_by_a_join::<L>,
        leavers_get_by_a_release::<L>,
        all_get_by_a_leaver::<L, 3>,
        all_get_by_a_leaver::<L, 6>,
        a_join_misses_no_release::<L>,
    ];
    scenes.into_iter().for_each(at_every_step);
}

#[test]
fn on_a_mutex() {
    every_operation::<Mutex<()>>();
}

#[test]
fn on_a_rwlock() {
    every_operation::<RwLock<()>>();
}

#[test]
fn on_a_semaphore() {
    every_operation::<Semaphore>();
}

#[test]
fn a_wait_for_the_queues_lock_ends_in_a_sleep() {
    let stage = Stage::<Mutex<()>>::new(ORDERED);
    let (_holder, joiner) = (stage.hold(), stage.writer());
    let (unlock, unlocked) = mpsc::channel();
    let lock = stage.lock.clone();
    let preempted = thread::spawn(move || {
        let guard = QueueGuard::lock(crate::wait::Gate::core(lock.gate()).queue_or_new());
        unlocked.recv().unwrap();
        guard.unlock_unchanged();
    });
    while !stage.header().is_locked() {
        thread::yield_now();
    }
    let mut looks = 0..;
    let hook = move || {
        if rig::naps() != 0 || looks.next() == Some(1_000) {
            let _ = unlock.send(());
        }
    };
    rig::with_step_hook(hook, || joiner.poll());
    preempted.join().unwrap();
    assert_ne!(rig::naps(), 0);
}

#[test]
fn permits_that_would_overflow_are_never_seen() {
    const FREE: usize = Semaphore::MAX_PERMITS - 1;
    let stage = Stage::of(Semaphore::new(FREE), ManualClock::frozen());
    let scene = |&stop: &usize| {
        let (lock, seen) = (stage.lock.clone(), Rc::new(Cell::new(0)));
        let add = || assert!(catch_unwind(AssertUnwindSafe(|| stage.lock.add_permits(2))).is_err());
        let count = seen.clone();
        let was_stopped = stop_at(stop, add, Box::new(move || count.set(lock.available_permits())));
        assert_eq!(seen.get(), FREE);
        was_stopped
    };
    assert_ne!((0..).take_while(scene).count(), 0);
}

#[test]
fn a_try_that_races_a_close_never_says_that_a_free_permit_is_taken() {
    at_every_step(|policy, stop| {
        let stage = Stage::with_permits(1, policy);
        let attempt =
            || assert_ne!(stage.lock.try_acquire().err(), Some(TryAcquireError::NoPermits));
        stop_at(stop, attempt, stage.op(|stage| stage.lock.close()))
    });
}

#[test]
fn nor_does_one_that_has_collided_first() {
    let scene = |add_at: usize, close_at: usize| {
        let stage = Stage::with_permits(1, ORDERED);
        let (lock, mut steps) = (stage.lock.clone(), 0..);
        let hook = move || match steps.next() {
            step if step == Some(add_at) => lock.add_permits(1),
            step if step == Some(close_at) => lock.close(),
            _ => {}
        };
        let refusal = rig::with_step_hook(hook, || stage.lock.try_acquire().err());
        assert_ne!(refusal, Some(TryAcquireError::NoPermits));
        stage.lock.is_closed()
    };
    let scenes = |add_at| (add_at + 1..).take_while(|&close_at| scene(add_at, close_at)).count();
    assert_ne!((0..).map(scenes).take_while(|&count| count != 0).count(), 0);
}
