//! What a node's owner does: join at either end, answer a turn, and leave.

use std::pin::Pin;
use std::ptr;

use super::front::Front;
use super::gate::{Demand, Gate, Kind};
use super::header::Header;
use super::link::{IfBusy, Owed};
use super::list::Position;
use super::node::{Node, State, Urgency};
use super::turns::Terms;
use super::verdict::Cause;
use super::wake::Sleeper;
use crate::sys::cpu::Backoff;

/// Spinning behind a parked waiter cannot pay.
#[inline]
fn entry_state(spin: Option<Urgency>, predecessor: Option<State>) -> State {
    match (spin, predecessor) {
        (Some(urgency), None | Some(State::Spinning(_))) => State::Spinning(urgency),
        _ => State::Parked,
    }
}

/// Whether `node` is a reader, on a lock with so much room that no count of turns can have kept
/// anyone out. Of such readers only the last to answer need dispatch.
#[inline(always)]
fn is_one_of_a_crowd<G: Gate>(gate: &G, node: &Node) -> bool {
    const AMPLE_ROOM: u64 = 1 << 24;
    G::HAS_WRITERS && G::demand_of(node).kind == Kind::Plain && gate.room(gate.word()) > AMPLE_ROOM
}

impl Header {
    #[inline]
    pub(crate) fn has_waiters(&self) -> bool {
        !self.list.is_empty()
    }

    /// Whether a task has a turn that it has yet to be scheduled for. Nobody should spin in the
    /// queue then: if this thread woke that task, it may be in a slot that only this thread runs.
    #[inline]
    pub(crate) fn awaits_a_task(&self) -> bool {
        self.turns.promised().terms.any(Terms::WOKEN_TASK)
    }

    /// Whether the turns that are out are all with waiters that are running.
    #[inline]
    pub(crate) fn awaits_a_spinner(&self) -> bool {
        let promised = self.turns.promised();
        !promised.is_empty() && !promised.terms.any(Terms::WOKEN_TASK.and(Terms::WOKEN_THREAD))
    }

    /// Adds `node` at the back: spinning if `spin` is given and that can pay, or else parked.
    ///
    /// # Safety
    /// The caller owns `node`, which has never been linked, and calls [`leave`](Self::leave) before
    /// it frees it (Q1). This is `gate`'s header.
    #[inline(always)]
    pub(crate) unsafe fn join<G: Gate>(
        &self,
        gate: &G,
        node: Pin<&Node>,
        sleeper: Sleeper<'_>,
        spin: Option<Urgency>,
    ) {
        let demand = G::demand_of(&node);
        // SAFETY: the caller's.
        unsafe { node.set_sleeper(sleeper) };
        // SAFETY: the caller's.
        let (position, owed) = unsafe { self.list.join(node, |ahead| entry_state(spin, ahead)) };
        if !G::SINGLE_HOLDER {
            self.easiest.include(demand);
        }
        // Further back, the waiters ahead have set the notice and the watch already.
        if position == Position::First || owed.0 || self.watch.is_unavailable() {
            self.dispatch(gate, Some(&node));
        } else if !G::SINGLE_HOLDER && self.is_held_back(gate, demand) {
            if let Some(first_patrol) = self.arm_for_probe() {
                node.park();
                self.pay(gate, self.enlist(first_patrol));
            }
        }
    }

    /// Whether only the waiters ahead keep `demand` out, with no turn out to show them alive.
    #[inline(always)]
    fn is_held_back<G: Gate>(&self, gate: &G, demand: Demand) -> bool {
        gate.has_room_for(gate.word(), demand) && self.turns.promised().is_empty()
    }

