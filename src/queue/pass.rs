//! One spell with the claim on the front of the queue, and every move of a node that it allows.

use std::ptr::NonNull;
use std::task::Waker;

use super::demand::{Demand, Kind};
use super::header::{Body, Heir, Kept, Ledger, Node, Queue};
use super::record::State;
use crate::list::{Front, IfBusy, Owed};
use crate::sys::cpu::Backoff;
use crate::sys::{thread_number, unlikely};
use crate::turns::Ticket;

/// A node that is in the queue, or has been skipped, for as long as the pass lasts (Q2, Q5).
pub(super) type Member<'a> = &'a Node;

/// To be woken once the pass has ended (Q7). The ticket finds the turn again if the waker panics.
pub(super) type Wake = Option<(Waker, Ticket)>;

/// What a move of one node leaves to be done after the pass.
#[derive(Default)]
#[must_use]
pub(super) struct Errand {
    pub(super) wake: Wake,
    pub(super) heir: Option<Heir>,
}

impl From<Wake> for Errand {
    fn from(wake: Wake) -> Self {
        Self { wake, heir: None }
    }
}

pub(super) struct Pass<'a> {
    pub(super) queue: Queue<'a>,
    pub(super) front: Front<'a, Body>,
    /// The weight of all turns.
    pub(super) kept: u64,
    was_simple: bool,
}

impl<'a> Pass<'a> {
    #[inline(always)]
    pub(super) fn try_begin(queue: Queue<'a>, if_busy: IfBusy) -> Option<Self> {
        let front = Front::try_claim(&queue.get().list, if_busy)?;
        let Kept { weight, is_simple, .. } = queue.kept();
        Some(Self { queue, front, kept: weight, was_simple: is_simple })
    }

    /// Waits for a dispatcher that is a few instructions from done. No release or join does.
    #[inline(always)]
    pub(super) fn begin(queue: Queue<'a>) -> Self {
        let mut backoff = Backoff::default();
        loop {
            match Self::try_begin(queue, IfBusy::Fail) {
                Some(pass) => return pass,
                None => unlikely(),
            }
            backoff.spin_or_yield();
        }
    }

    /// Whether only turns and the list are in use, and the queue stays in order for now.
    #[inline(always)]
    pub(super) fn is_simple(&self) -> bool {
        let first_lap = || self.first_listed().map(|first| first.lap.get());
        self.was_simple && self.queue.pace.stays_in_order(first_lap)
    }

    /// Tells those who have no claim, and the next pass, how things stand.
    pub(super) fn show(&mut self) {
        let is_barred = self.ledger().returned.first().is_some()
            || self.ledger().asked != 0
            || self.queue.lapses.get() != 0;
        let is_simple = !is_barred && self.ledger().skipped == 0;
        self.queue.set_kept(Kept { weight: self.kept, is_barred, is_simple });
    }

    /// As [`show`](Self::show), for a queue that is still simple.
    #[inline(always)]
    pub(super) fn show_kept(&mut self) {
        self.queue.set_kept(Kept { weight: self.kept, is_barred: false, is_simple: true });
    }

    #[inline(always)]
    pub(super) fn end(self) -> Owed {
        self.front.end()
    }

    #[inline(always)]
    pub(super) fn ledger(&mut self) -> &mut Ledger {
        // SAFETY: Q5, and the borrow ends before the claim does.
        self.queue.ledger.with_mut(|ledger| unsafe { &mut *ledger })
    }

