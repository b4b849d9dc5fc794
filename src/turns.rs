//! What a queue shows the patrols of its turns, and how a patrol counts a grace. No clock is here.

use crate::sys::atomic::AtomicU32;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};

/// A waiter's grace doubles each time that it shows up after a skip, at most this often.
pub(crate) const MOST_DOUBLINGS: u8 = 4;

/// How many waiters to ask after so many lapses with no answer. The first wakes only one, since a
/// busy runtime causes it too.
pub(crate) fn batch(lapses: u8) -> u32 {
    10_u32.saturating_pow(lapses.saturating_sub(1).into())
}

/// Turns are numbered as they are given. The numbers wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ticket(pub(crate) u32);

impl Ticket {
    #[inline]
    pub(crate) fn is_before(self, other: Self) -> bool {
        (self.0.wrapping_sub(other.0) as i32) < 0
    }
}

/// What a patrol has to watch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Concern {
    Nothing,
    /// A turn is out.
    Turn,
    /// The first waiter holds others back, and has to be asked whether it is there.
    Doubt,
    /// The same, but it has just answered. Only the watchdog asks again: a patrol that has no
    /// clock would do so for ever.
    Answered,
}

/// The current-thread runtime that the watched waiter lives on, by a few bits of its thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Home(u32);

impl Home {
    pub(crate) const ELSEWHERE: Self = Self(0);

    #[inline]
    pub(crate) fn on_thread(number: u32) -> Self {
        Self((number % 16) | 16)
    }
}

/// All that a patrol knows until it has found a lapse.
///
/// | Bits | Hold |
/// |---|---|
/// | 12 to 31 | the low bits of a ticket, which stays the same for as long as one silence lasts |
/// | 7 to 11 | the [`Home`] |
/// | 4 to 6 | how often the waiter's grace has doubled |
/// | 2, 3 | the [`Concern`] |
/// | 1 | a task of the runtime's patrol has been spawned |
/// | 0 | the queue is *armed*: the watchdog has it, or is about to |
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct View(u32);

impl View {
    const ARMED: u32 = 0b01;
    const SPAWNED: u32 = 0b10;
    const CONCERN: u32 = 0b1100;
    const HOME: u32 = 0b1_1111 << 7;
    const SILENCE_SHIFT: u32 = 12;

    #[inline]
    pub(crate) fn new(concern: Concern, silence: Ticket, doublings: u8, home: Home) -> Self {
        let rest = (home.0 << 7) | (u32::from(doublings) << 4) | ((concern as u32) << 2);
        Self((silence.0 << Self::SILENCE_SHIFT) | rest)
    }

    #[inline]
    pub(crate) fn concern(self) -> Concern {
        match (self.0 & Self::CONCERN) >> 2 {
            0 => Concern::Nothing,
            1 => Concern::Turn,
            2 => Concern::Doubt,
            _ => Concern::Answered,
        }
    }

    #[inline]
    pub(crate) fn silence(self) -> Ticket {
        Ticket(self.0 >> Self::SILENCE_SHIFT)
    }

    #[inline]
    pub(crate) fn has_silence(self, ticket: Ticket) -> bool {
        self.silence().0 == (ticket.0 << Self::SILENCE_SHIFT) >> Self::SILENCE_SHIFT
    }

    #[inline]
    pub(crate) fn home(self) -> Home {
        Home((self.0 & Self::HOME) >> 7)
    }

    fn doublings(self) -> u32 {
        (self.0 >> 4) & 0b111
    }

    #[inline]
    pub(crate) fn is_armed(self) -> bool {
        self.0 & Self::ARMED != 0
    }

    pub(crate) fn disarmed(self) -> Self {
        Self(self.0 & !Self::ARMED)
    }

    /// Whether the runtime at `home` has a waker of this queue's in its deferred list.
    #[inline]
    pub(crate) fn is_deferred_at(self, home: Home) -> bool {
        self.is_for(home) && self.0 & Self::SPAWNED == 0
    }

    pub(crate) fn elsewhere(self) -> Self {
        Self(self.0 & !Self::HOME)
    }

    /// Whether the runtime at `home` has anything to count.
    #[inline]
    pub(crate) fn is_for(self, home: Home) -> bool {
        self.home() == home && matches!(self.concern(), Concern::Turn | Concern::Doubt)
    }

    /// `None` if that has been done.
    pub(crate) fn spawned(self) -> Option<Self> {
        (self.0 & Self::SPAWNED == 0).then_some(Self(self.0 | Self::SPAWNED))
    }
}

pub(crate) struct AtomicView(AtomicU32);

impl AtomicView {
    pub(crate) fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    /// Acquire: a patrol's next look at the last ticket given covers this view's turn.
    #[inline]
    pub(crate) fn get(&self) -> View {
        View(self.0.load(Acquire))
    }

    /// Gives the view as it was, and leaves it armed if it was. Only a caller that `is_at_home` can
    /// defer a waker there.
    #[inline]
    pub(crate) fn replace(&self, new: View, is_at_home: bool) -> View {
        let change = |old: View| {
            let is_stranded =
                !is_at_home && new.home() != Home::ELSEWHERE && !old.is_deferred_at(new.home());
            Some(View(new.0 | (old.0 & View::ARMED) | if is_stranded { View::SPAWNED } else { 0 }))
        };
        self.update(change).unwrap_or(new)
    }

    /// True if it was not armed.
    pub(crate) fn arm(&self) -> bool {
        !View(self.0.fetch_or(View::ARMED, Relaxed)).is_armed()
    }

    /// It keeps its silence, so that a patrol can tell a busy queue from an idle one.
    #[inline]
    pub(crate) fn stand_down(&self) {
        if self.0.load(Relaxed) & View::CONCERN != 0 {
            self.0.fetch_and(!(View::CONCERN | View::HOME | View::SPAWNED), Relaxed);
        }
    }

    /// Applies `change` unless it declines, and gives what it was applied to. Arming and disarming
    /// are in one word with the concern, so that no concern is left unwatched.
    #[inline]
    pub(crate) fn update(&self, change: impl Fn(View) -> Option<View>) -> Option<View> {
        let mut bits = self.0.load(Relaxed);
        // Release: as in `get`, and the watchdog is done with a queue that it has disarmed.
        while let Err(now) = self.0.compare_exchange(bits, change(View(bits))?.0, Release, Relaxed)
        {
            bits = now;
        }
        Some(View(bits))
    }
}

/// A silence that has lasted long enough.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lapse {
    pub(crate) silence: Ticket,
    /// No later turn has been out for all of that time.
    pub(crate) through: Ticket,
    pub(crate) graces: u32,
}

/// One patrol's count for one queue. It is the patrol's own, so counting writes nothing shared.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    silence: Option<Ticket>,
    through: Ticket,
    ticks: u32,
}

impl Count {
    /// `given` is the last ticket, read after `view`. A lapse needs `least_ticks`, and the
    /// waiter's graces at `ticks_per_grace` each.
    pub(crate) fn tick(
        &mut self,
        (view, given): (View, Ticket),
        ticks_per_grace: u32,
        least_ticks: u32,
    ) -> Option<Lapse> {
        let silence = (view.concern() != Concern::Nothing).then(|| view.silence());
        if silence != self.silence {
            *self = Self { silence, through: given, ticks: 0 };
            return None;
        }
        self.ticks = self.ticks.saturating_add(1);
        let graces = self.ticks / ticks_per_grace;
        (graces >= 1 << view.doublings() && self.ticks >= least_ticks).then_some(Lapse {
            silence: silence?,
            through: self.through,
            graces,
        })
    }
}
