//! The count of permits, for the holder of the header's lock.

use super::demand::{Demand, Ticket};
use super::guard::QueueGuard;
use super::summary::Summary;

/// The count has 61 bits.
const MOST_FREE: u64 = u64::MAX >> 3;

impl QueueGuard<'_> {
    /// What is free and wanted by no waiter. tokio would have given the rest to the first of them.
    pub(crate) fn spare(&self) -> u64 {
        if self.is_line_empty() || self.has_asked() { self.free() } else { 0 }
    }

    #[inline(always)]
    pub(super) fn has_room_for(&self, permits: u64, most: u64) -> bool {
        (self.free() + permits).saturating_sub(self.debt()) <= most
    }

    #[inline(always)]
    pub(super) fn add(&mut self, mut permits: u64) {
        if let Some(rare) = &mut self.rare {
            let paid = rare.debt.min(permits);
            (rare.debt, permits) = (rare.debt - paid, permits - paid);
        }
        // A release does not count what is kept, so that may not fit when it returns.
        self.summary = self.summary.plus(permits.min(MOST_FREE - self.free()));
    }

    /// A notification is not kept for those who come later.
    pub(crate) fn add_one_if_wanted(&mut self) {
        if !self.is_line_empty() {
            self.add(1);
        }
    }

    pub(super) fn take_on_credit(&mut self, permits: u64) {
        let lacking = permits.saturating_sub(self.free());
        self.summary = Summary::new(self.free() + lacking - permits, self.summary.mode());
        if lacking != 0 {
            // Releases have to pay it, so they may no longer go round the lock.
            self.keep_order();
            self.rare().debt += lacking;
        }
    }

    /// Takes `demand` if it fits, and no waiter that came before `ticket` is to go first. While anyone
    /// is asked, all may be passed.
    #[inline(always)]
    pub(crate) fn try_take(&mut self, demand: Demand, ticket: Ticket) -> bool {
        let is_first = self.has_asked() || self.first().is_none_or(|first| ticket < first.ticket());
        let fits = demand.fits(self.free());
        if is_first && fits {
            self.summary = self.summary.minus(demand.permits);
        } else if fits {
            self.holds_back = true;
        }
        is_first && fits
    }

    /// Whether `demand` would fit if every turn were revoked.
    pub(crate) fn fits_but_for_turns(&self, demand: Demand) -> bool {
        demand.fits((self.free() + self.kept()).saturating_sub(self.debt()))
    }
}
