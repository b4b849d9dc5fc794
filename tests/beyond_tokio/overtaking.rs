//! `Policy::with_overtaking_after`, on real runtimes and threads.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use futures::future::join;
use heartlock::{Policy, RwLock};

use crate::support::executors::{current_thread, multi_thread, paused};
use crate::support::patience::{guarded, wait_until};

const AFTER: Duration = Duration::from_millis(30);

#[test]
fn a_task_that_reads_twice_round_a_waiting_writer_finishes() {
    for policy in [Policy::DEFAULT, Policy::FIFO].map(|it| it.with_overtaking_after(AFTER)) {
        for runtime in [current_thread(), paused(), multi_thread(2)] {
            let task = runtime.spawn(async move {
                let lock = RwLock::with_policy(1, policy);
                let first = lock.read().await;
                let write = async { *lock.write().await = 2 };
                let read_again = async { (*lock.read().await, drop(first)).0 };
                (join(write, read_again).await.1, lock.into_inner())
            });
            guarded(move || assert_eq!(runtime.block_on(task).unwrap(), (1, 2)));
        }
    }
}

#[test]
fn a_thread_reads_past_a_blocked_writer() {
    guarded(|| {
        let lock = Arc::new(RwLock::with_policy(1, Policy::DEFAULT.with_overtaking_after(AFTER)));
        let (first, shared) = (lock.blocking_read(), Arc::clone(&lock));
        let writer = thread::spawn(move || *shared.blocking_write() = 2);
        wait_until(|| lock.try_read().is_err());
        assert_eq!(*lock.blocking_read(), 1);
        drop(first);
        writer.join().unwrap();
        assert_eq!(*lock.blocking_read(), 2);
    });
}
