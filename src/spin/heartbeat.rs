//! The published times of the time-published locks, and the guesses made from them.
//!
//! Times only steer guesses, so every access is relaxed.

use super::node::Heartbeat;
use super::tuning::Tuning;
use super::wait::Patience;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;
use crate::sys::{const_fn, thread};

impl Heartbeat {
    pub(super) fn publish(&self, now: Tick) {
        self.0.store(now.to_bits(), Relaxed);
    }

    pub(super) fn last(&self) -> Tick {
        Tick::from_bits(self.0.load(Relaxed))
    }
}

/// A lock's constants, and when its holder got it.
pub(super) struct Timing {
    pub(super) tuning: Tuning,
    held_since: AtomicU64,
}

impl Timing {
    const_fn! {
        pub(super) const fn new(tuning: Tuning) -> Self {
            Self { tuning, held_since: AtomicU64::new(Tick::ZERO.to_bits()) }
        }
    }

    /// Ends an acquisition: a new holder publishes the time, and a waiter that timed out yields if
    /// the holder seems to need its core.
    #[inline]
    pub(super) fn conclude(&self, acquired: bool, patience: Patience) -> bool {
        if acquired {
            self.held_since.store(Tick::now().to_bits(), Relaxed);
        } else if patience != Patience::None && self.holder_seems_preempted(Tick::now()) {
            yield_core();
        }
        acquired
    }

    pub(super) fn is_stale(&self, beat: Tick, now: Tick) -> bool {
        now.nanos_since(beat) > self.tuning.stale_nanos
    }

    fn holder_seems_preempted(&self, now: Tick) -> bool {
        now.nanos_since(Tick::from_bits(self.held_since.load(Relaxed))) > self.tuning.max_hold_nanos
    }
}

/// A waiter's side of the timing.
pub(super) struct Pulse<'a> {
    timing: &'a Timing,
    /// The holder's time is on the lock's cache line, so it is read only once in a while. A
    /// `try_lock` never reads it, and so never yields.
    next_look: Tick,
}

impl<'a> Pulse<'a> {
    pub(super) fn new(timing: &'a Timing, patience: Patience) -> Self {
        let next_look = match patience {
            Patience::None => Tick::NEVER,
            _ => Tick::now().after_nanos(timing.tuning.max_hold_nanos),
        };
        Self { timing, next_look }
    }

    /// Publishes the time and returns it, after yielding if the holder seems preempted.
    pub(super) fn beat(&mut self, heartbeat: &Heartbeat) -> Tick {
        let mut now = Tick::now();
        if now > self.next_look {
            if self.timing.holder_seems_preempted(now) {
                // Look stale at once, or the holder, woken on this core, would hand us the lock.
                heartbeat.publish(Tick::ZERO);
                yield_core();
                now = Tick::now();
            }
            self.next_look = now.after_nanos(self.timing.tuning.max_hold_nanos);
        }
        heartbeat.publish(now);
        now
    }
}

#[cfg(all(test, not(heartlock_loom)))]
thread_local!(pub(super) static YIELDS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });

fn yield_core() {
    #[cfg(all(test, not(heartlock_loom)))]
    YIELDS.set(YIELDS.get().wrapping_add(1));
    thread::yield_now();
}
