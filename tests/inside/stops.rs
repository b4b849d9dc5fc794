//! A thread that is stopped between any two atomic steps stalls nobody but its neighbours.
//!
//! The others' operations run inside the stopped thread's step hook, so one that waited for that
//! thread would never return.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::mpsc;
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, PAST_GRACE, Stage, Subject};
use super::task::{Op, Task, dropping};
use crate::sys::rig::{self, ManualClock};
use crate::{Condvar, Mutex, Policy, RwLock, Semaphore};

/// Runs `meanwhile` before `victim`'s step number `stop`. False if it has fewer steps.
pub(super) fn stop_at(stop: usize, victim: impl FnOnce(), meanwhile: Op) -> bool {
    let meanwhile = Rc::new(Cell::new(Some(meanwhile)));
    let (unrun, mut steps) = (meanwhile.clone(), 0..);
    let hook = move || {
        if steps.next() == Some(stop) {
            meanwhile.take().expect("one stop")();
        }
    };
    rig::with_step_hook(hook, victim);
    unrun.take().map(|late| late()).is_none()
}

/// Plays `scene` with its victim stopped at each step in turn.
pub(super) fn at_every_step(scene: fn(Policy, usize) -> bool) {
    let (done, finished) = mpsc::channel();
    thread::spawn(move || {
        for policy in [PASSING, ORDERED, PASSING.without_grace()] {
            let steps = (0..).take_while(|&stop| scene(policy, stop)).count();
            assert!(steps >= 5, "the hook saw only {steps} steps");
        }
        done.send(()).unwrap();
    });
    finished.recv_timeout(Duration::from_secs(120)).expect("an operation stalled or failed");
}

/// A join, the leave of each of `strangers`, and then `release`.
fn others(joiner: &Task, strangers: Vec<Task>, release: Op) -> Op {
    let joiner = joiner.clone();
    Box::new(move || {
        joiner.poll();
        strangers.iter().for_each(Task::cancel);
        release();
    })
}

fn joining<L: Subject, const AHEAD: usize>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, ahead) = (stage.hold(), stage.queue::<AHEAD>());
    let (victim, joiner) = (stage.writer(), stage.writer());
    let strangers = ahead.iter().rev().skip(1).step_by(2).cloned().collect();
    let was_stopped = stop_at(stop, victim.polling(), others(&joiner, strangers, dropping(holder)));
    stage.finish(&ahead.iter().chain([&victim, &joiner]).collect::<Vec<_>>());
    was_stopped
}

fn leaving<L: Subject, const PLACE: usize>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<6>(), stage.writer());
    let strangers = (0..6).filter(|place| PLACE.abs_diff(*place) > 1);
    let strangers = strangers.map(|place| waiters[place].clone()).collect();
    let meanwhile = others(&joiner, strangers, dropping(holder));
    let was_stopped = stop_at(stop, waiters[PLACE].cancelling(), meanwhile);
    stage.finish(&waiters.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

fn returning<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy.with_passing_bound(Duration::MAX));
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<4>(), stage.writer());
    drop(holder);
    let meanwhile = others(&joiner, waiters[2..].to_vec(), dropping(stage.hold()));
    let was_stopped = stop_at(stop, waiters[0].polling(), meanwhile);
    stage.finish(&waiters.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

fn releasing<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<4>(), stage.writer());
    let pass = stage.op(|stage| drop(stage.try_hold()));
    let was_stopped = stop_at(stop, dropping(holder), others(&joiner, waiters[2..].to_vec(), pass));
    stage.finish(&waiters.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

/// A dispatcher has left a mark for a joiner that has yet to link in. A skipped waiter then comes
/// back to the front, and gives up.
#[test]
fn a_return_and_its_leave_keep_a_mark_that_they_find() {
    at_every_step(|policy, stop| {
        let stage = Stage::<Mutex<()>>::new(policy.with_grace(GRACE));
        let (holder, [skipped, next], first) = (stage.hold(), stage.queue(), stage.writer());
        drop(holder);
        stage.patrol();
        next.cancel();
        let (passer, first, joiner) = (stage.hold(), first.queued(), stage.writer());
        let meanwhile = Box::new(move || {
            drop(passer);
            skipped.poll();
            skipped.cancel();
        });
        let was_stopped = stop_at(stop, joiner.polling(), meanwhile);
        stage.finish(&[&first, &joiner]);
        was_stopped
    });
}

/// The leaver has to wait for the joiner behind it, and a release has left its work to the leaver.
#[test]
fn a_leaver_that_is_held_up_holds_up_no_waiter_ahead_of_it() {
    at_every_step(|policy, stop| {
        let scene = |pause| {
            let stage = Stage::with_permits(0, policy);
            let (ahead, joiner) = (stage.keeper(1).queued(), stage.keeper(1));
            let mut leaver = Box::pin(stage.lock.clone().acquire_owned());
            assert!(leaver.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
            // This puts the first at the door, and so the leaver at `head`.
            stage.lock.add_permits(1);
            stage.lock.forget_permits(1);
            ahead.poll();
            let (keep, kept) = mpsc::channel();
            let meanwhile = stage.op(move |Stage { lock, clock, .. }| {
                let leave = move || {
                    clock.install();
                    stop_at(pause, || drop(leaver), Box::new(move || lock.add_permits(1)))
                };
                keep.send((thread::spawn(leave), ahead.clone())).unwrap();
                while !ahead.is_woken() {
                    thread::yield_now();
                }
            });
            let was_stopped = stop_at(stop, joiner.polling(), meanwhile);
            kept.recv().unwrap().0.join().unwrap();
            was_stopped
        };
        (0..12).all(scene)
    });
}

/// The last waiter has come and gone, and has left its dispatch to a watchdog that cannot lift the
/// notice. To its user the lock is free.
fn patrolling<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy.with_passing_bound(Duration::ZERO).with_grace(GRACE * 10));
    let (holder, [last, gone]) = (stage.hold(), stage.queue());
    drop(holder);
    gone.cancel();
    let meanwhile = stage.op(move |stage| {
        last.poll();
        assert!(last.is_done() && stage.try_hold().is_some());
    });
    let was_stopped = stop_at(stop, stage.patrolling(), meanwhile);
    stage.finish(&[]);
    was_stopped
}

