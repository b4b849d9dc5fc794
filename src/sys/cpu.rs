//! Waiting for a thread that is a few instructions from done, unless it has been preempted.

use super::platform::{SPIN_ROUNDS, spin_loop, yield_again};

#[derive(Default)]
pub(crate) struct Backoff {
    rounds: u32,
}

impl Backoff {
    /// Spins a little longer than last time. False, with no spin, once that is unlikely to help.
    pub(crate) fn spin(&mut self) -> bool {
        if !(0..SPIN_ROUNDS).contains(&self.rounds) {
            return false;
        }
        for _ in 0..1 << self.rounds {
            spin_loop();
        }
        self.rounds += 1;
        true
    }

    pub(crate) fn spin_or_yield(&mut self) {
        if !self.spin() {
            yield_again(self.rounds - SPIN_ROUNDS);
            self.rounds = self.rounds.saturating_add(1);
        }
    }
}
