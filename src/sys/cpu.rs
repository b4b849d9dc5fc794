//! Pausing a thread, and whether another can run meanwhile.

use std::sync::OnceLock;

use super::clock::Tick;
use super::{spin_loop, thread};

/// Whether the thread that a spinner waits for can be running at the same time.
pub(crate) fn has_several() -> bool {
    #[cfg(test)]
    if super::rig::has_manual_clock() {
        return true;
    }
    static SEVERAL: OnceLock<bool> = OnceLock::new();
    *SEVERAL.get_or_init(|| std::thread::available_parallelism().is_ok_and(|cpus| cpus.get() > 1))
}

/// Sleeps until unparked or `deadline`, or for no reason.
pub(crate) fn park_until(deadline: Tick) {
    if deadline == Tick::NEVER {
        return thread::park();
    }
    #[cfg(all(test, heartlock_loom))]
    thread::yield_now();
    #[cfg(not(all(test, heartlock_loom)))]
    thread::park_timeout(std::time::Duration::from_nanos(deadline.nanos_since(Tick::now())));
}

/// Waits for a thread that is a few instructions from done, unless it has been preempted.
#[derive(Default)]
pub(crate) struct Backoff {
    rounds: u32,
}

impl Backoff {
    /// Loom would explore every round, and each is the same as the first.
    const SPIN_ROUNDS: u32 = if cfg!(all(test, heartlock_loom)) { 0 } else { 5 };

    /// Spins a little longer than last time. False, with no spin, once that is unlikely to help.
    pub(crate) fn spin(&mut self) -> bool {
        if !(0..Self::SPIN_ROUNDS).contains(&self.rounds) {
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
            // Two waiters can yield to each other for ever in loom's unfair schedules.
            #[cfg(all(test, heartlock_loom))]
            {
                self.rounds += 1;
                if self.rounds > 3 {
                    loom::skip_branch();
                }
            }
            thread::yield_now();
        }
    }
}
