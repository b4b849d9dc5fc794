//! No waker is woken under the queue's lock, on the paths that real threads seldom reach.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use super::stage::{ORDERED, Stage};
use crate::future::LockOwned;
use crate::wait::{Gate, Handle};
use crate::{Mutex, Policy};

/// Counts its wakes, apart from any that come while the queue is locked.
struct Witness(Arc<Mutex<()>>, AtomicUsize);

impl Wake for Witness {
    fn wake(self: Arc<Self>) {
        let is_locked = self.0.gate().core().queue_or_new().is_locked();
        self.1.fetch_add(usize::from(!is_locked), Relaxed);
    }
}

fn waiter(stage: &Stage<Mutex<()>>, waker: &Waker) -> Pin<Box<LockOwned<()>>> {
    let mut future = Box::pin(stage.lock.clone().lock_owned());
    assert!(future.as_mut().poll(&mut Context::from_waker(waker)).is_pending());
    future
}

fn witness(stage: &Stage<Mutex<()>>) -> (Arc<Witness>, Pin<Box<LockOwned<()>>>) {
    let witness = Arc::new(Witness(stage.lock.clone(), AtomicUsize::new(0)));
    (witness.clone(), waiter(stage, &witness.into()))
}

fn with_no_watchdog() -> Stage<Mutex<()>> {
    Stage::new(Policy::FIFO.with_spin_budget(Duration::ZERO))
}

#[test]
fn when_a_refused_call_skips_a_silent_waiter() {
    let stage = with_no_watchdog();
    let (holder, _silent) = (stage.hold(), waiter(&stage, Waker::noop()));
    let ((witness, _next), _last) = (witness(&stage), waiter(&stage, Waker::noop()));
    drop(holder);
    assert_eq!(witness.1.load(Relaxed), 0);
    for _ in 0..15 {
        stage.clock.advance(Duration::from_millis(100));
        assert!(stage.try_hold().is_none());
    }
    assert_eq!(witness.1.load(Relaxed), 1);
}

#[test]
fn when_a_follower_wakes_itself() {
    let stage = with_no_watchdog();
    let (holder, _silent) = (stage.hold(), waiter(&stage, Waker::noop()));
    drop(holder);
    assert_eq!(witness(&stage).0.1.load(Relaxed), 1);
}

#[test]
fn when_the_turn_of_a_waker_that_panics_is_passed_on() {
    struct Panics;
    impl Wake for Panics {
        fn wake(self: Arc<Self>) {
            std::panic::resume_unwind(Box::new(()));
        }
    }
    let stage = Stage::new(ORDERED);
    let (holder, _first) = (stage.hold(), waiter(&stage, &Arc::new(Panics).into()));
    let (witness, _next) = witness(&stage);
    drop(holder);
    assert_eq!(witness.1.load(Relaxed), 1);
}