    /// Puts `node` at the front, and ends the turn that it lost there, if any. False, with the
    /// node and its turn as they were, if a neighbour is in the way.
    ///
    /// # Safety
    /// As for [`join`](Self::join), but the node may have been settled by a dispatcher.
    pub(crate) unsafe fn try_join_front<G: Gate>(
        &self,
        gate: &G,
        node: Pin<&Node>,
        sleeper: Sleeper<'_>,
        spin: Option<Urgency>,
    ) -> bool {
        // SAFETY: the caller's.
        unsafe { node.set_sleeper(sleeper) };
        let settled = node.state();
        let rank = |node: &Node| (G::demand_of(node).kind == Kind::Upgrade, node.is_due());
        let mut backoff = Backoff::default();
        loop {
            if let Some(mut front) = self.list.try_front(IfBusy::Fail) {
                // SAFETY: the caller's.
                if unsafe { front.try_push(node, |first| rank(first) > rank(&node)) } {
                    if !G::SINGLE_HOLDER {
                        self.easiest.include_as_dispatcher(G::demand_of(&node));
                    }
                    // Under the claim, so that no turn is given between the two steps.
                    self.note_answer::<G>(settled, &node, Some(&front));
                    let first = front.first().filter(|first| !ptr::eq(*first, &*node));
                    node.set_state(entry_state(spin, first.map(Node::peek)));
                    let is_alive_in_front = first.is_none() && settled != State::Out;
                    let cause = if is_alive_in_front { Cause::Return } else { Cause::Change };
                    self.dispatch_from(front, Some(gate), cause, Some(&node));
                    return true;
                }
                self.pay(gate, front.end());
            }
            if !backoff.spin() {
                return false;
            }
        }
    }

    /// Takes `node` out of the queue, and passes on any turn that it has. When this returns,
    /// nothing points at the node.
    ///
    /// This is the one place that waits: for a thread that is a few instructions from done with
    /// an adjacent link, or with this node.
    ///
    /// # Safety
    /// The caller owns `node`, which has been in no other queue. This is `gate`'s header.
    #[inline(always)]
    pub(crate) unsafe fn leave<G: Gate>(&self, gate: &G, node: &Node) {
        let mut backoff = Backoff::default();
        let mut owed = Owed::default();
        while !node.state().is_settled() {
            // SAFETY: the caller's.
            if let Some(position) = unsafe { self.list.try_leave(node, &mut owed) } {
                node.set_state(State::Out);
                owed.0 |= position == Position::First;
                return self.pay(gate, owed);
            }
            if !backoff.spin() {
                // The neighbour may have been preempted, and others should not wait for that.
                self.pay(gate, std::mem::take(&mut owed));
                backoff.spin_or_yield();
            }
        }
        self.pay(gate, owed);
        if let (State::Turn(ticket), true) = (node.state(), G::is_listener(node.demand())) {
            // A notification that has lapsed has been passed on already.
            if self.is_current(ticket) {
                self.signals.add(1);
            }
        }
        // SAFETY: the caller's, and the node is settled.
        unsafe { self.finish(gate, node, false) };
    }

    /// Ends the wait of a settled node, with any turn that it has.
    ///
    /// # Safety
    /// The caller owns `node`, and has seen it settled. This is `gate`'s header.
    #[inline(never)]
    pub(crate) unsafe fn finish<G: Gate>(&self, gate: &G, node: &Node, has_taken: bool) {
        let settled = node.state();
        node.set_state(State::Out);
        if !matches!(settled, State::Turn(_) | State::Handed(_)) {
            return self.note_answer::<G>(settled, node, None);
        }
        if let (State::Turn(ticket), true) = (settled, has_taken && is_one_of_a_crowd(gate, node)) {
            if !ticket.is_blind() && self.turns.answer_unless_last(ticket) {
                // It does not end a run of lapses, which would cancel a batch with no dispatch.
                return self.journal.answer(node.entry, false);
            }
        }
        if has_taken && G::is_listener(node.demand()) {
            self.signals.note_served(node.demand());
        }
        let front = self.list.try_front(IfBusy::Fail);
        self.note_answer::<G>(settled, node, front.as_ref());
        match front {
            Some(front) => self.dispatch_from(front, Some(gate), Cause::Change, None),
            None => self.dispatch(gate, None),
        }
    }

    /// A dispatch must follow.
    #[inline(always)]
    fn note_answer<G: Gate>(&self, settled: State, node: &Node, claim: Option<&Front<'_>>) {
        let mut had_lapsed = false;
        if let State::Turn(ticket) | State::Handed(ticket) = settled {
            let units = G::demand_of(node).units;
            had_lapsed = !match claim {
                Some(_) => self.turns.answer_as_dispatcher(ticket, units),
                None => self.turns.answer(ticket, units),
            };
            self.watch.end_lapses();
        }
        self.journal.answer(node.entry, had_lapsed);
    }

    #[inline(always)]
    fn pay<G: Gate>(&self, gate: &G, owed: Owed) {
        if owed.0 {
            self.dispatch(gate, None);
        }
    }
}
