//! Blocking calls, with no other thread to wait for.

use std::time::Duration;

use heartlock::{Condvar, Mutex, Semaphore};

use crate::executors::{on_tokio, silent};
use crate::host::should_panic;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

fn block_behind_silent_waiters() {
    let lock = Mutex::new(7);
    let guard = lock.blocking_lock();
    let _skipped: Vec<_> = (0..20).map(|_| silent(lock.lock())).collect();
    drop(guard);
    assert_eq!(*lock.blocking_lock(), 7);
}

tests! {
    fn a_blocking_call_skips_waiters_that_cannot_run() {
        block_behind_silent_waiters();
    }

    fn a_blocking_call_inside_tokio_skips_them_too() {
        on_tokio(|_| async { block_behind_silent_waiters() });
    }

    fn a_wait_with_a_limit_times_out_at_once() {
        let lock = Mutex::new(());
        let guard = lock.blocking_lock();
        assert!(lock.blocking_lock_timeout(DAY).is_err());
        assert!(Semaphore::new(0).blocking_acquire_timeout(DAY).is_err());
        assert!(Condvar::new().blocking_wait_timeout(guard, DAY).1.is_err());
        assert!(lock.blocking_lock_timeout(DAY).is_ok());
    }

    fn a_channel_blocks_only_if_it_must() {
        let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
        sender.blocking_send(7).unwrap();
        assert_eq!(receiver.blocking_recv(), Some(7));
        should_panic("would wait for ever");
        receiver.blocking_recv();
    }

    fn an_endless_wait_panics() {
        let lock = Mutex::new(());
        let _guard = lock.blocking_lock();
        should_panic("would wait for ever");
        drop(lock.blocking_lock());
    }
}
