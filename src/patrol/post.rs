//! One queue on the watchdog's list.

use std::sync::Arc;

use super::{Patrolled, Watch};
use crate::sys::clock::Tick;

pub(super) struct Post {
    queue: Arc<dyn Patrolled>,
    watch: Watch,
    pub(super) next_tick: Tick,
    /// Each tick counts for what it was meant to, so a pause of the whole process lapses nobody.
    period_nanos: u64,
}

impl Post {
    pub(super) fn new(queue: Arc<dyn Patrolled>) -> Self {
        Self { queue, watch: Watch::default(), next_tick: Tick::ZERO, period_nanos: 0 }
    }

    /// False if the queue needs no more watching.
    pub(super) fn tick(&mut self, now: Tick) -> bool {
        let next = Arc::clone(&self.queue).tick_in_time(&mut self.watch, self.period_nanos);
        let Some(period_nanos) = next else { return false };
        (self.period_nanos, self.next_tick) = (period_nanos, now.after_nanos(period_nanos));
        true
    }
}
