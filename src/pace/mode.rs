//! In order, or passing.
//!
//! ```text
//!          holds are short             those who were waiting are through
//! InOrder -----------------> Draining ------------------------------------> Passing
//!    ^                        |    ^             a waiter is overdue           |
//!    |                        |    +-------------------------------------------+
//!    +------------------------+------- a hold is long, or a turn lapses -------+
//! ```

/// Tells the waiters that joined before a drain began from those that joined after.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lap(u8);

impl Lap {
    /// Of a waiter that joined a queue that was simply in order. It has not noted the time.
    pub(crate) const NONE: Self = Self(0);
    const LAST: u8 = u8::MAX >> Mode::TAG_BITS;

    /// How many waiters a passing lock may have asked at once. A new lap means that the last try
    /// did not empty the queue in time, so most laps leave it asleep (the row of 1,024 tasks).
    pub(crate) fn most_asked(self) -> u32 {
        if self.0 % 4 == 1 { 256 } else { 1 }
    }

    fn next(self) -> Self {
        Self(self.0 % Self::LAST + 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    InOrder(Lap),
    /// In order too, until the waiters of earlier laps are through.
    Draining(Lap),
    Passing(Lap),
}

/// What the score says, if the policy allows passing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Holds {
    Short,
    /// They were, until a spin ran out. Most likely the holder was preempted.
    Doubtful,
    Long,
}

/// What the longest wait in the queue says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Oldest {
    /// There is none, or it is of this lap and within the passing bound.
    Patient,
    Overdue,
    OfAnEarlierLap,
}

impl Mode {
    pub(crate) const AT_FIRST: Self = Self::InOrder(Lap::NONE);
    const TAG_BITS: u32 = 2;

    #[inline]
    pub(crate) const fn to_bits(self) -> u8 {
        match self {
            Self::InOrder(Lap(lap)) => lap << Self::TAG_BITS,
            Self::Draining(Lap(lap)) => (lap << Self::TAG_BITS) | 1,
            Self::Passing(Lap(lap)) => (lap << Self::TAG_BITS) | 2,
        }
    }

    #[inline]
    pub(crate) const fn from_bits(bits: u8) -> Self {
        let lap = Lap(bits >> Self::TAG_BITS);
        match bits & ((1 << Self::TAG_BITS) - 1) {
            0 => Self::InOrder(lap),
            1 => Self::Draining(lap),
            _ => Self::Passing(lap),
        }
    }

    /// The lap that a joiner belongs to.
    #[inline]
    pub(crate) fn lap(self) -> Lap {
        match self {
            Self::InOrder(_) => Lap::NONE,
            Self::Draining(lap) | Self::Passing(lap) => lap,
        }
    }

    pub(crate) fn next(self, holds: Holds, oldest: impl FnOnce(Lap) -> Oldest) -> Self {
        match self {
            Self::InOrder(lap) | Self::Draining(lap) | Self::Passing(lap)
                if holds == Holds::Long =>
            {
                Self::InOrder(lap)
            }
            Self::InOrder(_) if holds == Holds::Doubtful => self,
            Self::InOrder(lap) => Self::Draining(lap.next()),
            Self::Draining(lap) | Self::Passing(lap) if holds == Holds::Doubtful => {
                Self::Draining(lap)
            }
            Self::Draining(lap) | Self::Passing(lap) => match oldest(lap) {
                Oldest::Patient => Self::Passing(lap),
                Oldest::Overdue => Self::Draining(lap.next()),
                Oldest::OfAnEarlierLap => Self::Draining(lap),
            },
        }
    }
}