    #[inline(always)]
    fn member(node: NonNull<Node>) -> Member<'a> {
        // SAFETY: callers have it from the front or from a ring, so Q2 or Q5.
        unsafe { node.as_ref() }
    }

    /// Whether anyone waits that has no turn, or is joining.
    #[inline(always)]
    pub(super) fn has_waiters(&mut self) -> bool {
        self.ledger().returned.first().is_some() || !self.queue.list.is_empty()
    }

    #[inline(always)]
    pub(super) fn oldest_turn(&mut self) -> Option<Member<'a>> {
        self.ledger().turns.first().map(Self::member)
    }

    pub(super) fn turn_with(&mut self, ticket: Ticket) -> Option<Member<'a>> {
        self.ledger().turns.iter().map(Self::member).find(|node| node.ticket.get() == ticket)
    }

    /// The turn that was given before `node`'s, or the last of all.
    pub(super) fn turn_before(&mut self, node: Option<Member<'_>>) -> Option<Member<'a>> {
        // SAFETY: callers have `node` from here.
        unsafe { self.ledger().turns.before(node.map(NonNull::from)) }.map(Self::member)
    }

    #[inline(always)]
    pub(super) fn first_returned(&mut self) -> Option<Member<'a>> {
        self.ledger().returned.first().map(Self::member)
    }

    #[inline(always)]
    pub(super) fn first_listed(&self) -> Option<Member<'a>> {
        self.front.first().map(Self::member)
    }

    #[inline(always)]
    pub(super) fn first(&mut self) -> Option<Member<'a>> {
        self.first_returned().or(self.first_listed())
    }

    /// The first waiter that passes `test` among the returned, or else the first of the list.
    pub(super) fn first_that(&mut self, test: impl Fn(&Node) -> bool) -> Option<Member<'a>> {
        let found = self.ledger().returned.iter().map(Self::member).find(|node| test(node));
        found.or(self.first_listed())
    }

    /// The first waiter, leaving out upgradable reads that have stood aside.
    pub(super) fn first_past_upgradables(&mut self) -> Option<Member<'a>> {
        if !self.queue.has_others_returned.get() {
            return self.first_listed();
        }
        let first = self.first_that(|node| node.kind != Kind::Upgradable);
        self.queue.has_others_returned.set(first.is_some_and(|node| !node.state().is_listed()));
        first
    }

    /// Whether `first` has to wait for those who have been asked. One that has returned does only
    /// for its own task's sake (O3), and not after a skip (O5).
    #[inline(always)]
    pub(super) fn is_behind_the_asked(&mut self, first: Member<'_>, state: State) -> bool {
        let Ledger { turns, asked, skipped, .. } = self.ledger();
        let is_ahead = |turn: Member<'_>| turn.state() == State::Asked && turn.is_senior_to(first);
        *asked != 0
            && (state.is_listed()
                || (*skipped == 0
                    && first.has_siblings()
                    && turns.iter().map(Self::member).any(is_ahead)))
    }

    /// Whether anybody is queued behind `first`.
    pub(super) fn has_waiters_behind(&mut self, first: Member<'_>) -> bool {
        if first.state().is_listed() {
            return self.front.has_second();
        }
        self.ledger().returned.iter().nth(1).is_some() || !self.queue.list.is_empty()
    }

    /// Takes `node` out of whatever it is in, and leaves its state to the caller. That fails only
    /// for the first of the list, if a neighbour is in the way, and the work is then the neighbour's.
    #[inline(always)]
    #[must_use]
    pub(super) fn withdraw(&mut self, node: Member<'_>, state: State) -> bool {
        match state {
            State::Spinning | State::Parked => {
                debug_assert!(self.front.first() == Some(node.into()));
                if self.front.pop().is_none() {
                    return false;
                }
                node.seniority.set(self.queue.next_ticket());
            }
            // SAFETY: Q6.
            State::Returned | State::Roused => unsafe { self.ledger().returned.remove(node) },
            State::Turn => self.end_turn(node, node.demand()),
            State::Asked => {
                self.end_turn(node, Demand::plain(0));
                self.ledger().asked -= 1;
            }
            State::Skipped => self.ledger().skipped -= 1,
            State::Handed | State::Out => {}
        }
        true
    }

    /// For a node that is among the turns, and has `share` kept for it.
    #[inline(always)]
    pub(super) fn end_turn(&mut self, node: Member<'_>, share: Demand) {
        // SAFETY: Q6.
        unsafe { self.ledger().turns.remove(node) };
        self.kept = self.kept.wrapping_sub(share.weight());
    }

    /// Withdraws a waiter that has shown up after a wake.
    pub(super) fn note_answer(&mut self, node: Member<'_>, state: State) {
        let is_withdrawn = self.withdraw(node, state);
        debug_assert!(is_withdrawn && !state.is_listed());
        self.queue.lapses.set(0);
        self.queue.journal.answer(node.entry);
    }

    /// Takes `node` from state `from` to `to`, which has no waker.
    #[inline(always)]
    fn wake(&mut self, node: Member<'_>, from: State, to: State) -> Wake {
        // One that has just been popped needs no second number.
        let ticket = if from.is_listed() { node.seniority.get() } else { self.queue.next_ticket() };
        node.ticket.set(ticket);
        node.clear_heartbeat();
        self.queue.journal.give_turn(node.entry);
        node.set_state(to);
        // SAFETY: Q6.
        from.has_waker().then(|| (unsafe { node.take_waker() }, ticket))
    }

    /// Gives a withdrawn node a turn that keeps `share` for it, or else only asks it.
    #[inline(always)]
    pub(super) fn give_turn(
        &mut self,
        node: Member<'_>,
        from: State,
        share: Option<Demand>,
    ) -> Wake {
        // SAFETY: it has been withdrawn, and Q5 keeps it.
        unsafe { self.ledger().turns.insert(node, None) };
        node.was_served_by_another_thread.set(node.thread.get() != thread_number());
        match share {
            Some(share) => self.kept = self.kept.wrapping_add(share.weight()),
            None => self.count_as_asked(node),
        }
        self.wake(node, from, if share.is_some() { State::Turn } else { State::Asked })
    }

    fn count_as_asked(&mut self, node: Member<'_>) {
        node.count();
        self.ledger().asked += 1;
    }

    /// Asks the first waiter. `None` if there is none, or a neighbour is in the way.
    pub(super) fn ask_first(&mut self) -> Option<Wake> {
        let first = self.first()?;
        let state = first.state();
        self.withdraw(first, state).then(|| self.give_turn(first, state, None))
    }

    /// Leaves a waiter woken, with nothing kept for it.
    pub(super) fn revoke(&mut self, node: Member<'_>) {
        self.kept = self.kept.wrapping_sub(node.demand().weight());
        self.count_as_asked(node);
        node.set_state(State::Asked);
    }

    /// Passes over a withdrawn node.
    pub(super) fn skip(&mut self, node: Member<'_>, from: State) -> Errand {
        node.count();
        self.ledger().skipped += 1;
        let wake = self.wake(node, from, State::Skipped);
        self.queue.journal.skip(node.entry);
        Errand { wake, heir: node.heir.take() }
    }

    /// Skips a waiter that has been woken and has not come.
    pub(super) fn lapse(&mut self, node: Member<'_>) -> Errand {
        let state = node.state();
        let is_withdrawn = self.withdraw(node, state);
        debug_assert!(is_withdrawn && state.is_woken());
        // A lapse never reopens passing (O4).
        self.queue.pace.note_long_hold();
        self.skip(node, state)
    }

    /// Gives how many lapses there have now been with no answer.
    pub(super) fn count_lapse(&mut self) -> u8 {
        self.queue.lapses.set(self.queue.lapses.get().saturating_add(1));
        self.queue.lapses.get()
    }

    /// Puts a withdrawn node that has a waker among the returned, in the order of arrival.
    pub(super) fn put_back(&mut self, node: Member<'_>) {
        // SAFETY: it has been withdrawn, and Q5 keeps it.
        unsafe { self.ledger().returned.insert(node, |other| node.is_senior_to(other)) };
        if node.kind != Kind::Upgradable {
            self.queue.has_others_returned.set(true);
        }
        node.set_state(State::Returned);
    }

    /// Moves the first of the list, if `node` is that, to the back of the returned.
    #[must_use]
    pub(super) fn set_aside(&mut self, node: Member<'_>) -> bool {
        let state = node.state();
        !state.is_listed() || self.withdraw(node, state).then(|| self.put_back(node)).is_some()
    }

    /// Wakes a waiter where it stands.
    pub(super) fn rouse(&mut self, node: Member<'_>) -> Wake {
        self.set_aside(node).then(|| self.wake(node, node.state(), State::Roused))?
    }
}
