//! How long a blocking call waits.

use std::time::{Duration, Instant};

use crate::sys::clock::Tick;

#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    For(Duration),
    Until(Instant),
}

impl Patience {
    /// Reads the clock, so it is called only once the lock has been found busy.
    #[inline]
    pub(crate) fn deadline(self) -> Tick {
        match self {
            Self::Endless => Tick::NEVER,
            Self::For(timeout) => Tick::now().after(timeout),
            Self::Until(deadline) => Tick::at(deadline),
        }
    }
}

#[inline]
pub(super) fn has_passed(deadline: Tick) -> bool {
    deadline != Tick::NEVER && Tick::now() >= deadline
}
