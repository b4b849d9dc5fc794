//! Under `--cfg madsim` or `--cfg miri`, a silent waiter is skipped with no thread's help.

#![cfg(all(target_os = "linux", any(madsim, miri)))]

use std::pin::pin;

use heartlock::{Mutex, Policy};

#[test]
fn a_skip_starts_no_thread() {
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let skip = async |policy| {
        let (mutex, before) = (Mutex::with_policy((), policy), threads());
        let (holder, mut silent) = (mutex.lock().await, pin!(mutex.lock()));
        assert!(futures::poll!(&mut silent).is_pending());
        drop(holder);
        drop(mutex.lock().await);
        assert_eq!(threads(), before);
    };
    for policy in [Policy::DEFAULT, Policy::FIFO] {
        futures::executor::block_on(skip(policy));
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(skip(policy));
    }
}
