//! The constants of the time-published locks.

use std::time::Duration;

use crate::sys::clock::Tick;

/// The constants by which [`McsTp`](super::McsTp) and [`ClhTp`](super::ClhTp) guess who is not
/// running. A wrong guess costs time or a place in line, never exclusion.
///
/// ```
/// use heartlock::spin::{McsTp, Mutex, Tuning};
/// use std::time::Duration;
///
/// const LONG_HOLDS: Tuning = Tuning::new().with_max_hold(Duration::from_millis(1));
/// static LOG: Mutex<McsTp, Vec<u8>> = Mutex::from_raw(McsTp::with_tuning(LONG_HOLDS), Vec::new());
///
/// LOG.lock().push(1);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Tuning {
    pub(super) stale_after: StaleAfter,
    pub(super) max_hold_nanos: u64,
    pub(super) scan_limit: usize,
}

impl Tuning {
    /// The defaults, which each method states.
    pub const fn new() -> Self {
        Self { stale_after: StaleAfter { nanos: 10_000 }, max_hold_nanos: 50_000, scan_limit: 64 }
    }

    /// A waiter whose heartbeat is older than this is taken for preempted, and loses its place.
    /// The default is 10 µs; `Duration::MAX` makes the lock strictly FIFO.
    ///
    /// # Panics
    ///
    /// If `age` is zero, which would make every waiter stale.
    #[track_caller]
    pub const fn with_stale_after(self, age: Duration) -> Self {
        assert!(!age.is_zero(), "the age of a stale heartbeat must be more than zero");
        Self { stale_after: StaleAfter { nanos: saturating_nanos(age) }, ..self }
    }

    /// A holder that has had the lock for longer than this is taken for preempted, and waiters
    /// yield their cores, at the risk of their places. Set it above your longest critical section.
    /// The default is 50 µs; `Duration::MAX` turns yielding off.
    pub const fn with_max_hold(self, span: Duration) -> Self {
        Self { max_hold_nanos: saturating_nanos(span), ..self }
    }

    /// How many skipped waiters one release of an `McsTp` lets go while it is still scanning. It
    /// keeps the rest until it has finished, so that they cannot rejoin and make the scan endless.
    /// The default is 64. `ClhTp` does not scan.
    pub const fn with_scan_limit(self, waiters: usize) -> Self {
        Self { scan_limit: waiters, ..self }
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Self::new()
    }
}

/// The age of a stale heartbeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct StaleAfter {
    nanos: u64,
}

impl StaleAfter {
    pub(super) fn has_passed(self, beat: Tick, now: Tick) -> bool {
        now.nanos_since(beat) > self.nanos
    }
}

pub(super) const fn saturating_nanos(span: Duration) -> u64 {
    span.as_secs().saturating_mul(1_000_000_000).saturating_add(span.subsec_nanos() as u64)
}
