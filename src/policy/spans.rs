//! Lengths of time, packed so that a policy fits beside a lock's word.

use std::time::Duration;

/// Nanoseconds as `mantissa << exponent`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(Rust, packed)]
pub(super) struct Span(u16);

impl Span {
    const MANTISSA_BITS: u32 = 10;
    // No real span has the exponent of these.
    pub(super) const FOREVER: Self = Self(u16::MAX);
    /// A grace that was not set by hand.
    pub(super) const USUAL_GRACE: Self = Self(u16::MAX - 1);
    pub(super) const UNSET: Self = Self(u16::MAX - 2);

    pub(super) const fn new(span: Duration) -> Self {
        let mut mantissa = span.as_nanos();
        let mut exponent = 0;
        while mantissa >> Self::MANTISSA_BITS != 0 {
            mantissa = mantissa.div_ceil(2);
            exponent += 1;
        }
        if exponent > u64::BITS - Self::MANTISSA_BITS {
            return Self::FOREVER;
        }
        Self((exponent << Self::MANTISSA_BITS) as u16 | mantissa as u16)
    }

    #[inline]
    pub(super) fn or_else(self, of_process: impl FnOnce() -> Self) -> Self {
        if self == Self::UNSET { of_process() } else { self }
    }

    #[inline]
    pub(super) const fn nanos(self) -> u64 {
        match self {
            Self::FOREVER => u64::MAX,
            Self(bits) => {
                (bits as u64 & ((1 << Self::MANTISSA_BITS) - 1)) << (bits >> Self::MANTISSA_BITS)
            }
        }
    }
}

/// A number of units in one byte. It has four significant bits, the first of which is left out unless
/// the number is under 16. The usual unit is a 64th of a millisecond, so that 2.5 ms is exact.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Rough<const UNIT_NANOS: u64 = 15_625>(u8);

impl<const UNIT_NANOS: u64> Rough<UNIT_NANOS> {
    pub(super) const FOREVER: Self = Self(u8::MAX);
    /// A setting that was not made by hand.
    pub(super) const USUAL: Self = Self(u8::MAX - 1);
    pub(super) const UNSET: Self = Self(u8::MAX - 2);

    pub(super) const fn new(span: Duration) -> Self {
        let (mut mantissa, mut exponent) = (span.as_nanos().div_ceil(UNIT_NANOS as u128), 0);
        while mantissa > 15 {
            (mantissa, exponent) = (mantissa.div_ceil(2), exponent + 1);
        }
        let bits = exponent * 8 + mantissa;
        if bits < Self::UNSET.0 as u128 { Self(bits as u8) } else { Self::FOREVER }
    }

    #[inline]
    pub(super) fn or_else(self, of_process: impl FnOnce() -> Self) -> Self {
        if self == Self::UNSET { of_process() } else { self }
    }

    #[inline]
    pub(super) fn nanos(self) -> u64 {
        let exponent = (self.0 / 8).saturating_sub(1);
        let units = u64::from(self.0 - exponent * 8) << exponent;
        if self == Self::FOREVER { u64::MAX } else { units * UNIT_NANOS }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;

    #[test]
    fn spans_round_up_by_at_most_a_fifth_of_a_percent() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let nanos = rng.u64(..) >> rng.u32(1..64);
            let stored = Span::new(Duration::from_nanos(nanos)).nanos();
            assert!(stored >= nanos && stored - nanos <= nanos / 500, "{nanos} -> {stored}");
        }
    }

    #[test]
    fn rough_spans_round_up_to_a_unit_and_by_at_most_an_eighth() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let nanos = rng.u64(..=50 * 3600 * 1_000_000_000) >> rng.u32(0..48);
            let stored = <Rough>::new(Duration::from_nanos(nanos)).nanos();
            let most = nanos.next_multiple_of(15_625) * 9 / 8;
            assert!((nanos..=most).contains(&stored), "{nanos} -> {stored}");
        }
        assert_eq!(<Rough>::new(Duration::from_micros(2_500)).nanos(), 2_500_000);
        assert_eq!(Rough::<125>::new(Duration::from_micros(20)).nanos(), 20_000);
    }

    #[test]
    fn spans_past_the_clock_mean_for_ever() {
        for span in [Duration::from_nanos(u64::MAX), Duration::MAX] {
            assert_eq!(Span::new(span).nanos(), u64::MAX);
            assert_eq!(<Rough>::new(span).nanos(), u64::MAX);
        }
    }
}
