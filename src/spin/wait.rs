//! Spinning, and for how long.

use std::time::Duration;

use crate::sys::clock::Tick;
use crate::sys::spin_loop;

/// Spins until `poll` has an answer.
#[inline]
pub(super) fn spin_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    loop {
        if let Some(answer) = poll() {
            return answer;
        }
        spin_loop();
    }
}

#[inline]
pub(super) fn spin_until(mut done: impl FnMut() -> bool) {
    spin_for(|| done().then_some(()));
}

/// How long a waiter will wait.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    None,
    /// Counted from the first time it is asked, so taking a free lock never reads the clock.
    For(Duration),
    Until(Tick),
    Forever,
}

impl Patience {
    /// Spends one round of a spin. False if there is no patience left for it.
    #[inline]
    pub(super) fn spin(&mut self) -> bool {
        self.spin_at(Tick::now)
    }

    /// [`Self::spin`] for a waiter that may have read the clock already.
    #[inline]
    pub(super) fn spin_at(&mut self, now: impl FnOnce() -> Tick) -> bool {
        match *self {
            Self::None => return false,
            Self::For(span) => *self = Self::Until(now().after(span)),
            Self::Until(deadline) if now() >= deadline => return false,
            Self::Until(_) | Self::Forever => {}
        }
        spin_loop();
        true
    }
}
