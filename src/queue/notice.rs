//! The queue's message to the inline paths, in the low bits of the lock word.

use super::gate::{Demand, Kind};

/// Only the dispatcher changes it, and `close`. It can be out of date in the cautious direction,
/// because the watchdog does not touch the word; the next dispatch corrects that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Notice {
    /// Nobody waits, or an outstanding turn will lead to the next dispatch.
    Quiet = 0,
    /// A release must dispatch, as it must for all that follow.
    Waiters = 1,
    /// Newcomers may not pass.
    Reserved = 2,
    /// Final.
    Closed = 3,
    /// New readers may not pass.
    WriterWaits = 4,
}

impl Notice {
    #[inline]
    pub(super) const fn of(word: u64, bits: u32) -> Self {
        match word & ((1 << bits) - 1) {
            0 => Self::Quiet,
            1 => Self::Waiters,
            2 => Self::Reserved,
            3 => Self::Closed,
            _ => Self::WriterWaits,
        }
    }

    #[inline]
    pub(crate) const fn put_in(self, word: u64, bits: u32) -> u64 {
        (word & !((1 << bits) - 1)) | self as u64
    }

    #[inline]
    pub(crate) const fn is_open(self) -> bool {
        matches!(self, Self::Quiet | Self::Waiters)
    }

    #[inline]
    pub(super) fn bars(self, demand: Demand) -> bool {
        match (self, demand.kind) {
            (Self::Quiet | Self::Waiters, _) | (_, Kind::Upgrade) => false,
            (Self::WriterWaits, Kind::Write) => false,
            // Taking nothing passes nobody.
            _ => demand.units != 0,
        }
    }
}
