//! What every lock promises.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};
use std::{hint, mem, thread};

use heartlock::spin::{Mutex, MutexGuard};

use crate::Lock;
use crate::heap::{allocations_in, leaked_nodes, on_threads};

pub(crate) fn more_threads_than_cores() -> usize {
    thread::available_parallelism().map_or(4, |cores| cores.get() * 2)
}

/// Has `threads` count through the lock for a while, and checks that no count or node was lost.
///
/// It runs for a time, not a number of rounds: with too few cores a FIFO lock manages one round per
/// time slice, and short timeouts on a handshake lock can keep a thread out indefinitely.
pub(crate) fn contend<R: Lock>(
    threads: usize,
    attempt: impl Fn(&Mutex<R, u64>, u64) -> Option<MutexGuard<'_, R, u64>> + Sync,
) {
    let leaked = leaked_nodes(|| {
        let (counter, start) = (Mutex::<R, u64>::new(0), Barrier::new(threads));
        let entries = on_threads(threads, |_| {
            start.wait();
            let (began, mut round, mut entries) = (Instant::now(), 0, 0);
            while round < 4 || began.elapsed() < Duration::from_millis(40) {
                round += 1;
                if let Some(mut count) = attempt(&counter, round) {
                    let before = hint::black_box(*count);
                    (0..round % 32).for_each(|_| hint::spin_loop());
                    *count = before + 1;
                    entries += 1;
                }
            }
            entries
        });
        let count = *counter.try_lock().expect("the lock was lost");
        assert_ne!(count, 0);
        assert_eq!(count, entries.iter().sum());
    });
    assert_eq!(leaked, 0);
}

pub(crate) fn excludes_two_threads<R: Lock>() {
    contend::<R>(2, |lock, round| if round % 3 == 0 { lock.try_lock() } else { Some(lock.lock()) });
}

pub(crate) fn excludes_more_threads_than_cores<R: Lock>() {
    contend::<R>(more_threads_than_cores(), |lock, _| Some(lock.lock()));
}

pub(crate) fn try_lock_fails_only_while_held<R: Lock>() {
    let lock = Mutex::<R, ()>::default();
    // More rounds than an array lock has slots.
    for _ in 0..200 {
        let guard = lock.try_lock().expect("the lock is free");
        assert!(lock.is_locked() && lock.try_lock().is_none());
        drop(guard);
        assert!(!lock.is_locked());
    }
}

pub(crate) fn is_locked_needs_no_node<R: Lock>() {
    let lock = Mutex::<R, ()>::default();
    let look_from_a_new_thread = |is_held| {
        on_threads(1, |_| assert_eq!(allocations_in(|| assert_eq!(lock.is_locked(), is_held)), 0));
    };
    look_from_a_new_thread(false);
    let guard = lock.lock();
    look_from_a_new_thread(true);
    drop(guard);
    look_from_a_new_thread(false);
}

pub(crate) fn many_are_held_and_released_in_any_order<R: Lock>() {
    let locks: Vec<_> = (0..200).map(|_| Mutex::<R, u32>::new(0)).collect();
    on_threads(2, |seed| {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        for _ in 0..3 {
            let mut guards: Vec<_> = locks.iter().map(Mutex::lock).collect();
            random.shuffle(&mut guards);
            guards.into_iter().for_each(|mut guard| *guard += 1);
        }
    });
    assert!(locks.iter().all(|lock| lock.try_lock().as_deref() == Some(&6)));
}

pub(crate) fn a_leaked_guard_outlives_its_thread_and_a_move<R: Lock>() {
    let leaked = leaked_nodes(|| {
        let lock = Mutex::<R, u32>::new(7);
        on_threads(1, |_| mem::forget(lock.lock()));
        let moved = Box::new(lock);
        assert!(moved.try_lock().is_none());
        // SAFETY: the guard was leaked, and its thread is gone.
        unsafe { moved.force_unlock() };
        mem::forget(moved.lock());
        assert_eq!(moved.into_inner(), 7);
    });
    assert_eq!(leaked, 0);
}

pub(crate) fn a_panic_releases<R: Lock>() {
    let lock = Mutex::<R, ()>::new(());
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let _guard = lock.lock();
        resume_unwind(Box::new(()));
    }));
    assert!(outcome.is_err() && lock.try_lock().is_some());
}

pub(crate) fn works_in_a_thread_local_destructor<R: Lock>() {
    struct AtExit(Box<dyn Fn()>);
    impl Drop for AtExit {
        fn drop(&mut self) {
            self.0();
        }
    }
    thread_local! {
        static EARLY: RefCell<Option<AtExit>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<AtExit>> = const { RefCell::new(None) };
    }
    let leaked = leaked_nodes(|| {
        let lock = Arc::new(Mutex::<R, u32>::new(0));
        let count_at_exit = || {
            let lock = Arc::clone(&lock);
            Some(AtExit(Box::new(move || *lock.lock() += 1)))
        };
        // One on each side of the pool, so one runs after it in either order of destruction.
        on_threads(2, |_| {
            EARLY.set(count_at_exit());
            *lock.lock() += 1;
            LATE.set(count_at_exit());
        });
        assert_eq!(*lock.lock(), 6);
    });
    assert_eq!(leaked, 0);
}

pub(crate) fn a_warm_thread_does_not_allocate<R: Lock>() {
    let [outer, inner] = [(); 2].map(Mutex::<R, ()>::new);
    let rounds = |count| {
        for _ in 0..count {
            let _guards = (outer.lock(), inner.try_lock(), outer.try_lock());
        }
    };
    rounds(4);
    assert_eq!(allocations_in(|| rounds(1_000)), 0);
}

pub(crate) fn passing_threads_leave_nothing<R: Lock>() {
    let lock = Mutex::<R, u32>::new(0);
    let leaked = leaked_nodes(|| (0..10).for_each(|_| drop(on_threads(2, |_| *lock.lock() += 1))));
    assert_eq!(*lock.lock(), 20);
    assert!(leaked <= 1, "the lock may keep one node, but {leaked} are left");
}
