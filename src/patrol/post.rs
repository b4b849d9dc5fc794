//! The watchdog's count for one armed queue, and what a tick is worth in real time.

use super::shared::{Shared, Watched};
use crate::policy::Grace;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;
use crate::turns::{Concern, Count, Home, Lapse, View};

const SHORTEST_PERIOD_NANOS: u64 = 100_000;
/// Each tick preempts a worker, so the usual grace is only one.
const USUAL_PERIOD_NANOS: u64 = 12_000_000;
const LONGEST_PERIOD_NANOS: u64 = 100_000_000;
/// A lock that is mostly held is looked at less often (the row of sleeps).
const PERIODS_WITH_NO_CONCERN: u64 = 3;
/// How long a current-thread runtime, or a thread that is delivering a wake, may be blocked before
/// the watchdog takes over.
const BACKSTOP_NANOS: u64 = 1_000_000_000;

fn real_nanos(grace: Grace) -> u64 {
    grace.nanos().unwrap_or(u64::MAX).max(SHORTEST_PERIOD_NANOS)
}

/// How much real time a silence at `home` is allowed, before any doubling.
pub(crate) fn grace_nanos<T>(queue: &Watched<T>, home: Home) -> u64 {
    let may_be_blocked = home != Home::ELSEWHERE || queue.waking.load(Relaxed) != 0;
    real_nanos(queue.grace).max(if may_be_blocked { BACKSTOP_NANOS } else { 0 })
}

/// The time between ticks.
pub(super) fn period_nanos(grace: Grace) -> u64 {
    let grace = real_nanos(grace);
    grace.div_ceil(grace.div_ceil(USUAL_PERIOD_NANOS).min(8)).min(LONGEST_PERIOD_NANOS)
}

pub(super) struct Post<T> {
    pub(super) queue: Shared<T>,
    pub(super) next_tick: Tick,
    count: Count,
    last_seen: Option<(View, u8)>,
}

/// What a tick has found.
pub(super) enum Finding {
    Nothing,
    Lapse(Lapse),
    /// Nothing has happened since the last tick, and the queue has been disarmed.
    Idle,
}

impl<T> Post<T> {
    pub(super) fn new(queue: Shared<T>) -> Self {
        Self { queue, next_tick: Tick::ZERO, count: Count::default(), last_seen: None }
    }

    /// Ticks are counted, and not time, so a pause of the whole process lapses nobody.
    pub(super) fn tick(&mut self, now: Tick) -> Finding {
        let queue = self.queue.borrow();
        let (period, look @ (view, _)) = (period_nanos(queue.grace), queue.look());
        let periods = if view.concern() == Concern::Nothing { PERIODS_WITH_NO_CONCERN } else { 1 };
        self.next_tick = now.after_nanos(period * periods);

        let pulse = queue.pulse.load(Relaxed);
        let last_seen = self.last_seen.replace((view, pulse));
        if last_seen.is_some_and(|(_, last_pulse)| last_pulse != pulse) {
            self.count = Count::default();
        }
        // A busy queue stays armed: rousing the watchdog costs far more than one tick.
        if view.concern() == Concern::Nothing && last_seen == Some((view, pulse)) {
            let disarm = |now: View| (now == view).then(|| view.disarmed());
            if queue.view.update(disarm).is_some() {
                return Finding::Idle;
            }
        }
        let [per_grace, least] = [real_nanos(queue.grace), grace_nanos(&queue, view.home())]
            .map(|nanos| nanos.div_ceil(period).try_into().unwrap_or(u32::MAX));
        let Some(lapse) = self.count.tick(look, per_grace, least) else {
            return Finding::Nothing;
        };
        // To begin the count for those that the visit asks.
        self.next_tick = now.after_nanos(SHORTEST_PERIOD_NANOS);
        Finding::Lapse(lapse)
    }
}
