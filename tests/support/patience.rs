//! Turns a hang into a failure. Nothing here is a claim about speed.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

pub(crate) const HANG_LIMIT: Duration = Duration::from_secs(30);

/// Time for another thread to start waiting, or for something that must not happen to show itself.
/// A test may prove less if this is too short on a slow machine, but never fails for it.
pub(crate) const A_WHILE: Duration = Duration::from_millis(20);

/// Runs `body` on a thread of its own, and fails if that hangs.
pub(crate) fn guarded<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> T {
    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        body()
    });
    assert!(ended.recv_timeout(HANG_LIMIT) != Err(RecvTimeoutError::Timeout), "hung");
    thread.join().unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `wait` here, while another thread drops `guard` after [`A_WHILE`].
pub(crate) fn with_late_release<T>(guard: impl Send, wait: impl FnOnce() -> T) -> T {
    thread::scope(|scope| {
        scope.spawn(move || {
            thread::sleep(A_WHILE);
            drop(guard);
        });
        wait()
    })
}
