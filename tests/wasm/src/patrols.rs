//! How callers stand in for the watchdog.

use std::task::Context;

use futures::FutureExt;
use futures::executor::LocalPool;
use futures::task::{SpawnExt, noop_waker_ref};
use heartlock::{Mutex, Policy, RwLock, Semaphore};

use crate::executors::{on_pool, on_tokio, silent, yield_now};

tests! {
    fn a_tokio_task_that_is_already_asleep_is_woken_to_follow() {
        on_tokio(|spawner| async move {
            static LOCKS: [Mutex<u32>; 2] = [Mutex::new(7), Mutex::with_policy(7, Policy::FIFO)];
            for lock in &LOCKS {
                let guard = lock.lock().await;
                let _skipped: Vec<_> = (0..1000).map(|_| silent(lock.lock())).collect();
                let behind = spawner.spawn(async { *lock.lock().await });
                tokio::task::yield_now().await;
                drop(guard);
                assert_eq!(behind.await, 7);
            }
        });
    }

    fn a_sleeper_between_two_silent_waiters_needs_a_newcomer() {
        static LOCK: Mutex<Vec<&str>> = Mutex::new(Vec::new());
        let mut pool = LocalPool::new();
        let guard = LOCK.try_lock().unwrap();
        let _ahead = silent(LOCK.lock());
        let task = |name| async move { LOCK.lock().await.push(name) };
        let mut sleeper = pool.spawner().spawn_with_handle(task("sleeper")).unwrap();
        pool.run_until_stalled();
        let _behind = silent(LOCK.lock());
        drop(guard);
        pool.run_until_stalled();
        assert!((&mut sleeper).now_or_never().is_none());

        pool.spawner().spawn(task("newcomer")).unwrap();
        pool.run_until_stalled();
        assert_eq!(*LOCK.try_lock().unwrap(), ["sleeper", "newcomer"]);
    }

    fn a_waiter_goes_on_counting_when_a_later_one_falls_silent() {
        on_pool(|spawner| async move {
            static LOCK: Mutex<u32> = Mutex::new(7);
            let guard = LOCK.lock().await;
            let _ahead: Vec<_> = (0..5).map(|_| silent(LOCK.lock())).collect();
            drop(guard);
            let live = spawner.spawn(async { *LOCK.lock().await });
            yield_now().await;
            let _behind = silent(LOCK.lock());
            assert_eq!(live.await, 7);
        });
    }

    fn a_turn_left_by_a_stopped_tokio_runtime_lapses() {
        static LOCK: Mutex<u32> = Mutex::new(7);
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let guard = LOCK.try_lock().unwrap();
        let _skipped = silent(LOCK.lock());
        runtime.block_on(async { drop(guard) });
        on_pool(|_| async { assert_eq!(*LOCK.lock().await, 7) });
    }

    fn about_a_hundred_refusals_end_a_silence() {
        let refusals = |attempt: &dyn Fn() -> bool| (0..1000).take_while(|_| !attempt()).count();
        let (mutex, rwlock, permits) = (Mutex::new(()), RwLock::new(()), Semaphore::new(1));
        let guards = (mutex.try_lock(), rwlock.try_write(), permits.try_acquire());
        let _skipped = (silent(mutex.lock()), silent(rwlock.write()), silent(permits.acquire()));
        drop(guards);
        let first = refusals(&|| mutex.try_lock().is_ok());
        assert!((100..105).contains(&first), "{first}");
        // Refusals by all locks add up.
        assert!(refusals(&|| rwlock.try_read().is_ok()) < 105);
        assert!(refusals(&|| permits.try_acquire().is_ok()) < 105);
    }

    fn without_grace_nobody_is_skipped() {
        let lock = Mutex::with_policy((), Policy::DEFAULT.without_grace());
        let guard = lock.try_lock();
        let (first, mut second) = (silent(lock.lock()), silent(lock.lock()));
        drop(guard);
        for _ in 0..2000 {
            assert!(second.poll_unpin(&mut Context::from_waker(noop_waker_ref())).is_pending());
            assert!(lock.try_lock().is_err());
        }
        drop(first);
        assert!(second.now_or_never().is_some());
    }
}
