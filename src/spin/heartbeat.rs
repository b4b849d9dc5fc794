//! The times that the waiters of a time-published lock publish.
//!
//! They only steer guesses, so every access is relaxed.

use super::hold_timer::{HoldTimer, yield_core};
use super::node::Heartbeat;
use super::wait::Patience;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;

impl Heartbeat {
    pub(super) fn publish(&self, now: Tick) {
        self.0.store(now.to_bits(), Relaxed);
    }

    pub(super) fn last(&self) -> Tick {
        Tick::from_bits(self.0.load(Relaxed))
    }
}

/// Keeps one waiter's heartbeat going, and an eye on the holder.
pub(super) struct Pulse<'a> {
    hold: &'a HoldTimer,
    /// The holder's time is on the lock's cache line, so it is read only once in a while. A
    /// `try_lock` never reads it, and so never yields.
    next_look: Tick,
}

impl<'a> Pulse<'a> {
    pub(super) fn new(hold: &'a HoldTimer, patience: Patience) -> Self {
        let next_look =
            if patience == Patience::None { Tick::NEVER } else { hold.due(Tick::now()) };
        Self { hold, next_look }
    }

    /// Publishes the time and returns it, after yielding if the holder seems preempted.
    pub(super) fn beat(&mut self, heartbeat: &Heartbeat) -> Tick {
        let mut now = Tick::now();
        if now > self.next_look {
            if self.hold.is_overdue(now) {
                // Look stale at once, or the holder, woken on this core, would hand us the lock.
                heartbeat.publish(Tick::ZERO);
                yield_core();
                now = Tick::now();
            }
            self.next_look = self.hold.due(now);
        }
        heartbeat.publish(now);
        now
    }
}
