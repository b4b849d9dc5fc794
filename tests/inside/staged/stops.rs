//! A thread that is stopped between any two atomic steps stalls no join and no release, and the
//! leave of nobody in the list but its neighbours.
//!
//! The others' operations run inside the stopped thread's step hook, so one that waited for that
//! thread would never return.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::mpsc;
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use super::stage::{GRACE, ORDERED, PASSING, Stage, Subject};
use super::task::{Op, Task, dropping};
use crate::sys::rig::{self, ManualClock};
use crate::{Mutex, Policy, RwLock, Semaphore};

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
            assert!(steps >= 4, "the hook saw only {steps} steps");
        }
        done.send(()).unwrap();
    });
    finished.recv_timeout(Duration::from_secs(600)).expect("an operation stalled or failed");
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
    let (holder, [loser]) = (stage.hold(), stage.queue());
    drop(holder);
    let (passer, behind, joiner) = (stage.hold(), stage.queue::<3>(), stage.writer());
    let meanwhile = others(&joiner, behind[1..].to_vec(), dropping(passer));
    let was_stopped = stop_at(stop, loser.polling(), meanwhile);
    stage.finish(&behind.iter().chain([&loser, &joiner]).collect::<Vec<_>>());
    was_stopped
}

fn releasing<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy);
    let (holder, waiters, joiner) = (stage.hold(), stage.queue::<4>(), stage.writer());
    let strangers = if policy.allows_passing() { Vec::new() } else { waiters[2..].to_vec() };
    let was_stopped = stop_at(stop, dropping(holder), others(&joiner, strangers, Box::new(|| ())));
    stage.finish(&waiters.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

/// The second joiner finds that the first waiter has been overlooked, and cannot move it.
#[test]
fn a_join_does_not_wait_for_a_neighbour_that_is_half_way_in() {
    at_every_step(|policy, stop| {
        let stage =
            Stage::with_permits(1, policy.with_passing_bound(Duration::ZERO).with_grace(GRACE));
        let _large = stage.keeper(2).queued();
        stage.keeper(1).queued().cancel();
        assert!(stage.lock.available_permits() == 0 && !stage.patrol());
        stage.clock.advance(GRACE * 10);
        let [first, second] = [(); 2].map(|()| stage.writer());
        let was_stopped = stop_at(stop, first.polling(), second.polling());
        stage.drain(&[&first, &second]);
        was_stopped
    });
}

/// The leaver has to wait for the joiner behind it, and a release has left its work to the leaver.
#[test]
fn a_leaver_that_is_held_up_holds_up_no_waiter_ahead_of_it() {
    at_every_step(|policy, stop| {
        let scene = |pause| {
            let stage = Stage::with_permits(0, policy.with_passing_bound(Duration::ZERO));
            let (ahead, joiner) = (stage.keeper(1).queued(), stage.keeper(1));
            let mut leaver = Box::pin(stage.lock.clone().acquire_owned());
            assert!(leaver.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
            // The first has to wait again, and so the leaver is at `head`.
            stage.lock.add_permits(1);
            stage.lock.shrink_permits(1);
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

fn patrolling<L: Subject>(policy: Policy, stop: usize) -> bool {
    let stage = Stage::<L>::new(policy.with_passing_bound(Duration::ZERO).with_grace(GRACE));
    let (holder, [_silent], behind, joiner) =
        (stage.hold(), stage.queue(), stage.queue::<4>(), stage.writer());
    drop(holder);
    stage.tick();
    let meanwhile = others(&joiner, behind[2..].to_vec(), Box::new(|| ()));
    let was_stopped = stop_at(stop, stage.ticking(), meanwhile);
    stage.finish(&behind.iter().chain([&joiner]).collect::<Vec<_>>());
    was_stopped
}

/// An operation that takes this many steps is waiting for a claim.
const STEPS_OF_A_WAIT: usize = 200;

/// Stops `victim` before its step `stop`, runs `other` up to its step `pause` on another thread, and
/// then lets the two finish, in that order if they can. Gives whether each had that many steps.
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
        let (was_stopped, mut steps, mut resume) = (Rc::new(Cell::new(false)), 0.., Some(resume));
        let (seen, start_late) = (was_stopped.clone(), start.clone());
        let hook = move || match steps.next() {
            Some(step) if step == stop => (seen.set(true), _ = start.send(()), _ = halted.recv()).0,
            Some(step) if step == stop + STEPS_OF_A_WAIT => {
                drop::<Option<mpsc::Sender<()>>>(resume.take())
            }
            _ => {}
        };
        rig::with_step_hook(hook, victim);
        let (was_stopped, _) = (was_stopped.get(), start_late.send(()));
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
        let stage = Stage::with_listeners(0).0;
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

/// A reader answers as the other turn of its batch lapses.
#[test]
fn an_answer_that_needs_no_dispatch_cancels_no_batch() {
    at_every_pair(|stop, pause| {
        let stage = Stage::<RwLock<()>>::new(ORDERED);
        let upgradable = || stage.upgradable_reader().queued();
        let holder = stage.hold();
        let (_silent, reader, live) = (upgradable(), stage.keeper().queued(), upgradable());
        drop(holder);
        stage.tick();
        let (watchdog, clock) = (stage.watchdog(), &stage.clock);
        let patrol = || _ = watchdog.wake_up(clock);
        let reached = interleave(clock, (reader.polling(), stop), (patrol, pause));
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

#[test]
fn permits_that_would_overflow_are_never_seen() {
    const FREE: usize = Semaphore::MAX_PERMITS - 1;
    let stage = Stage::untried(Semaphore::new(FREE), ManualClock::frozen());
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
