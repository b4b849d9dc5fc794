//! The part of the generic suite that controls the schedule.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use super::actor::*;
use crate::spin::*;
use crate::sys::rig::{ManualClock, with_step_hook};

trait Lock: RawMutex + Send + Sync + 'static {}
impl<R: RawMutex + Send + Sync + 'static> Lock for R {}

trait TimedLock: Lock + RawMutexTimed<Duration = Duration> {}
impl<R: Lock + RawMutexTimed<Duration = Duration>> TimedLock for R {}

/// More steps than any lock takes to join its queue, or to fail a `try_lock`.
const JOINING: u64 = 24;

/// Five threads make attempts, and are descheduled at random between any two steps.
fn shake<R: Lock>(lock: R, attempt: fn(&R, &mut fastrand::Rng) -> bool) {
    const THREADS: u64 = 5;
    let (entries, start) = (AtomicUsize::new(0), Barrier::new(THREADS as usize));
    let contend = |seed| {
        let (mut schedule, mut choices) = (fastrand::Rng::with_seed(seed), fastrand::Rng::new());
        let step = move || {
            if schedule.u8(..4) == 0 {
                thread::yield_now();
            }
        };
        start.wait();
        with_step_hook(step, || {
            let mut entered = 0;
            while entered < 25 {
                if attempt(&lock, &mut choices) {
                    let before = entries.load(Relaxed);
                    thread::yield_now();
                    entries.store(before + 1, Relaxed);
                    release(&lock);
                    entered += 1;
                }
            }
            entered
        })
    };
    let entered: usize = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|seed| scope.spawn(move || contend(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!(entries.load(Relaxed), entered, "two threads were inside at once");
    assert!(try_through(&lock), "the lock was lost");
}

fn excludes_when_shaken<R: Lock>(new: fn() -> R) {
    shake(new(), |lock, choices| {
        if choices.bool() {
            return lock.try_lock();
        }
        lock.lock();
        true
    });
}

fn timeouts_exclude_when_shaken<R: TimedLock>(new: fn() -> R) {
    shake(new(), |lock, choices| {
        ManualClock::moving_per_read(TICK).install();
        lock.try_lock_for(TICK * choices.u32(..12))
    });
}

fn try_lock_waits_for_no_joiner<R: Lock>(new: fn() -> R) {
    for stop in 0..JOINING {
        let lock = held(new());
        let joiner = Actor::new(&lock, pass_through);
        joiner.run(stop);
        assert!(lock.is_locked() && !Actor::new(&lock, try_through).finish_alone());
        finish_together([joiner, Actor::new(&lock, release)]);
    }
}

/// The lock goes round until its tail has the same node again, under a `try_lock` that saw it free.
fn try_lock_is_not_fooled_by_reuse<R: Lock>(new: fn() -> R) {
    for (stop, rounds) in (0..JOINING / 2).flat_map(|stop| [(stop, 1), (stop, 2)]) {
        let lock = Arc::new(new());
        let owner = Actor::new(&lock, move |lock: &R| {
            (0..=rounds).for_each(|_| assert!(pass_through(lock)));
            lock.lock();
        });
        // Through its first acquisition, so that the tail has one of its nodes.
        let lone = new();
        owner.run(steps_of(|| pass_through(&lone)));
        let trier = Actor::new(&lock, R::try_lock);
        trier.run(stop);
        let owner_holds = owner.run(PLENTY);
        let trier_holds = trier.finish_alone();
        assert!(!(owner_holds && trier_holds), "both hold the lock");
        if trier_holds {
            release(&*lock);
        }
        owner.finish_alone();
    }
}

fn is_locked_keeps_nobody_out<R: Lock>(new: fn() -> R) {
    for stop in 0..JOINING / 2 {
        let lock = Arc::new(new());
        pass_through(&*lock);
        let looker = Actor::new(&lock, R::is_locked);
        looker.run(stop);
        assert!(Actor::new(&lock, try_through).finish_alone());
        looker.finish_alone();
    }
}

fn steps_of(body: impl FnOnce() -> bool) -> u64 {
    let steps = std::rc::Rc::new(std::cell::Cell::new(0));
    let counted = steps.clone();
    with_step_hook(move || counted.set(counted.get() + 1), body);
    steps.get()
}

/// Queues one actor for each body, in order.
fn line_up<R: Lock>(lock: &Arc<R>, bodies: &[fn(&R) -> bool]) -> Vec<Actor<bool>> {
    let join = |&body| {
        let actor = Actor::new(lock, body);
        assert!(!actor.run(JOINING));
        actor
    };
    bodies.iter().map(join).collect()
}

/// Releases the lock, and checks that only the first of `waiters` can ever get it.
fn assert_served_in_order<R: Lock>(lock: &Arc<R>, mut waiters: Vec<Actor<bool>>) {
    release(&**lock);
    while !waiters.is_empty() {
        let first = waiters.remove(0);
        assert!(!waiters.iter().any(|later| later.run(PLENTY)), "a waiter jumped the queue");
        assert!(!try_through(&**lock), "a newcomer jumped the queue");
        assert!(first.finish_alone());
    }
}

fn is_fifo<R: Lock>(new: fn() -> R) {
    let lock = held(new());
    assert_served_in_order(&lock, line_up(&lock, &[pass_through as fn(&R) -> bool; 5]));
}

fn stays_fifo_when_a_waiter_leaves<R: TimedLock>(new: fn() -> R) {
    for leaver in 0..4 {
        let lock = held(new());
        let mut bodies = [pass_through as fn(&R) -> bool; 4];
        bodies[leaver] = |lock| wait_ticks(lock, 100);
        let mut waiters = line_up(&lock, &bodies);
        for waiter in waiters.iter().chain(&waiters) {
            waiter.run(PLENTY);
        }
        assert!(!waiters.remove(leaver).finish_alone());
        assert_served_in_order(&lock, waiters);
    }
}

macro_rules! suite {
    ($($name:ident: $new:expr => $($set:ident),+;)*) => {$(
        mod $name {
            use super::*;
            $(suite!($set, $new);)+
        }
    )*};
    (any, $new:expr) => {
        suite!($new => excludes_when_shaken, try_lock_waits_for_no_joiner, try_lock_is_not_fooled_by_reuse);
        suite!($new => is_locked_keeps_nobody_out);
    };
    (timed, $new:expr) => { suite!($new => timeouts_exclude_when_shaken); };
    (fifo, $new:expr) => { suite!($new => is_fifo); };
    (timed_fifo, $new:expr) => { suite!($new => stays_fifo_when_a_waiter_leaves); };
    ($new:expr => $($test:ident),+) => {$(
        #[test]
        fn $test() {
            super::$test($new);
        }
    )+};
}

suite! {
    tas: Tas::default => any, timed;
    ttas: Ttas::default => any, timed;
    tas_backoff: TasBackoff::default => any, timed;
    ticket: Ticket::default => any, fifo;
    anderson: <Anderson>::default => any, fifo;
    anderson_past_capacity: Anderson::<2>::default => any, fifo;
    graunke_thakkar: GraunkeThakkar::<6>::default => any, fifo;
    graunke_thakkar_past_capacity: GraunkeThakkar::<2>::default => any;
    clh: Clh::default => any, fifo;
    clh_numa: ClhNuma::default => any, fifo;
    mcs: Mcs::default => any, fifo;
    mcs_swap: McsSwap::default => any, fifo;
    mcs_k42: McsK42::default => any, fifo;
    clh_try: ClhTry::default => any, fifo, timed, timed_fifo;
    clh_try_yielding: || ClhTry::with_max_hold(TICK) => timed, timed_fifo;
    mcs_try: McsTry::default => any, fifo, timed, timed_fifo;
    clh_nb: ClhNb::default => any, fifo, timed, timed_fifo;
    mcs_nb: McsNb::default => any, fifo, timed, timed_fifo;
    clh_tp: ClhTp::default => any, timed;
    mcs_tp: McsTp::default => any, timed;
    mcs_tp_past_its_scan_limit: || McsTp::with_tuning(Tuning::new().with_scan_limit(1)) => any, timed;
    clh_tp_never_stale: || ClhTp::with_tuning(NEVER_STALE) => fifo, timed_fifo;
    mcs_tp_never_stale: || McsTp::with_tuning(NEVER_STALE) => fifo, timed_fifo;
}
