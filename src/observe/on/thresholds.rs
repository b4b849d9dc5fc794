//! How long is too long, and whether anybody is listening.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tracing::Level;
use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};

pub(super) const LEVEL: Level = Level::WARN;
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);
const LONGEST_PERIOD: Duration = Duration::from_millis(250);
/// A nested wait has shown what it is, and needs only this part of the deadlock threshold.
const NESTED_DIVISOR: u32 = 5;

static SILENCE: Threshold = Threshold::seconds(1);
static HOLD: Threshold = Threshold::seconds(1);
static WAIT: Threshold = Threshold::seconds(1);
static DEADLOCK: Threshold = Threshold::seconds(5);

/// Sets how long a waiter may stay silent after its turn before a `silent_waiter` event names it.
///
/// This is one second at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_silence_threshold(threshold: Duration) {
    SILENCE.set(threshold);
}

/// Sets how long a hold may last before a `long_hold` event names it, if somebody is waiting. It is
/// also how long the receiver of a full channel may stay away.
///
/// This is one second at first, and is for the whole process. [`Duration::MAX`] means never, and
/// saves each holder the cost of keeping its `tracing` span.
pub fn set_hold_threshold(threshold: Duration) {
    HOLD.set(threshold);
}

/// Sets how long a wait may last before a `long_wait` or `full_channel` event names it.
///
/// This is one second at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_wait_threshold(threshold: Duration) {
    WAIT.set(threshold);
}

/// Sets how long the tasks in a cycle must stand still before a `deadlock` event names it.
///
/// Make it longer than any one `.await` that a healthy holder makes: a lock cannot tell a holder that
/// nobody polls from one that sleeps in a `join!` beside its waiter. A fifth of the time is enough if
/// each wait in the cycle is seen to be nested inside its task's hold.
///
/// This is five seconds at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_deadlock_threshold(threshold: Duration) {
    DEADLOCK.set(threshold);
}

/// In nanoseconds.
struct Threshold(AtomicU64);

impl Threshold {
    const NEVER: u64 = u64::MAX;

    const fn seconds(seconds: u64) -> Self {
        Self(AtomicU64::new(seconds * 1_000_000_000))
    }

    fn set(&self, threshold: Duration) {
        self.0.store(threshold.as_nanos().try_into().unwrap_or(Self::NEVER), Relaxed);
    }

    fn get(&self) -> Duration {
        Duration::from_nanos(self.0.load(Relaxed))
    }
}

/// All of them, read once, so that a change does not split what one event should cover.
#[derive(Clone, Copy)]
pub(super) struct Thresholds {
    pub(super) silence: Duration,
    pub(super) hold: Duration,
    pub(super) wait: Duration,
    pub(super) deadlock: Duration,
}

impl Thresholds {
    pub(super) fn current() -> Self {
        Self {
            silence: SILENCE.get(),
            hold: HOLD.get(),
            wait: WAIT.get(),
            deadlock: DEADLOCK.get(),
        }
    }

    pub(super) fn nested_deadlock(self) -> Duration {
        self.deadlock / NESTED_DIVISOR
    }

    pub(super) fn is_wait_ignored(self) -> bool {
        self.wait == Duration::from_nanos(Threshold::NEVER)
    }

    /// The time between the monitor's visits.
    pub(super) fn period(self) -> Duration {
        let shortest = self.silence.min(self.hold).min(self.wait).min(self.nested_deadlock());
        (shortest / 4).clamp(SHORTEST_PERIOD, LONGEST_PERIOD)
    }
}

/// False if no subscriber anywhere takes events of this level.
#[inline]
pub(super) fn may_want_events() -> bool {
    LEVEL <= STATIC_MAX_LEVEL && LEVEL <= LevelFilter::current()
}

#[inline]
pub(super) fn may_want_holders_span() -> bool {
    may_want_events() && HOLD.0.load(Relaxed) != Threshold::NEVER
}
