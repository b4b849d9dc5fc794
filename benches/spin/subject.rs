//! What an experiment asks of a lock, and the one interface through which it asks.

use std::time::Duration;

use heartlock::spin::Tuning;

use crate::work::Work;

#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub(crate) threads: usize,
    pub(crate) inside: Work,
    /// Between attempts. It has no data.
    pub(crate) outside: Work,
    pub(crate) patience: Option<Duration>,
    /// For the locks that yield to a slow holder.
    pub(crate) max_hold: Duration,
    pub(crate) scan_limit: usize,
    /// How long to measure for.
    pub(crate) window: Duration,
}

impl Load {
    /// One thread with nothing to do, and the locks' own defaults.
    pub(crate) const IDLE: Self = Self {
        threads: 1,
        inside: Work::NONE,
        outside: Work::NONE,
        patience: None,
        max_hold: Duration::from_micros(50),
        scan_limit: 64,
        window: Duration::ZERO,
    };

    pub(crate) fn tuning(&self) -> Tuning {
        Tuning::new().with_max_hold(self.max_hold).with_scan_limit(self.scan_limit)
    }
}

pub(crate) struct Guarded {
    pub(crate) last_holder: usize,
    pub(crate) data: Vec<u32>,
}

pub(crate) trait Subject: Sync {
    fn new(load: &Load, guarded: Guarded) -> Self;

    /// Runs `inside` under the lock, unless it times out. A lock with no timeout just waits.
    fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut Guarded)) -> bool;
}
