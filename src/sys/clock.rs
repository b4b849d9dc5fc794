//! Time as one number that fits an atomic.

use std::time::{Duration, Instant};

use super::platform::uptime_nanos;

/// Nanoseconds since some fixed moment. Arithmetic saturates, and 64 bits last
/// 584 years, so a tick never wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tick(u64);

impl Tick {
    pub(crate) const ZERO: Self = Self(0);
    /// Later than any reading of the clock.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    #[inline]
    pub(crate) fn now() -> Self {
        Self(uptime_nanos())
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

    /// How long there is to go, or `None` for [`NEVER`](Self::NEVER).
    pub(crate) fn time_left(self) -> Option<Duration> {
        (self != Self::NEVER).then(|| Duration::from_nanos(self.nanos_since(Self::now())))
    }

    #[inline]
    pub(crate) const fn stamp(self) -> Stamp {
        Stamp((self.0 >> Stamp::UNIT_BITS) as u32)
    }

    #[inline]
    #[cfg_attr(not(feature = "spin"), allow(dead_code))]
    pub(crate) const fn to_bits(self) -> u64 {
        self.0
    }

    #[inline]
    #[cfg_attr(not(feature = "spin"), allow(dead_code))]
    pub(crate) const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }
}

/// A tick to the microsecond or so, in half the room. It wraps, so an age of over half an hour
/// can come out too small. None comes out too large.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stamp(pub(crate) u32);

impl Stamp {
    const UNIT_BITS: u32 = 10;

    /// Anything over a quarter of an hour is taken as that.
    pub(crate) fn after_nanos(self, nanos: u64) -> Self {
        Self(self.0.wrapping_add(nanos.div_ceil(1 << Self::UNIT_BITS).min(1 << 30) as u32))
    }

    pub(crate) fn has_come(self, now: Tick) -> bool {
        now.stamp().0.wrapping_sub(self.0) as i32 >= 0
    }

    /// Whether it is less than `nanos` old. One of any greater age very seldom seems so.
    pub(crate) fn is_within(self, nanos: u64, now: Tick) -> bool {
        u64::from(now.stamp().0.wrapping_sub(self.0)) << Self::UNIT_BITS < nanos
    }

    /// One that another thread wrote just after `now` was read has no age.
    #[inline]
    pub(crate) fn nanos_before(self, now: Tick) -> u64 {
        let units = now.stamp().0.wrapping_sub(self.0).wrapping_sub(1) as i32;
        (units.max(0) as u64) << Self::UNIT_BITS
    }
}
