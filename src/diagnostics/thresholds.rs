//! How long is too long.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::observe::on::desk::Desk;
use crate::policy::Policy;

/// Healthy programs often stand still for a second or two, and seldom for this long.
const USUAL: Duration = Duration::from_secs(5);

static SILENCE: Threshold = Threshold::unset();
static HOLD: Threshold = Threshold::unset();
static WAIT: Threshold = Threshold::unset();
static DEADLOCK: Threshold = Threshold::unset();

/// Sets how long a woken waiter may go unpolled before a `silent_waiter` event names it.
///
/// This is five seconds at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_silence_threshold(threshold: Duration) {
    SILENCE.set(threshold);
}

/// Sets how long a hold may last, while somebody wants the lock, before a `long_hold` event names it.
/// It is also how long a channel's messages may go untaken.
///
/// This is five seconds at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_hold_threshold(threshold: Duration) {
    HOLD.set(threshold);
}

/// Sets how long a wait may last before a `long_wait` or `full_channel` event names it, even in a queue
/// that is moving. Until this is called, they name only a queue that has stopped for five seconds.
///
/// It is for the whole process. [`Duration::MAX`] turns both events off.
pub fn set_wait_threshold(threshold: Duration) {
    WAIT.set(threshold);
}

/// Sets how long all the holds and waits in a cycle must last before a `deadlock` or
/// `suspected_deadlock` event names it.
///
/// This is five seconds at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_deadlock_threshold(threshold: Duration) {
    DEADLOCK.set(threshold);
}

/// In nanoseconds.
struct Threshold(AtomicU64);

impl Threshold {
    const NEVER: u64 = u64::MAX;
    const UNSET: u64 = u64::MAX - 1;

    const fn unset() -> Self {
        Self(AtomicU64::new(Self::UNSET))
    }

    fn set(&self, threshold: Duration) {
        let nanos = threshold.as_nanos().try_into().ok().filter(|&nanos| nanos < Self::UNSET);
        self.0.store(nanos.unwrap_or(Self::NEVER), Relaxed);
        // The monitor may be asleep for longer than this.
        Desk::with(|desk| desk.ring(desk.post()));
    }

    fn get(&self) -> Option<Duration> {
        match self.0.load(Relaxed) {
            Self::UNSET => None,
            Self::NEVER => Some(Duration::MAX),
            nanos => Some(Duration::from_nanos(nanos)),
        }
    }
}

/// All of them, read once, so that a change does not split what one event should cover.
#[derive(Clone, Copy)]
pub(super) struct Thresholds {
    pub(super) silence: Duration,
    pub(super) hold: Duration,
    pub(super) wait: Duration,
    pub(super) deadlock: Duration,
    /// The wait threshold has been set, and so is for a queue that moves as well.
    pub(super) minds_slow_queues: bool,
}

impl Thresholds {
    pub(super) fn current() -> Self {
        let all = [&SILENCE, &HOLD, &WAIT, &DEADLOCK].map(Threshold::get);
        let [silence, hold, wait, deadlock] = all.map(|it| it.unwrap_or(USUAL));
        Self { silence, hold, wait, deadlock, minds_slow_queues: all[2].is_some() }
    }

    /// Those of a lock with this policy. An event that has been turned off stays off.
    pub(super) fn under(self, policy: Policy) -> Self {
        let all = [self.silence, self.hold, self.wait, self.deadlock];
        let own =
            |usual| policy.own_threshold().filter(|_| usual != Duration::MAX).unwrap_or(usual);
        let [silence, hold, wait, deadlock] = all.map(own);
        Self { silence, hold, wait, deadlock, ..self }
    }

    pub(super) fn shortest(self) -> Duration {
        self.silence.min(self.hold).min(self.wait).min(self.deadlock)
    }
}
