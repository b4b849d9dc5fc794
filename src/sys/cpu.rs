//! Waiting for a thread that is a few instructions from done, unless it has been preempted.

use std::time::Duration;

use super::platform::{SPIN_ROUNDS, nap, spin_loop, yield_again};

/// Each attempt takes a cache line from the thread that is waited for, so there is a pause between
/// them, of so many spins at first. A shorter one loses on `channel/64`, and a longer one on
/// `await/semaphore-8`.
const FIRST_PAUSE: u32 = 16;
const MOST_DOUBLINGS: u32 = 3;
const YIELDS: u32 = 8;

#[derive(Default)]
pub(crate) struct Backoff {
    rounds: u32,
}

impl Backoff {
    /// Tries `attempt` until it succeeds. Only the first try is inline.
    #[inline(always)]
    pub(crate) fn until(attempt: impl Fn() -> bool) {
        #[cold]
        fn keep_trying(attempt: impl Fn() -> bool) {
            let mut backoff = Backoff::default();
            backoff.wait();
            while !attempt() {
                backoff.wait();
            }
        }

        if !attempt() {
            keep_trying(attempt);
        }
    }

    /// Spins, then yields, and then sleeps for up to a millisecond. A yield alone would never let
    /// a thread of lower priority run. The sleep is timed, so nobody has to end it.
    #[cold]
    pub(crate) fn wait(&mut self) {
        match self.rounds.checked_sub(SPIN_ROUNDS) {
            None => (0..FIRST_PAUSE << self.rounds.min(MOST_DOUBLINGS)).for_each(|_| spin_loop()),
            Some(yields @ ..YIELDS) => yield_again(yields),
            Some(more) => nap(Duration::from_micros(16 << (more - YIELDS).min(6))),
        }
        self.rounds = self.rounds.saturating_add(1);
    }
}

/// Lets another thread have this CPU, if one wants it.
pub(crate) fn give_way() {
    yield_again(0);
}
