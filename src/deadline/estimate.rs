//! How long a hold is likely to take.

use std::time::Duration;

use tokio::time::Instant;

/// Each hold moves the mean and the deviation by one part in this many.
const SMOOTHING: u32 = 16;

/// It starts at zero, so the semaphore is an ordinary one until it has seen some holds.
pub(super) struct Estimate {
    mean: Duration,
    deviation: Duration,
}

impl Estimate {
    pub(super) const NONE: Self = Self { mean: Duration::ZERO, deviation: Duration::ZERO };

    /// Most holds take no longer than this.
    pub(super) fn typical_hold(&self) -> Duration {
        self.mean + 2 * self.deviation
    }

    pub(super) fn record(&mut self, start: Instant, end: Instant, deadline: Instant) {
        // A hold that its deadline cut short would have been longer. Taken as it is, it would lower the
        // estimate, which lets in more that are cut short. Test: `examples/overload.rs`, at 5 times.
        let at_least = if end >= deadline { 2 * (deadline - start) } else { Duration::ZERO };
        let hold = at_least.max(end - start);
        let toward = |old: Duration, new: Duration| old - old / SMOOTHING + new / SMOOTHING;
        self.deviation = toward(self.deviation, hold.abs_diff(self.mean));
        self.mean = toward(self.mean, hold);
    }
}
