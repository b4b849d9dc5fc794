//! A clock cheap enough to read at every acquisition.
//!
//! The precise clock costs more than a lock and an unlock together. So on Linux a start is read
//! from the coarse one, which lags by a kernel tick or two, and an age is measured from there to a
//! precise reading: it can be that much too long, and is never too short.

use std::time::Duration;

/// Nanoseconds since some fixed time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(pub(super) u64);

impl Moment {
    /// Now, or slightly before.
    #[inline]
    pub(super) fn recent() -> Self {
        Self(source::coarse())
    }

    #[inline]
    pub(crate) fn now() -> Self {
        Self(source::precise())
    }

    /// Zero if `earlier` is not earlier.
    #[inline]
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

#[cfg(target_os = "linux")]
mod source {
    use crate::sys::os::read_clock as read;

    #[inline]
    pub(super) fn coarse() -> u64 {
        read(libc::CLOCK_MONOTONIC_COARSE).unwrap_or_else(precise)
    }

    pub(super) fn precise() -> u64 {
        read(libc::CLOCK_MONOTONIC).unwrap_or(0)
    }
}

#[cfg(not(target_os = "linux"))]
mod source {
    pub(super) use self::precise as coarse;

    #[inline]
    pub(super) fn precise() -> u64 {
        crate::sys::clock::Tick::now().to_bits()
    }
}
