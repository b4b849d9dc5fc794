//! What the diagnostics tests share.

use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

/// Reports, thresholds and the monitor are process-wide, so a test that makes waiters holds this.
pub(crate) fn alone() -> MutexGuard<'static, ()> {
    static PROCESS: Mutex<()> = Mutex::new(());
    PROCESS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Has stalls reported at once, in a process that has no other test.
#[cfg(target_os = "linux")]
pub(crate) fn be_hasty() {
    let threshold = std::time::Duration::from_millis(20);
    heartlock::diagnostics::set_hold_threshold(threshold);
    heartlock::diagnostics::set_deadlock_threshold(threshold);
}

/// Polls `future` once, which must make it wait.
#[track_caller]
pub(crate) fn queued<F: Future>(future: F) -> Pin<Box<F>> {
    let mut future = Box::pin(future);
    assert!(poll(future.as_mut()).is_pending(), "it did not have to wait");
    future
}
