//! Letting turns lapse: when the watchdog is asked to come, and what it does on each visit.

use super::front::Front;
use super::gate::{Demand, Gate};
use super::header::{Core, Header};
use super::link::{IfBusy, Owed};
use super::turns::{Promised, Terms};
use super::verdict::Cause;
use super::watchdog;
use crate::policy::Policy;
use crate::sys::clock::Tick;

const SHORTEST_PERIOD_NANOS: u64 = 100_000;
const USUAL_PERIOD_NANOS: u64 = 1_000_000;
const LONGEST_PERIOD_NANOS: u64 = 100_000_000;

/// The time between patrols.
#[inline]
fn period_nanos(grace_nanos: u64) -> u64 {
    (grace_nanos / 8)
        .max(grace_nanos.min(USUAL_PERIOD_NANOS))
        .clamp(SHORTEST_PERIOD_NANOS, LONGEST_PERIOD_NANOS)
}

/// Whether patrols are frequent enough to time the passing bound.
pub(super) fn are_fine(policy: Policy) -> bool {
    policy.grace_nanos().is_some_and(|grace| period_nanos(grace) <= policy.passing_nanos())
}

impl Header {
    /// The time to within the passing bound, if the watchdog's visits give it for free.
    #[inline]
    pub(crate) fn coarse_now(&self) -> Option<Tick> {
        (self.has_fine_patrols && self.watch.is_armed()).then(|| self.watch.seen_at())
    }

    /// Voids the turns whose grace is over, and starts the grace of newer ones. Needs `head`.
    pub(super) fn age(&self, now: Tick) {
        let Some(grace) = self.policy.grace_nanos() else {
            return;
        };
        if let Some(notifications) = self.turns.lapse(now) {
            if !self.signals.are_all_served() {
                self.signals.add(notifications);
                self.watch.note_lapse(notifications);
            }
            self.watch.retry();
        }
        self.turns.seal(now, grace);
    }

    /// Ends every pass. Gives the time of the first patrol if the caller must [`enlist`] now.
    ///
    /// [`enlist`]: Self::enlist
    #[inline(always)]
    pub(super) fn keep_watch<G: Gate>(
        &self,
        front: &Front<'_>,
        promised: Promised,
    ) -> Option<Tick> {
        let has_waiters = front.first().is_some();
        if !has_waiters {
            self.watch.end_lapses();
            if !G::SINGLE_HOLDER {
                self.watch.cancel_probe();
                self.easiest.forget_if_empty(&self.list);
            }
            if G::HAS_LISTENERS {
                self.signals.discard_if_unheard(&self.list);
            }
        }
        let is_idle = promised.is_empty() && (G::SINGLE_HOLDER || !self.watch.wants_probe());
        if is_idle || self.watch.is_armed() {
            return None;
        }
        self.start_watch(has_waiters, promised)
    }

    fn start_watch(&self, has_waiters: bool, promised: Promised) -> Option<Tick> {
        let grace = self.policy.grace_nanos()?;
        if has_waiters {
            let now = Tick::now();
            self.turns.seal(now, grace);
            return self.watch.arm().then(|| self.note_arming(now));
        }
        // With nobody behind, only a `try_lock` can care, and it looks at the deadline itself.
        if promised.terms.any(Terms::RESERVED.and(Terms::WRITER)) && self.turns.can_seal() {
            self.turns.seal(Tick::now(), grace);
        }
        None
    }

    /// Asks for the first waiter to be given a turn at the next patrol, to see if it is alive.
    /// Needs no claim. Gives what [`keep_watch`](Self::keep_watch) does.
    pub(super) fn arm_for_probe(&self) -> Option<Tick> {
        self.policy.grace_nanos()?;
        (!self.watch.wants_probe() && self.watch.arm_for_probe())
            .then(|| self.note_arming(Tick::now()))
    }

    /// Gives the time of the first patrol.
    fn note_arming(&self, now: Tick) -> Tick {
        self.watch.set_seen_at(now);
        self.first_patrol()
    }

    /// If there can be no watchdog, a dispatch is owed, to have every release look at the queue.
    #[cold]
    pub(super) fn enlist(&self, first_patrol: Tick) -> Owed {
        let enlisted = self.this.upgrade().is_some_and(|this| watchdog::enlist(this, first_patrol));
        if !enlisted {
            self.watch.give_up();
        }
        Owed(!enlisted)
    }

    /// When a header that has just been enlisted wants its first visit. A turn that had nobody
    /// behind it until now may be long overdue.
    pub(crate) fn first_patrol(&self) -> Tick {
        let period = self.policy.grace_nanos().map_or(0, period_nanos);
        self.watch.seen_at().after_nanos(period).min(self.turns.deadline().unwrap_or(Tick::NEVER))
    }

    /// The watchdog's visit to an armed queue. Gives the time of the next, or disarms it.
    pub(super) fn patrol(&self) -> Option<Tick> {
        let grace = self.policy.grace_nanos()?;
        let now = Tick::now();
        let period = period_nanos(grace);
        let next_visit = now.after_nanos(period);
        self.watch.set_seen_at(now);
        let Some(front) = self.list.try_front(IfBusy::Fail) else {
            return Some(next_visit);
        };
        self.age(now);
        self.dispatch_from::<Unseen>(front, None, Cause::Patrol, None);

        let Some(front) = self.list.try_front(IfBusy::Fail) else {
            return Some(next_visit);
        };
        if self.turns.can_seal() {
            // Waking a batch takes time, which is not part of its grace.
            self.turns.seal(Tick::now(), grace);
        }
        let is_needed = front.first().is_some() && !self.turns.promised().is_empty();
        let next_visit = (is_needed || !self.watch.try_disarm()).then(|| {
            // A visit just before the deadline would make the turn last a whole period more.
            let deadline = self.turns.deadline().filter(|at| at.nanos_since(next_visit) < period);
            deadline.unwrap_or(next_visit).max(now.after_nanos(SHORTEST_PERIOD_NANOS))
        });
        if front.end().0 {
            self.pass_until_done::<Unseen>(None, Cause::Owed, None);
        }
        next_visit
    }
}

#[cfg(test)]
impl Header {
    /// Plays the watchdog. False if it has not been asked to come.
    pub(crate) fn patrol_if_armed(&self) -> bool {
        let is_armed = self.watch.is_armed();
        if is_armed && self.patrol().is_none() {
            crate::sys::rig::change_enlisted(-1);
        }
        is_armed
    }

    /// No node, no claim, no mark, and no turn.
    pub(crate) fn is_at_rest(&self) -> bool {
        let is_unused = self.list.head.is_at_rest() && self.list.is_empty();
        is_unused && self.turns.promised().is_empty() && !self.signals.is_pending()
    }

    /// The watchdog's own count.
    pub(crate) fn share(&self) -> std::sync::Arc<Self> {
        self.this.upgrade().expect("the lock has a count")
    }
}

/// The lock that the watchdog does not have.
enum Unseen {}

impl Gate for Unseen {
    type Word = ();

    const HAS_LISTENERS: bool = true;

    fn core(&self) -> &Core<()> {
        match *self {}
    }

    fn after_taking(&self, _: u64, _: Demand) -> Option<u64> {
        match *self {}
    }

    fn put_back(&self, _: Demand) -> u64 {
        match *self {}
    }

    fn room(&self, _: u64) -> u64 {
        match *self {}
    }
}
