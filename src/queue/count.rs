//! The count of permits, for the holder of the header's lock.

use super::guard::QueueGuard;
use super::node::{Demand, Kind, Standing};
use super::summary::Summary;

/// The count has 61 bits.
const MOST_FREE: u64 = u64::MAX >> 3;

impl QueueGuard<'_> {
    #[inline(always)]
    pub(crate) fn free(&self) -> u64 {
        self.summary.free()
    }

    /// What is free and wanted by no waiter. tokio would have given the rest to the first of them.
    pub(crate) fn spare(&self) -> u64 {
        if self.has_waiters() && !self.pace.is_hot() { 0 } else { self.free() }
    }

    #[inline(always)]
    pub(super) fn has_room_for(&self, permits: u64, most: u64) -> bool {
        (self.free() + self.kept() + permits).saturating_sub(self.debt()) <= most
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, mut permits: u64) {
        if let Some(rare) = &mut self.rare {
            let paid = rare.debt.min(permits);
            (rare.debt, permits) = (rare.debt - paid, permits - paid);
        }
        // A release that takes no lock cannot count what is kept, so that may not fit when it returns.
        self.summary = self.summary.plus(permits.min(MOST_FREE - self.free()));
    }

    pub(super) fn take_on_credit(&mut self, permits: u64) {
        let lacking = permits.saturating_sub(self.free());
        self.summary = Summary::new(self.free() + lacking - permits, self.summary.mode());
        if lacking != 0 {
            self.rare().debt += lacking;
        }
    }

    /// Takes `demand` if it fits, and no waiter that came before `standing` is to go first.
    #[inline(always)]
    pub(crate) fn try_take(&mut self, demand: Demand, standing: Option<Standing>) -> bool {
        let is_first = match standing {
            None => !self.has_waiters(),
            // Those whom a hot lock has asked get in as they run. After a lapse, they keep their order.
            Some(Standing { ticket, outranks_turns, .. }) => {
                (self.asked() == 0 || self.pace.is_warm() || demand.kind == Kind::Urgent)
                    && (outranks_turns || u64::from(demand.permits) + self.revoked() <= self.free())
                    && self.first().is_none_or(|first| Standing::is_before(ticket, first.ticket))
            }
        };
        let may_take = is_first && demand.fits(self.free());
        if may_take {
            self.summary = self.summary.minus(demand.permits);
        }
        may_take
    }

    /// Lets the patrol know if a `try_` call was refused only for the first waiter's sake.
    pub(crate) fn note_refusal(&mut self, demand: Demand) {
        if demand.fits(self.free()) && self.first().is_some() && !self.queue.grace.is_endless() {
            self.rare().has_refused = true;
        }
    }

    /// For permits that have just been struck off the books, and that their waiter has not taken.
    pub(super) fn give_back(&mut self, permits: u64) {
        if self.are_turns_revoked() {
            self.rare().are_turns_revoked = self.revoked() != 0;
        } else {
            self.add(permits);
        }
    }

    /// Frees all that is kept, if a waiter that outranks those who were granted it has no room. They
    /// are not skipped: a wake of theirs may still be on its way, and those behind have to wait for it.
    #[cold]
    pub(crate) fn revoke_turns_for(&mut self, demand: Demand) {
        let permits = self.kept();
        if permits != 0 && !demand.fits(self.free()) {
            self.rare().are_turns_revoked = true;
            self.add(permits);
        }
    }

    /// Has the turns of the last epoch lapse. Their waiters find that they have been skipped.
    pub(super) fn lapse_older_turns(&mut self) {
        let permits = self.turn_page();
        self.give_back(permits);
        self.queue.journal.lapse(self.epoch.wrapping_sub(2));
    }

    /// Has every turn that is out lapse at once: the first step makes the newer turns the older.
    #[cold]
    pub(crate) fn lapse_all_turns(&mut self) {
        self.lapse_older_turns();
        self.lapse_older_turns();
        self.rare.iter_mut().for_each(|rare| rare.patience = None);
    }

    /// Whether `demand` would fit if every turn were revoked.
    pub(crate) fn fits_but_for_turns(&self, demand: Demand) -> bool {
        demand.fits((self.free() + self.kept()).saturating_sub(self.debt()))
    }
}
