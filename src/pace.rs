//! Whether spinning pays. No hold is timed: each race that a newcomer runs is the evidence.
//!
//! A lock remembers its [`Trust`]. A thread remembers what its own races have cost, so that many new
//! locks, or one that keeps regaining trust, cannot waste much of its time.

use std::cell::Cell;

use crate::sys::clock::Tick;
use crate::sys::per_thread;

/// A thread that keeps spinning in vain lets up to so many chances go by between its spins.
const MOST_LET_BY: u16 = 4095;
/// A spin in vain costs about as much as so many wins save. Bench: `await/per-key`.
const WINS_PER_LOSS: u16 = 64;
/// A thread spends at most one part in so many of its time outlasting holders, since its other tasks
/// wait meanwhile. Bench: `open/seldom`.
const OUTLASTING_ONE_IN: u64 = 200;
/// Preemptions come in bursts, so a thread may use its share of so long a time at once.
const SAVED_UP_NANOS: u64 = 400_000_000;

per_thread! {
    static DOUBT: Cell<Doubt> = const { Cell::new(Doubt { left: 0, after_next_loss: 0 }) };
    /// The time by which this thread has earned all the outlasting that it has done.
    static EARNED_BY: Cell<Tick> = const { Cell::new(Tick::ZERO) };
}

/// How many chances to spin on a lock with no trust a thread lets go by.
#[derive(Clone, Copy)]
struct Doubt {
    left: u16,
    after_next_loss: u16,
}

/// How a race has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    /// Within the spin budget.
    Won,
    /// It ended only after it had begun to outlast the holder.
    Late,
    /// It was cut short, as by a timeout or by somebody who parked. That says nothing of the holds.
    Void,
    /// It went on for as long as it may.
    Lost,
}

/// How well spinning has gone on one lock of late. It has six bits.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Trust(pub(crate) u8);

impl Trust {
    pub(crate) const NONE: Self = Self(0);
    /// After so many wins, holds count as short, and one that is not as a preempted thread's. A few
    /// wins prove nothing, since a hold across a yield is often won too. Bench: `open/yield`.
    pub(crate) const HIGH: Self = Self(32);
    pub(crate) const FULL: Self = Self(63);

    /// Whether this thread is letting its chances go by.
    #[inline(always)]
    pub(crate) fn is_in_doubt(self) -> bool {
        self == Self::NONE && DOUBT.get().left != 0
    }

    /// Whether this thread is to spin. If not, it has let one chance go by.
    #[inline(always)]
    pub(crate) fn allows_spin(self) -> bool {
        let (doubt, is_in_doubt) = (DOUBT.get(), self.is_in_doubt());
        if is_in_doubt {
            DOUBT.set(Doubt { left: doubt.left - 1, ..doubt });
        }
        !is_in_doubt
    }

    pub(crate) fn allows_outlasting(self, now: Tick) -> bool {
        self >= Self::HIGH && EARNED_BY.get() <= now.after_nanos(SAVED_UP_NANOS)
    }

    /// Notes a race that this thread has run.
    pub(crate) fn after(self, outcome: Outcome) -> Self {
        let Doubt { left, after_next_loss } = DOUBT.get();
        match outcome {
            Outcome::Won => {
                DOUBT.set(Doubt { left, after_next_loss: after_next_loss.saturating_sub(1) });
                Self((self.0 + 1).min(Self::FULL.0))
            }
            Outcome::Void => self,
            Outcome::Late => Self(self.0.saturating_sub(Self::HIGH.0 / 2)),
            Outcome::Lost => {
                let doubled = (after_next_loss * 2 + WINS_PER_LOSS).min(MOST_LET_BY);
                DOUBT.set(Doubt { left: after_next_loss, after_next_loss: doubled });
                Self::NONE
            }
        }
    }
}

/// For a thread that has been outlasting a holder `since` then.
pub(crate) fn note_outlasting(since: Tick, now: Tick) {
    let cost = now.nanos_since(since).saturating_mul(OUTLASTING_ONE_IN);
    EARNED_BY.set(EARNED_BY.get().max(now).after_nanos(cost));
}
