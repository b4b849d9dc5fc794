//! A thread that runs only as many atomic steps as the test grants it.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::spin::{RawMutex, RawMutexTimed, Tuning};
use crate::sys::rig::{ManualClock, with_step_hook};

/// More steps than any call needs unless it is waiting for someone.
pub(super) const PLENTY: u64 = 2_000;

/// One reading of an actor's clock, unless it installs another.
pub(super) const TICK: Duration = Duration::from_micros(1);

/// Makes a time-published lock strictly FIFO.
pub(super) const NEVER_STALE: Tuning = Tuning::new().with_stale_after(Duration::MAX);

pub(super) struct Actor<T> {
    grant: Sender<u64>,
    stopped: Receiver<()>,
    thread: JoinHandle<T>,
}

impl<T: Send + 'static> Actor<T> {
    /// Starts `body`, and stops it before its first step.
    pub(super) fn new<R: Send + Sync + 'static>(
        lock: &Arc<R>,
        body: impl FnOnce(&R) -> T + Send + 'static,
    ) -> Self {
        let lock = Arc::clone(lock);
        let (grant, granted) = channel();
        let (stop, stopped) = channel();
        let mut left = 0;
        let hook = move || {
            while left == 0 {
                match stop.send(()).ok().and_then(|()| granted.recv().ok()) {
                    Some(steps) => left = steps,
                    None => return thread::yield_now(),
                }
            }
            left -= 1;
        };
        let thread = thread::spawn(move || {
            ManualClock::moving_per_read(TICK).install();
            with_step_hook(hook, || body(&lock))
        });
        stopped.recv().expect("the actor took no step");
        Self { grant, stopped, thread }
    }

    /// Lets it take up to `steps` more. True if it has finished.
    pub(super) fn run(&self, steps: u64) -> bool {
        self.grant.send(steps).is_err() || self.stopped.recv().is_err()
    }

    /// Lets it run freely.
    pub(super) fn resume(self) -> JoinHandle<T> {
        self.thread
    }

    /// Its result, which it must reach without help from any stopped thread.
    #[track_caller]
    pub(super) fn finish_alone(self) -> T {
        assert!(self.run(PLENTY), "the actor is waiting for another thread");
        self.thread.join().unwrap()
    }
}

/// Resumes them all, and returns their results.
pub(super) fn finish_together<T: Send + 'static>(
    actors: impl IntoIterator<Item = Actor<T>>,
) -> Vec<T> {
    let threads: Vec<_> = actors.into_iter().map(Actor::resume).collect();
    threads.into_iter().map(|thread| thread.join().unwrap()).collect()
}

pub(super) fn held<R: RawMutex>(lock: R) -> Arc<R> {
    lock.lock();
    Arc::new(lock)
}

/// Releases a held lock. Returns true, to fit beside the bodies below.
pub(super) fn release<R: RawMutex>(lock: &R) -> bool {
    // SAFETY: the tests call this once per acquisition, and no lock here minds on which thread.
    unsafe { lock.unlock() };
    true
}

pub(super) fn pass_through<R: RawMutex>(lock: &R) -> bool {
    lock.lock();
    release(lock)
}

pub(super) fn try_through<R: RawMutex>(lock: &R) -> bool {
    lock.try_lock() && release(lock)
}

pub(super) fn wait_ticks<R: RawMutexTimed<Duration = Duration>>(lock: &R, ticks: u32) -> bool {
    lock.try_lock_for(TICK * ticks) && release(lock)
}
