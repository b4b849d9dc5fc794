//! One score for a lock's recent holds, the mode that follows from it, and the seat.

use std::sync::atomic::{AtomicU8 as HintU8, AtomicU16 as HintU16};

use super::mode::{Holds, Lap, Mode};
use crate::policy::Policy;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;

/// Nothing is known, or holds are too long for passing and yet shorter than a spin.
const MIDDLING: u8 = 0;
const LONG: u8 = 1;
/// Four short holds in a row.
const SHORT: u8 = LONG + 4;
const DOUBTFUL: u8 = SHORT - 1;
const MOST: u8 = SHORT + 4;

/// The score and the seat are hints. An update may be lost, and the model checker ignores them.
pub(crate) struct Pace {
    /// Written only by the dispatcher.
    mode: AtomicU8,
    score: HintU8,
    /// Until when one newcomer has the *seat*: the right to watch the lock word without queueing.
    /// It expires, so a thread that is preempted in the seat does not keep it.
    seat: HintU16,
}

impl Pace {
    pub(crate) fn new() -> Self {
        Self {
            mode: AtomicU8::new(Mode::AT_FIRST.to_bits()),
            score: HintU8::new(MIDDLING),
            seat: HintU16::new(0),
        }
    }

    #[inline]
    pub(crate) fn mode(&self) -> Mode {
        Mode::from_bits(self.mode.load(Relaxed))
    }

    #[inline]
    pub(crate) fn set_mode(&self, mode: Mode) {
        self.mode.store(mode.to_bits(), Relaxed);
    }

    /// The score counts at once, though the mode changes only at the next dispatch.
    #[inline]
    pub(crate) fn is_passing(&self) -> bool {
        self.are_holds_short() && matches!(self.mode(), Mode::Passing(_))
    }

    /// Whether the mode is in order, and [`Mode::next`] would not change it.
    #[inline(always)]
    pub(crate) fn stays_in_order(&self, first_lap: impl FnOnce() -> Option<Lap>) -> bool {
        match self.mode() {
            Mode::InOrder(_) => !self.are_holds_short(),
            Mode::Draining(lap) => self.may_be_short() && first_lap().is_some_and(|it| it != lap),
            Mode::Passing(_) => false,
        }
    }

    /// Whether one more short hold would make [`are_holds_short`](Self::are_holds_short) true.
    #[inline]
    pub(super) fn is_doubtful(&self) -> bool {
        self.score.load(Relaxed) == DOUBTFUL
    }

    #[inline]
    fn may_be_short(&self) -> bool {
        self.score.load(Relaxed) >= DOUBTFUL
    }

    /// Whether threads have been contending in parallel, with holds that are shorter than a spin.
    #[inline]
    pub(crate) fn are_holds_short(&self) -> bool {
        self.score.load(Relaxed) >= SHORT
    }

    #[inline]
    pub(crate) fn are_holds_long(&self) -> bool {
        self.score.load(Relaxed) == LONG
    }

    #[inline]
    pub(crate) fn note_short_hold(&self) {
        let score = self.score.load(Relaxed);
        if score < MOST {
            self.score.store(score.max(LONG) + 1, Relaxed);
        }
    }

    /// A thread still gains by spinning (the spin locks' matrix row).
    pub(super) fn note_middling_hold(&self) {
        self.score.store(MIDDLING, Relaxed);
    }

    pub(crate) fn note_long_hold(&self) {
        self.score.store(LONG, Relaxed);
    }

    /// It ends passing at once, but one short hold brings that back.
    pub(crate) fn note_spin_in_vain(&self) {
        self.score.store(if self.may_be_short() { DOUBTFUL } else { LONG }, Relaxed);
    }

    #[inline]
    pub(crate) fn holds(&self, policy: Policy) -> Holds {
        match self.score.load(Relaxed) {
            SHORT.. if policy.allows_passing() => Holds::Short,
            DOUBTFUL => Holds::Doubtful,
            _ => Holds::Long,
        }
    }

    /// A wait that shows no other thread wears the evidence down.
    pub(crate) fn note_solitude(&self) {
        let score = self.score.load(Relaxed);
        if score >= SHORT {
            self.score.store(score - 1, Relaxed);
        }
    }

    /// False if somebody else has it.
    #[inline]
    pub(crate) fn take_seat(&self, now: Tick, until: Tick) -> bool {
        let (now, until) = (now.stamp().0 as u16, until.stamp().0 as u16);
        let time_left = self.seat.load(Relaxed).wrapping_sub(now);
        let is_free = time_left == 0 || time_left > until.wrapping_sub(now).saturating_add(1);
        if is_free {
            self.seat.store(until, Relaxed);
        }
        is_free
    }

    #[inline]
    pub(crate) fn leave_seat(&self, now: Tick) {
        // A little in the past, as the next to come may have read the clock a moment ago.
        self.seat.store((now.stamp().0 as u16).wrapping_sub(2), Relaxed);
    }
}