/// Stops `victim` before its step `stop`, runs `other` up to its step `pause` on another thread, and
/// then lets the two finish in that order. Gives whether each had that many steps.
fn interleave(
    clock: &ManualClock,
    (victim, stop): (Op, usize),
    (other, pause): (impl FnOnce() + Send, usize),
) -> (bool, bool) {
    let [(start, started), (resume, resumed), (halt, halted)] = [(); 3].map(|()| mpsc::channel());
    thread::scope(|scope| {
        let other = scope.spawn(move || {
            clock.install();
            started.recv().unwrap();
            let wait = move || halt.send(()).into_iter().for_each(|()| _ = resumed.recv());
            stop_at(pause, other, Box::new(wait))
        });
        let meanwhile = move || start.send(()).into_iter().for_each(|()| _ = halted.recv());
        let was_stopped = stop_at(stop, victim, Box::new(meanwhile));
        drop::<mpsc::Sender<()>>(resume);
        (was_stopped, other.join().unwrap())
    })
}

/// Plays `scene` for each pair of a stop and a pause. One that waits has steps without end.
fn at_every_pair(scene: impl Fn(usize, usize) -> (bool, bool)) {
    for stop in (0..).take_while(|&stop| scene(stop, 0).0) {
        assert!((0..80).take_while(|&pause| scene(stop, pause).1).count() >= 3);
    }
}

/// The leaver may be dismissed while it has `head`, and the rest of the dismissals are left to it.
#[test]
fn a_dismissed_leaver_does_the_work_that_was_left_to_it() {
    at_every_pair(|stop, pause| {
        let stage = Stage::of(Condvar::new(), ManualClock::frozen());
        let mutex = Mutex::new(());
        let mut leaver = Box::pin(stage.lock.wait(mutex.blocking_lock()));
        assert!(leaver.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
        let behind = stage.listener().queued();
        let notify = stage.op(|stage| stage.lock.notify_all());
        let reached = interleave(&stage.clock, (notify, stop), (|| drop(leaver), pause));
        stage.finish(&[&behind]);
        reached
    });
}

/// A reader is not the last of its round to answer, and the other is silent.
#[test]
fn an_answer_that_needs_no_dispatch_cancels_no_batch() {
    at_every_pair(|stop, pause| {
        let stage = Stage::<RwLock<()>>::new(PASSING);
        let (keeper, upgradable) =
            (|| stage.keeper().queued(), || stage.upgradable_reader().queued());
        let holder = stage.hold();
        let (first, _silent, reader, live) = (keeper(), upgradable(), keeper(), upgradable());
        drop(holder);
        first.poll();
        // The other two turns are in the second round, and this starts its grace.
        stage.patrol();
        stage.clock.advance(PAST_GRACE);
        let header = stage.header().expect("contended");
        let patrol = || _ = header.patrol_if_armed();
        let reached = interleave(&stage.clock, (reader.polling(), stop), (patrol, pause));
        stage.drain(&[&reader, &live]);
        reached
    });
}

fn every_operation<L: Subject>() {
    [joining::<L, 0>, joining::<L, 1>, joining::<L, 4>].into_iter().for_each(at_every_step);
    [leaving::<L, 0>, leaving::<L, 1>, leaving::<L, 3>, leaving::<L, 5>]
        .into_iter()
        .for_each(at_every_step);
    [returning::<L>, releasing::<L>, patrolling::<L>].into_iter().for_each(at_every_step);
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
