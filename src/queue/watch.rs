//! One queue's standing with the watchdog, and its run of lapsed turns.
//!
//! All accesses are relaxed. The claim on `head` orders the dispatchers, and what others change
//! they change by a read-modify-write, or follow with a dispatch.

use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::atomic::{AtomicBool, AtomicU8, AtomicU32};
use crate::sys::clock::{AtomicTick, Tick};

/// The watchdog has the header, or the thread that set this is about to give it.
const ARMED: u8 = 1;
/// The first waiter holds others back, and has not been heard from since.
const PROBE: u8 = 1 << 1;
/// The watchdog could not be started.
const UNAVAILABLE: u8 = 1 << 2;

/// The first lapses in a row each wake one waiter, since a busy runtime causes those too.
const SINGLE_LAPSES: u8 = 2;
const MOST_LAPSES: u8 = SINGLE_LAPSES + 30;

pub(super) struct Watch {
    /// When it was armed, or last patrolled.
    seen_at: AtomicTick,
    /// Turns still to be given for the last lapse.
    batch: AtomicU32,
    /// Lapses since the last answer.
    lapses: AtomicU8,
    flags: AtomicU8,
    /// A turn has been given since the last patrol, so the next probably will be soon.
    active: AtomicBool,
}

impl Watch {
    pub(super) fn new() -> Self {
        Self {
            seen_at: AtomicTick::new(Tick::ZERO),
            batch: AtomicU32::new(0),
            lapses: AtomicU8::new(0),
            flags: AtomicU8::new(0),
            active: AtomicBool::new(false),
        }
    }

    #[inline]
    fn has(&self, flag: u8) -> bool {
        self.flags.load(Relaxed) & flag != 0
    }

    #[inline]
    fn clear(&self, flag: u8) {
        if self.has(flag) {
            self.flags.fetch_and(!flag, Relaxed);
        }
    }

    #[inline]
    pub(super) fn is_armed(&self) -> bool {
        self.flags.load(Relaxed) & (ARMED | UNAVAILABLE) == ARMED
    }

    #[inline]
    pub(super) fn is_unavailable(&self) -> bool {
        self.has(UNAVAILABLE)
    }

    #[inline]
    pub(super) fn wants_probe(&self) -> bool {
        self.has(PROBE)
    }

    /// True if the caller must now enlist the header.
    pub(super) fn arm(&self) -> bool {
        self.flags.fetch_or(ARMED, Relaxed) & ARMED == 0
    }

    /// For a dispatcher, which goes on to arm.
    pub(super) fn request_probe(&self) {
        self.flags.fetch_or(PROBE, Relaxed);
    }

    /// As [`arm`](Self::arm), in one step with the request, so that no disarming comes between.
    pub(super) fn arm_for_probe(&self) -> bool {
        self.flags.fetch_or(ARMED | PROBE, Relaxed) & ARMED == 0
    }

    #[inline]
    pub(super) fn cancel_probe(&self) {
        self.clear(PROBE);
    }

    /// Declines after recent turns: rousing the watchdog costs far more than one patrol.
    pub(super) fn try_disarm(&self) -> bool {
        !self.active.swap(false, Relaxed)
            && self.flags.compare_exchange(ARMED, 0, Relaxed, Relaxed).is_ok()
    }

    /// `ARMED` stays set, so that nobody tries again before [`retry`](Self::retry).
    pub(super) fn give_up(&self) {
        self.flags.fetch_or(UNAVAILABLE, Relaxed);
    }

    pub(super) fn retry(&self) {
        if self.is_unavailable() {
            self.flags.store(0, Relaxed);
        }
    }

    #[inline]
    pub(super) fn seen_at(&self) -> Tick {
        self.seen_at.get()
    }

    pub(super) fn set_seen_at(&self, now: Tick) {
        self.seen_at.set(now);
    }

    #[inline]
    pub(super) fn note_turn(&self) {
        if !self.active.load(Relaxed) {
            self.active.store(true, Relaxed);
        }
        self.cancel_probe();
    }

    /// Starts a batch, twice as large as the last. `covered` of its turns are given by other means.
    pub(super) fn note_lapse(&self, covered: u64) {
        let lapses = (self.lapses.load(Relaxed) + 1).min(MOST_LAPSES);
        self.lapses.store(lapses, Relaxed);
        let batch = 1_u64 << lapses.saturating_sub(SINGLE_LAPSES);
        self.batch.store(batch.saturating_sub(covered) as u32, Relaxed);
    }

    #[inline]
    pub(super) fn is_in_batch(&self) -> bool {
        self.lapses.load(Relaxed) != 0 && self.batch.load(Relaxed) != 0
    }

    #[inline]
    pub(super) fn count_against_batch(&self) {
        if self.is_in_batch() {
            self.batch.store(self.batch.load(Relaxed) - 1, Relaxed);
        }
    }

    /// Somebody has answered, so the runtime is at worst slow, and should get no stampede.
    #[inline]
    pub(super) fn end_lapses(&self) {
        if self.lapses.load(Relaxed) != 0 {
            self.lapses.store(0, Relaxed);
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_probe_that_is_asked_for_during_a_patrol_keeps_the_queue_armed() {
        let watch = Watch::new();
        assert!(watch.arm() && !watch.arm_for_probe());
        assert!(!watch.try_disarm() && watch.is_armed());
    }

    #[test]
    fn an_answer_cuts_a_batch_short() {
        let watch = Watch::new();
        watch.note_lapse(0);
        assert!(watch.is_in_batch());
        watch.end_lapses();
        assert!(!watch.is_in_batch());
    }
}
