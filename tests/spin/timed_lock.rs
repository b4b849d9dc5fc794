//! What the locks with a timeout promise.

use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{mem, thread};

use heartlock::spin::Mutex;

use crate::TimedLock;
use crate::any_lock::{contend, more_threads_than_cores};
use crate::heap::{allocations_in, leaked_nodes, on_threads};

const BRIEFLY: Duration = Duration::from_micros(300);

pub(crate) fn times_out_and_never_early<R: TimedLock>() {
    let lock = Mutex::<R, ()>::new(());
    let guard = lock.lock();
    for timeout in [Duration::ZERO, Duration::from_nanos(1), BRIEFLY] {
        let start = Instant::now();
        assert!(lock.try_lock_for(timeout).is_none() && start.elapsed() >= timeout);
        let deadline = Instant::now() + timeout;
        assert!(lock.try_lock_until(deadline).is_none() && Instant::now() >= deadline);
    }
    drop(guard);
    assert!(lock.try_lock().is_some());
}

pub(crate) fn takes_a_free_lock_at_any_timeout<R: TimedLock>() {
    let (lock, past) = (Mutex::<R, ()>::new(()), Instant::now());
    for timeout in [Duration::ZERO, BRIEFLY, Duration::MAX] {
        assert!(lock.try_lock_for(timeout).is_some());
    }
    assert!(lock.try_lock_until(past).is_some());
}

pub(crate) fn an_endless_timeout_waits_for_the_release<R: TimedLock>() {
    let lock = Mutex::<R, u32>::new(0);
    thread::scope(|scope| {
        let mut guard = lock.lock();
        let waiter = scope.spawn(|| lock.try_lock_for(Duration::MAX).map(|value| *value));
        thread::sleep(Duration::from_millis(5));
        *guard = 1;
        drop(guard);
        assert_eq!(waiter.join().unwrap(), Some(1));
    });
}

pub(crate) fn short_timeouts_exclude_more_threads_than_cores<R: TimedLock>() {
    contend::<R>(more_threads_than_cores() * 2, |lock, round| {
        lock.try_lock_for(Duration::from_micros([0, 1, 3, 20][round as usize % 4]))
    });
}

/// Has several threads time out together on a held lock, and exit.
fn abandon<R: TimedLock>(lock: &Mutex<R, ()>) {
    let start = Barrier::new(4);
    on_threads(4, |_| {
        start.wait();
        assert!((0..5).all(|_| lock.try_lock_for(BRIEFLY).is_none()));
    });
}

pub(crate) fn survives_waiters_that_left_and_exited<R: TimedLock>() {
    let leaked = leaked_nodes(|| {
        let lock = Mutex::<R, ()>::new(());
        let guard = lock.lock();
        abandon(&lock);
        drop(guard);
        assert!(!lock.is_locked() && lock.try_lock().is_some());
    });
    assert_eq!(leaked, 0);
}

pub(crate) fn is_dropped_with_abandoned_nodes<R: TimedLock>() {
    for release_first in [false, true] {
        let leaked = leaked_nodes(|| {
            let lock = Mutex::<R, ()>::new(());
            let guard = lock.lock();
            abandon(&lock);
            // One node whose thread outlives the lock.
            assert!(lock.try_lock_for(BRIEFLY).is_none());
            if release_first { drop(guard) } else { mem::forget(guard) }
        });
        assert_eq!(leaked, 0);
    }
}

pub(crate) fn repeated_timeouts_do_not_allocate<R: TimedLock>() {
    let lock = Mutex::<R, ()>::new(());
    let rounds = |count| {
        for _ in 0..count {
            let _guard = lock.lock();
            assert!((0..3).all(|_| lock.try_lock_for(Duration::from_nanos(1)).is_none()));
        }
    };
    rounds(8);
    assert_eq!(allocations_in(|| rounds(100)), 0);
}
