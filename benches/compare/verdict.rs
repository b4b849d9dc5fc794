//! Whether the default policy met a row's floors.

use crate::measure::Measured;
use crate::support::locks::Lock;

/// The p99.9 wait must be within this factor of the base's, or under `TAIL_ALLOWANCE_NS`.
const TAIL_FACTOR: f64 = 3.0;
const TAIL_ALLOWANCE_NS: f64 = 500_000.0;

pub(crate) struct Verdict {
    pub(crate) over_base: f64,
    pub(crate) best_peer: Lock,
    pub(crate) over_best_peer: f64,
    /// Absent if waits were not timed.
    pub(crate) tail_limit_ns: Option<f64>,
    pub(crate) missed: Vec<&'static str>,
}

impl Verdict {
    /// `None` if a filter left out this crate or the row's base.
    pub(crate) fn of(Measured { row, locks }: &Measured) -> Option<Self> {
        let (ours, base) = (locks.get(&Lock::Heartlock)?, locks.get(&row.load.base())?);
        let (&best_peer, best) = locks
            .iter()
            .filter(|(lock, _)| lock.is_peer())
            .max_by(|(_, a), (_, b)| a.per_second().total_cmp(&b.per_second()))?;
        let over_base = ours.speed_over(base);
        let over_best_peer = ours.speed_over(best);
        let tail_limit_ns = base.p999().map(|tail| (tail * TAIL_FACTOR).max(TAIL_ALLOWANCE_NS));
        let misses = [
            ("base", over_base < row.base_floor),
            ("peer", row.peer_floor.is_some_and(|floor| over_best_peer < floor)),
            ("p99.9", ours.p999().zip(tail_limit_ns).is_some_and(|(tail, limit)| tail > limit)),
        ];
        let missed =
            misses.into_iter().filter_map(|(what, missed)| missed.then_some(what)).collect();
        Some(Self { over_base, best_peer, over_best_peer, tail_limit_ns, missed })
    }
}
