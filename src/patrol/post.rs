//! One queue on the watchdog's list.

use std::sync::Arc;

use super::{Patrolled, Watch};
use crate::sys::clock::Tick;

pub(super) struct Post {
    queue: Arc<dyn Patrolled>,
    watch: Watch,
    next_tick: Option<Tick>,
    /// Each tick counts for what it was meant to, so a pause of the whole process lapses nobody.
    period_nanos: u64,
}

impl Post {
    pub(super) fn new(queue: Arc<dyn Patrolled>) -> Self {
        Self { queue, watch: Watch::default(), next_tick: None, period_nanos: 0 }
    }

    /// A period begins at the first `now` after a tick. Counted from before it, a watchdog that was
    /// preempted on its way to the queue would tick twice in a row, and take that for a grace.
    pub(super) fn next_tick(&mut self, now: Tick) -> Tick {
        *self.next_tick.get_or_insert(now.after_nanos(self.period_nanos))
    }

    /// False if the queue needs no more watching.
    pub(super) fn tick(&mut self) -> bool {
        let next = Arc::clone(&self.queue).tick_in_time(&mut self.watch, self.period_nanos);
        let Some(period_nanos) = next else { return false };
        (self.period_nanos, self.next_tick) = (period_nanos, None);
        true
    }
}
