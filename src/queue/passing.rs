//! Who may be passed, and for how long.
//!
//! A blocked thread may be until it is overdue, and under a [passing bound](crate::Policy::PASSING) a
//! task too. Such a waiter is only *asked* when its turn comes: it is woken, and nothing is kept for
//! it. While it is on its way, the lock is open to all who are running.
//!
//! That is so only while everybody in line may be passed. When one who may not be joins, those who have
//! been asked wait again, and all are granted in order.

use std::mem::replace;
use std::ptr::NonNull;

use super::demand::{Demand, Kind, Ticket};
use super::guard::QueueGuard;
use super::header::Queue;
use super::node::{Node, State};
use super::turns::give_turns;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;

/// Where holds are not short, a waiter that is asked mostly finds the lock taken, which wastes a
/// wake. So many more then get in in order before the next is asked. Bench: `await/yield`.
const ORDERED_AFTER_A_LOSS: u64 = 256;

/// For a release that has gone round the header's lock, and made room for one more waiter.
#[cold]
pub(super) fn ask_more(queue: Queue<'_>) {
    give_turns(QueueGuard::lock(queue));
}

impl QueueGuard<'_> {
    /// For a guard that is about to unlock, with the lock passing.
    pub(super) fn publish_next_to_ask(&self) {
        let wanted = self.first().and_then(|first| self.asked.checked_add(first.permits.get()));
        self.queue.next_to_ask_at.store(wanted.unwrap_or(0), Relaxed);
    }

    /// For a newcomer, just before it is given its ticket.
    ///
    /// Only the first in line reads the clock. The others count from the last reading, which is too
    /// early, and so can only end their passing sooner. Bench: `leave/behind`.
    #[inline(always)]
    pub(super) fn begin_bound(&mut self, node: &Node) {
        let is_passable = node.kind == Kind::Plain && self.queue.policy.may_pass(node.is_blocking);
        if !replace(&mut self.is_last_passable, is_passable) && is_passable {
            self.ordered_until = self.ordered_until.max(self.next_ticket);
        }
        if is_passable {
            if self.first().is_none() && self.ordered_until <= self.next_ticket {
                self.last_reading = Tick::now().stamp();
            }
            node.joined_at.set(self.last_reading);
        }
    }

    /// Whether `node`, which is in line, is to be granted whatever the time is.
    #[inline(always)]
    pub(super) fn is_ordered(&self, node: &Node) -> bool {
        !self.is_last_passable || node.ticket() < self.ordered_until
    }

    /// The turn that the first waiter is due, if any.
    pub(super) fn turn_of_first(&mut self) -> Option<State> {
        let first = self.first()?;
        let demand = first.demand();
        let wanted = self.asked.checked_add(demand.permits)?;
        if !(Demand { permits: wanted, ..demand }).fits(self.free()) {
            return None;
        } else if self.has_asked() {
            // An older one has been asked, and passing ends when that one is overdue.
            return Some(State::Asked);
        } else if self.is_ordered(first) || !self.aside.is_empty() {
            return Some(State::Granted);
        }
        let (now, bound) = (Tick::now(), self.queue.policy.passing_nanos(first.is_blocking));
        let joined_at = first.joined_at.get();
        self.last_reading = now.stamp();
        if !joined_at.is_within(bound, now) {
            // Those behind it will soon be overdue too. If passing began again for each of them, it
            // would end before it had paid. Bench: `short/1024`.
            self.keep_order();
            return Some(State::Granted);
        }
        self.queue.overdue_at.store(joined_at.after_nanos(bound).0, Relaxed);
        Some(State::Asked)
    }

    /// For a caller that may have been refused by the clock.
    #[inline(always)]
    pub(crate) fn end_passing_if_overdue(&mut self) {
        if let Some(now) = self.has_asked().then(Tick::now) {
            self.last_reading = now.stamp();
            if self.queue.is_overdue(now) {
                self.keep_order();
            }
        }
    }

    /// Has all who wait now get in in order. The caller gives turns next.
    pub(super) fn keep_order(&mut self) {
        self.ordered_until = self.ordered_until.max(self.next_ticket);
        self.end_passing();
    }

    /// For a waiter that was asked and has found the lock taken, where races are not being won.
    pub(crate) fn note_long_holds(&mut self) {
        self.ordered_until = Ticket(self.next_ticket.0 + ORDERED_AFTER_A_LOSS);
    }

    /// Has those who were asked wait again. They are awake, and leave a waker if they are polled.
    #[inline(never)]
    pub(super) fn end_passing(&mut self) {
        // Nobody is granted while anyone is asked, so those are the last of the turns.
        while let Some(last) = self.turns.last().filter(|_| self.has_asked()).map(NonNull::from) {
            // SAFETY: it has a turn, so its owner takes the lock before it frees it (Q2).
            unsafe { self.revoke_turn(last.as_ref()) };
        }
    }
}
