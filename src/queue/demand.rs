//! What a waiter asks for.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Plain,
    /// It includes the *odd permit*. A lock that has one counts all its others in pairs, so the
    /// odd one is free when the count is odd. While it is not, plain requests [go by](super::aside).
    Odd,
    /// It comes from a holder that everyone else may be waiting for, so it waits behind nobody. A
    /// lock has one such request at most.
    Urgent,
    /// It does not come back from a skip. Its wait ends there.
    Once,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Demand {
    pub(crate) permits: u32,
    pub(crate) kind: Kind,
}

impl Demand {
    #[inline(always)]
    pub(crate) const fn plain(permits: u32) -> Self {
        Self { permits, kind: Kind::Plain }
    }

    #[inline(always)]
    pub(crate) fn fits(self, free: u64) -> bool {
        u64::from(self.permits) <= free && (self.kind != Kind::Odd || free % 2 == 1)
    }

    /// The place of a caller that has yet to join.
    #[inline(always)]
    pub(crate) fn first_ticket(self) -> Ticket {
        if self.kind == Kind::Urgent { Ticket::AHEAD_OF_ALL } else { Ticket::BEHIND_ALL }
    }
}

/// The least that any of some waiters needs. It saves a search for one that is ready.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(super) struct Needs {
    fewest_permits: u32,
    is_odd_wanted: bool,
}

impl Needs {
    pub(super) const NONE: Self = Self { fewest_permits: u32::MAX, is_odd_wanted: false };

    pub(super) fn and(self, demand: Demand) -> Self {
        match demand.kind {
            Kind::Odd => Self { is_odd_wanted: true, ..self },
            _ => Self { fewest_permits: demand.permits.min(self.fewest_permits), ..self },
        }
    }

    /// One that waits for the odd permit is ready even if it lacks a place, or a later reader could
    /// take the next one.
    pub(super) fn are_met_by(self, free: u64) -> bool {
        u64::from(self.fewest_permits) <= free || self.is_odd_wanted && free % 2 == 1
    }
}

/// A place in line. The lower goes first. It has 64 bits, so it never wraps, however long a skipped
/// waiter stays away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(pub(crate) u64);

impl Ticket {
    pub(super) const AHEAD_OF_ALL: Self = Self(0);
    pub(super) const BEHIND_ALL: Self = Self(u64::MAX);

    #[inline(always)]
    pub(super) const fn next(self) -> Self {
        Self(self.0 + 1)
    }
}
