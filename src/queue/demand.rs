//! What a waiter asks for, and what that adds to a lock word.

/// Every lock word counts what has been taken from it in these, above its notice.
pub(crate) const UNIT: u64 = 1 << 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// The mutex, permits, or places in a reader-writer lock: one to read, or all to write.
    Plain,
    /// A read of which there is one at a time. While it waits for another, plain reads go by.
    Upgradable,
    /// A write by the upgradable reader. Others wait for that reader, so it waits behind nobody.
    Upgrade,
    /// A condvar's notification. The lowest bit of its units says whether it takes one, and the
    /// others are the condvar's own.
    Listen,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Demand {
    pub(crate) units: u32,
    pub(crate) kind: Kind,
}

impl Demand {
    pub(crate) const ONE: Self = Self::plain(1);
    pub(crate) const UPGRADABLE: Self = Self { units: 1, kind: Kind::Upgradable };
    /// Counts upgradable readers. It has room for one that holds and one that has a turn.
    pub(crate) const UPGRADABLE_UNIT: u64 = 1 << 62;

    #[inline]
    pub(crate) const fn plain(units: u32) -> Self {
        Self { units, kind: Kind::Plain }
    }

    /// What taking this adds to the word, wrapping.
    #[inline]
    pub(crate) const fn weight(self) -> u64 {
        let units = self.units as u64 * UNIT;
        match self.kind {
            Kind::Plain => units,
            Kind::Upgradable => units + Self::UPGRADABLE_UNIT,
            Kind::Upgrade => units.wrapping_sub(Self::UPGRADABLE.weight()),
            Kind::Listen => units & UNIT,
        }
    }

    /// Lower for a demand that is easier to meet. It keeps ten significant bits of the units.
    #[inline]
    pub(super) fn rank(self) -> u16 {
        let lost = (u32::BITS - self.units.leading_zeros()).saturating_sub(10);
        (((lost << 10) + (self.units >> lost)) as u16 * 2)
            | u16::from(self.kind == Kind::Upgradable)
    }

    #[inline]
    pub(super) fn of_rank(rank: u16) -> Self {
        let units = (u64::from(rank / 2 % 1024) << (rank >> 11)).try_into().unwrap_or(u32::MAX);
        Self { units, kind: if rank % 2 == 0 { Kind::Plain } else { Kind::Upgradable } }
    }
}
