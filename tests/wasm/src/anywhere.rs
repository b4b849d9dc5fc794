//! What holds on every executor.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures::future::join_all;
use futures::{join, poll};
use heartlock::sync::{OnceCell, mpsc};
use heartlock::{Condvar, Mutex, Policy, RobustMutex, RwLock, Semaphore};

use crate::executors::{silent, yield_now};

on_each_executor! {
    async fn live_waiters_get_in_by_arrival_for_a_few_polls_each(spawner) {
        const TASKS: usize = 500;
        static ARRIVALS: AtomicUsize = AtomicUsize::new(0);
        static POLLS: AtomicUsize = AtomicUsize::new(0);
        static SERVED: Mutex<usize> = Mutex::new(0);
        let task = |holds_across_a_yield: bool| async move {
            for _ in 0..3 {
                let (arrival, mut lock) = (ARRIVALS.fetch_add(1, Relaxed), pin!(SERVED.lock()));
                let counted = poll_fn(|cx| {
                    POLLS.fetch_add(1, Relaxed);
                    lock.as_mut().poll(cx)
                });
                let mut served = counted.await;
                assert_eq!(*served, arrival);
                *served += 1;
                if holds_across_a_yield {
                    yield_now().await;
                }
            }
        };
        join_all((0..TASKS).map(|number| spawner.spawn(task(number % 100 == 0)))).await;
        assert_eq!(*SERVED.lock().await, 3 * TASKS);
        assert!(POLLS.load(Relaxed) <= 5 * 3 * TASKS, "{POLLS:?} polls");
    }

    async fn a_task_gets_past_its_own_unpolled_future(spawner) {
        static LOCK: Mutex<u32> = Mutex::new(0);
        for live_waiters_ahead in 0..40 {
            let guard = LOCK.lock().await;
            let live = |_| spawner.spawn(async { *LOCK.lock().await += 1 });
            let ahead = join_all((0..live_waiters_ahead).map(live));
            yield_now().await;
            let mut unpolled = pin!(LOCK.lock());
            assert!(poll!(&mut unpolled).is_pending());
            let holder = spawner.spawn(async move {
                yield_now().await;
                drop(guard);
            });
            drop(LOCK.lock().await);
            drop(unpolled.await);
            join!(ahead, holder);
        }
    }

    async fn a_newcomer_gets_past_a_thousand_silent_waiters(_spawner) {
        for policy in [Policy::DEFAULT, Policy::FIFO] {
            let lock = Mutex::with_policy(0, policy);
            let guard = lock.lock().await;
            let skipped: Vec<_> = (0..1000).map(|_| silent(lock.lock())).collect();
            drop(guard);
            *lock.lock().await += 1;
            for waiter in skipped {
                *waiter.await += 1;
            }
            assert_eq!(lock.into_inner(), 1001);
        }
    }

    async fn a_reader_gets_past_a_silent_writer_but_not_a_live_one(spawner) {
        static LOCK: RwLock<u32> = RwLock::new(0);
        let reading = LOCK.read().await;
        let writer = silent(LOCK.write());
        assert_eq!(*LOCK.read().await, 0);
        drop(writer);

        let writer = spawner.spawn(async { *LOCK.write().await += 1 });
        let reader = spawner.spawn(async { *LOCK.read().await });
        for _ in 0..1000 {
            yield_now().await;
        }
        drop(reading);
        assert_eq!(join!(writer, reader).1, 1);
    }

    async fn permits_are_kept_through_skips_and_cancellations(spawner) {
        for seed in 0..50 {
            let (permits, taken) = (Arc::new(Semaphore::new(3)), Arc::new(AtomicUsize::new(0)));
            let task = |number: u64| {
                let (permits, taken) = (Arc::clone(&permits), Arc::clone(&taken));
                let mut rng = fastrand::Rng::with_seed(seed * 100 + number);
                async move {
                    for _ in 0..20 {
                        let count = rng.usize(1..=3);
                        let mut waiter = pin!(permits.acquire_many(count as u32));
                        if rng.bool() {
                            if poll!(&mut waiter).is_ready() {
                                continue;
                            }
                            for _ in 0..rng.u32(..80) {
                                yield_now().await;
                            }
                            if rng.bool() {
                                continue;
                            }
                        }
                        let _permit = waiter.await.unwrap();
                        assert!(taken.fetch_add(count, Relaxed) + count <= 3);
                        yield_now().await;
                        taken.fetch_sub(count, Relaxed);
                    }
                }
            };
            join_all((0..6).map(|number| spawner.spawn(task(number)))).await;
            assert_eq!(permits.available_permits(), 3);
        }
    }

    async fn a_channel_delivers_in_order_past_a_silent_sender(spawner) {
        let (sender, mut receiver) = mpsc::channel(1);
        sender.send(0).await.unwrap();
        let (other, mut received) = (sender.clone(), Vec::new());
        let skipped = silent(other.send(100));
        received.extend(receiver.recv().await);
        let producer = spawner.spawn(async move {
            for number in 1..100 {
                sender.send(number).await.unwrap();
            }
        });
        while received.len() < 100 {
            received.push(receiver.recv().await.unwrap());
        }
        join!(producer, skipped).1.unwrap();
        received.extend(receiver.recv().await);
        assert!(received.into_iter().eq(0..=100));
    }

    async fn a_cell_is_filled_past_a_silent_initialiser(_spawner) {
        let cell = OnceCell::new();
        let cancelled = silent(cell.get_or_init(std::future::pending));
        let skipped = silent(cell.get_or_init(|| async { 1 }));
        drop(cancelled);
        assert_eq!(*cell.get_or_init(|| async { 2 }).await, 2);
        assert_eq!(*skipped.await, 2);
    }

    async fn the_condvar_an_upgrade_and_the_robust_mutex_wait(_spawner) {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        let listener = async { *changed.wait_while(ready.lock().await, |ready| !*ready).await };
        let notifier = async {
            *ready.lock().await = true;
            changed.notify_one();
        };
        assert!(join!(listener, notifier).0);

        let lock = RwLock::new(1);
        let (reading, upgradable) = (lock.read().await, lock.upgradable_read().await);
        let upgrade = heartlock::RwLockUpgradableReadGuard::upgrade(upgradable);
        assert_eq!(*join!(upgrade, async { drop(reading) }).0, 1);

        let robust = RobustMutex::new(2);
        let guard = robust.lock().await.unwrap();
        assert_eq!(*join!(robust.lock(), async { drop(guard) }).0.unwrap(), 2);
    }
}
