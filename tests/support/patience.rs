//! Turns a hang into a failure. Nothing here is a claim about speed.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// Long enough for an emulator or a sanitizer on a busy machine. `HEARTLOCK_HANG_SECONDS` sets it.
pub(crate) fn hang_limit() -> Duration {
    Duration::from_secs(setting("HEARTLOCK_HANG_SECONDS").unwrap_or(300))
}

/// A whole number from the environment.
pub(crate) fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} should be a whole number")))
}

#[track_caller]
pub(crate) fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < hang_limit(), "it never happened");
        thread::sleep(Duration::from_millis(1));
    }
}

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
    assert!(ended.recv_timeout(hang_limit()) != Err(RecvTimeoutError::Timeout), "hung");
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
