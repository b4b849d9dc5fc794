//! Time as one number that fits an atomic.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::atomic::{AtomicU64, Ordering::Relaxed};

/// Nanoseconds since the process first read the clock. Arithmetic saturates, and 64 bits last
/// 584 years, so a tick never wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tick(u64);

impl Tick {
    pub(crate) const ZERO: Self = Self(0);
    /// Later than any reading of the clock.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    #[inline]
    pub(crate) fn now() -> Self {
        #[cfg(test)]
        if let Some(now) = super::rig::manual_now() {
            return now;
        }
        static START: OnceLock<Instant> = OnceLock::new();
        Self::ZERO.after(START.get_or_init(Instant::now).elapsed())
    }

    /// The tick of `instant`, or now if that has passed.
    pub(crate) fn at(instant: Instant) -> Self {
        // In this order, time between the two readings makes the tick late, never early.
        let left = instant.saturating_duration_since(Instant::now());
        Self::now().after(left)
    }

    #[inline]
    pub(crate) fn after(self, span: Duration) -> Self {
        self.after_nanos(u64::try_from(span.as_nanos()).unwrap_or(u64::MAX))
    }

    #[inline]
    pub(crate) const fn after_nanos(self, nanos: u64) -> Self {
        Self(self.0.saturating_add(nanos))
    }

    /// Zero if `earlier` is not earlier.
    #[inline]
    pub(crate) const fn nanos_since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    #[inline]
    pub(crate) const fn to_bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }
}

/// A published time. It orders nothing: readers either hold a claim or use it as a hint.
pub(crate) struct AtomicTick(AtomicU64);

impl AtomicTick {
    #[inline]
    pub(crate) fn new(tick: Tick) -> Self {
        Self(AtomicU64::new(tick.to_bits()))
    }

    #[inline]
    pub(crate) fn get(&self) -> Tick {
        Tick::from_bits(self.0.load(Relaxed))
    }

    #[inline]
    pub(crate) fn set(&self, tick: Tick) {
        self.0.store(tick.to_bits(), Relaxed);
    }
}
