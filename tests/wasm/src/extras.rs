//! The features that are off by default.

use std::time::Duration;

use heartlock::spin::{self, ClhTp, McsTp, RawMutexTimed, TasBackoff};
use heartlock::{Mutex, diagnostics};

use crate::executors::{on_pool, silent};

fn times_out<R: RawMutexTimed<Duration = Duration>>() {
    let lock = spin::Mutex::<R, u32>::new(7);
    let guard = lock.lock();
    assert!(lock.try_lock_for(Duration::from_micros(50)).is_none());
    drop(guard);
    assert_eq!(*lock.lock(), 7);
}

tests! {
    fn diagnostics_list_holders_waiters_and_skips() {
        on_pool(|_| async {
            let lock = Mutex::new(());
            let guard = lock.lock().await;
            let _skipped = silent(lock.lock());
            let snapshot = lock.inspect();
            assert_eq!((snapshot.holders().len(), snapshot.waiters().len()), (1, 1));
            assert!(diagnostics::report().to_string().contains(file!()));
            drop(guard);
            drop(lock.lock().await);
            assert_eq!(lock.inspect().skipped(), 1);
        });
    }

    fn a_spin_with_a_limit_ends() {
        times_out::<TasBackoff>();
        times_out::<McsTp>();
        times_out::<ClhTp>();
    }
}
