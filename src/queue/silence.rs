//! Finding out who is silent, in two steps with a grace between them. The [tick](super::tick) keeps
//! the time.
//!
//! 1. Some waiters are *suspected*. A *roll call* also wakes them where they stand. A poll clears
//!    the suspicion.
//! 2. Those who are still suspect are *silent*. Their turns lapse, and the rest are skipped as each
//!    comes to the front. So any number cost the same wait.

use std::collections::BTreeMap;
use std::ptr::NonNull;
use std::task::Waker;

use super::aside;
use super::demand::Ticket;
use super::guard::QueueGuard;
use super::node::{Hearing, Node, Record};

impl QueueGuard<'_> {
    /// Whoever has been in the way of others for longest: a waiter with a turn or, if there is none,
    /// a *blocker*. That is a first waiter that does not fit, and holds back somebody who would.
    pub(super) fn obstacle(&self) -> Option<&Node> {
        let is_blocker = |first: &&Node| {
            self.holds_back
                || first.hearing() >= Hearing::Suspect
                || self.may_have(|node| node.demand().fits(self.free()))
                || aside::oldest_ready(self).is_some()
        };
        self.turns.first().or_else(|| self.first().filter(|_| self.free() != 0).filter(is_blocker))
    }

    /// Shows `look` everyone who has a turn or waits for one.
    fn visit_all(&self, mut look: impl FnMut(&Node)) {
        self.turns.iter().for_each(&mut look);
        let goes_on = |node: &Node| {
            look(node);
            true
        };
        // SAFETY: a visit needs only the queue's lock, and this guard is that lock.
        unsafe { self.queue.list.visit(goes_on) };
        self.back().chain(self.aside.iter()).for_each(look);
    }

    /// Suspects a waiter, and gives its waker if it has yet to be woken.
    pub(super) fn suspect(&self, node: &Node) -> Option<Waker> {
        let waker = node.rouse();
        node.set_hearing(node.hearing().max(Hearing::Suspect));
        waker
    }

    /// Suspects those in the way who have been woken already.
    pub(super) fn suspect_the_woken(&self) {
        let woken = self.turns.iter().chain(self.first()).filter(|node| !node.is_asleep());
        woken.for_each(|node| _ = self.suspect(node));
    }

    pub(super) fn call_roll(&self, is_meant: impl Fn(&Node) -> bool, wakes: &mut Vec<Waker>) {
        self.visit_all(|node| wakes.extend(is_meant(node).then(|| self.suspect(node)).flatten()));
    }

    /// The second step. The caller gives turns next.
    pub(super) fn convict(&mut self, is_meant: impl Fn(&Node) -> bool, wakes: &mut Vec<Waker>) {
        self.visit_all(|node| {
            if node.hearing() == Hearing::Suspect && is_meant(node) {
                node.set_hearing(Hearing::Silent);
            }
        });
        self.lapse(|node| node.hearing() == Hearing::Silent, wakes);
    }

    /// Takes back the turns that `has_lapsed` accepts.
    #[cold]
    pub(super) fn lapse(&mut self, has_lapsed: impl Fn(&Node) -> bool, wakes: &mut Vec<Waker>) {
        let lapsed = self.turns.iter().filter(|node| has_lapsed(node)).map(NonNull::from);
        for node in Vec::from_iter(lapsed) {
            // SAFETY: it has a turn, so its owner takes the lock before it frees it (Q2).
            unsafe {
                self.end_turn(node.as_ref());
                wakes.extend(self.skip(node.as_ref()));
            }
        }
    }

    /// What has been heard of the last waiter of `node`'s task, if that is a later one.
    pub(super) fn behind_of_own_task(&self, node: &Record) -> Option<Hearing> {
        let mut last = (node.ticket(), None);
        self.visit_all(|other| {
            if other.caller.get().task == node.caller.get().task && other.ticket() > last.0 {
                last = (other.ticket(), Some(other.hearing()));
            }
        });
        last.1
    }

    /// The last waiter of each task that has several.
    pub(super) fn last_waiters(&self) -> BTreeMap<u32, (Ticket, Hearing)> {
        let (mut firsts, mut lasts) = (BTreeMap::new(), BTreeMap::new());
        self.visit_all(|node| {
            let (task, this) = (node.caller.get().task, (node.ticket(), node.hearing()));
            let first = *firsts.entry(task).or_insert(this);
            if first != this {
                let last = lasts.entry(task).or_insert(first);
                *last = this.max(*last);
            }
        });
        lasts
    }
}
