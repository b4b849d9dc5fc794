//! Giving out turns. Each pass claims `head`, unlinks at most one node, updates the notice, ends
//! the claim, and only then lets that node's owner know.
//!
//! The first pass is inlined into each caller, where the cause and the kind of lock are constants
//! and most of it folds away. That halves the instructions of a hand-off.

use std::ptr::NonNull;

use super::front::Front;
use super::gate::{Demand, Gate, Kind, Standing, Word};
use super::header::Header;
use super::link::{IfBusy, Owed};
use super::node::{Node, State};
use super::notice::Notice;
use super::turns::{Promised, Terms, Ticket};
use super::verdict::{Cause, Judge, Verdict};
use super::wake::Wake;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::fence;
use crate::sys::clock::Tick;
use crate::sys::unlikely;

/// To be called after a hold of `kind` has been given back, with the lock word as it was.
#[inline]
pub(crate) fn after_release<G: Gate>(gate: &G, kind: Kind, word: u64) {
    #[inline(never)]
    fn dispatch<G: Gate>(gate: &G, kind: Kind) {
        // Pairs with the write of the notice, which followed that of the header.
        fence(Acquire);
        if let Some(header) = gate.core().header() {
            if let Some(front) = header.list.try_front(IfBusy::Mark) {
                header.dispatch_from(front, Some(gate), Cause::Release(kind), None);
            }
        }
    }

    if !G::releases_quietly(word) {
        unlikely();
        dispatch(gate, kind);
    }
}

impl Header {
    /// `own` is the caller's node, if it is linked. The caller must look at its state afterwards,
    /// as it gets no wake.
    #[inline]
    pub(super) fn dispatch<G: Gate>(&self, gate: &G, own: Option<&Node>) {
        self.pass_until_done(Some(gate), Cause::Change, own);
    }

    /// Wakes waiters that the lock has no room for yet, but soon will have.
    #[cold]
    pub(crate) fn drain_backlog<G: Gate>(&self, gate: &G) {
        self.pass_until_done(Some(gate), Cause::Backlog, None);
    }

    /// Lets the turn that bars a newcomer lapse, if its time is up. A dispatcher that is in the way
    /// is not marked, or a loop of `try_lock` could keep a releaser at work for ever.
    #[inline(never)]
    pub(crate) fn review_reservation<G: Gate>(&self, gate: &G) {
        if let Some(front) = self.list.try_front(IfBusy::Fail) {
            self.age(Tick::now());
            self.dispatch_from(front, Some(gate), Cause::Barred, None);
        }
    }

    /// The watchdog has no `gate`, because the lock may have moved.
    #[inline(always)]
    pub(super) fn dispatch_from<G: Gate>(
        &self,
        front: Front<'_>,
        gate: Option<&G>,
        cause: Cause,
        own: Option<&Node>,
    ) {
        let mut judge = Judge::new(self, gate, cause, own);
        if self.pass(front, &mut judge) {
            unlikely();
            self.pass_until_done(gate, judge.cause, own);
        }
    }

    #[inline(never)]
    pub(super) fn pass_until_done<G: Gate>(
        &self,
        gate: Option<&G>,
        cause: Cause,
        own: Option<&Node>,
    ) {
        let mut judge = Judge::new(self, gate, cause, own);
        while self.list.try_front(IfBusy::Mark).is_some_and(|front| self.pass(front, &mut judge)) {}
    }

    /// True if another pass is needed.
    #[inline(always)]
    fn pass<G: Gate>(&self, front: Front<'_>, judge: &mut Judge<'_, G>) -> bool {
        if self.watch.is_unavailable() {
            unlikely();
            self.age(Tick::now());
        }
        // An answer that this misses is followed by a dispatch.
        let promised = self.turns.promised();
        let word = judge.gate.map_or(0, G::word);
        // The usual verdicts each get a copy of the rest in which they are constants.
        match judge.rule(&front, word, promised) {
            None => self.carry_out(None, front, judge, word, promised),
            Some(Verdict::Wake) => {
                self.carry_out(Some(Verdict::Wake), front, judge, word, promised)
            }
            rare => {
                unlikely();
                self.carry_out(rare, front, judge, word, promised)
            }
        }
    }

    #[inline(always)]
    fn carry_out<G: Gate>(
        &self,
        verdict: Option<Verdict>,
        mut front: Front<'_>,
        judge: &mut Judge<'_, G>,
        word: u64,
        mut promised: Promised,
    ) -> bool {
        let Some(verdict) = verdict else {
            judge.note_unserved(&front, word, promised);
            return self.end_pass(None, front, judge, word, promised);
        };
        let Some(delivery) = self.unlink::<G>(&mut front, verdict, &mut promised) else {
            // A neighbour is in the way, and the work becomes that neighbour's.
            unlikely();
            return self.end_pass(None, front, judge, word, promised);
        };
        front.show_door();
        let more = judge.may_serve_next(&front, word, promised);
        self.end_pass(Some(delivery), front, judge, word, promised) || more
    }

    /// Posts the notice, ends the claim, and tells the owner of any node that was unlinked.
    #[inline(always)]
    fn end_pass<G: Gate>(
        &self,
        delivery: Option<Delivery>,
        front: Front<'_>,
        judge: &mut Judge<'_, G>,
        word: u64,
        promised: Promised,
    ) -> bool {
        let notice = || self.notice_for::<G>(front.first(), promised, delivery.is_some());
        let more = judge.gate.is_some_and(|gate| post_notice(gate, word, notice()));
        let first_patrol = self.keep_watch::<G>(&front, promised);
        let mut owed = front.end();

        let mut wake = None;
        if let Some(delivery) = delivery {
            wake = deliver(delivery, judge.gate, &mut owed);
        }
        // After the settling, which an owner may be waiting for, and before the wake, which might
        // block on this very lock.
        if let Some(first_patrol) = first_patrol {
            owed |= self.enlist(first_patrol);
        }
        if let Some(delivery) = delivery {
            owed |= self.rouse(wake, delivery, judge);
        }
        if owed.0 {
            unlikely();
            judge.cause = Cause::Owed;
        }
        more || owed.0
    }

    #[inline(always)]
    fn unlink<G: Gate>(
        &self,
        front: &mut Front<'_>,
        verdict: Verdict,
        promised: &mut Promised,
    ) -> Option<Delivery> {
        let node = front.pop()?;
        // SAFETY: Q1; the node is not settled until after the last use of this reference.
        let first = unsafe { node.as_ref() };
        let demand = G::demand_of(first);
        let terms = match verdict {
            Verdict::Signal | Verdict::HandOver => Terms::NONE,
            Verdict::Wake => first.woken_terms(),
            Verdict::Blind => first.woken_terms().and(Terms::BLIND),
            Verdict::Dismiss | Verdict::Skip => {
                if verdict == Verdict::Skip {
                    self.journal.skip_spinner(first.entry);
                }
                return Some(Delivery { node, demand, is_hand_over: false, ticket: None });
            }
        };
        let is_notified = G::is_listener(demand) && self.signals.take();
        if !is_notified {
            self.watch.count_against_batch();
        }
        self.watch.note_turn();
        self.pacing.note_turn();
        if self.snatches.load(Relaxed) != 0 {
            unlikely();
            self.snatches.store(0, Relaxed);
        }
        let terms = terms.and(self.terms_of::<G>(first)).and_if(is_notified, Terms::NOTIFIED);
        let turn = Promised::turn(demand.units, terms);
        let ticket = self.turns.give(turn, first.skips());
        *promised = promised.and(turn);
        self.journal.give_turn(first.entry, ticket.to_bits());
        Some(Delivery {
            node,
            demand,
            is_hand_over: verdict == Verdict::HandOver,
            ticket: Some(ticket),
        })
    }

    #[inline(always)]
    fn rouse<G: Gate>(&self, wake: Option<Wake>, delivery: Delivery, judge: &Judge<'_, G>) -> Owed {
        let Some(wake) = wake else {
            return Owed(false);
        };
        if judge.is_own(delivery.node.as_ptr()) {
            wake.discard();
            return Owed(false);
        }
        // A spinner may be handed the lock, so it must not be off running foreign code.
        if let Some(own) = judge.own {
            own.park();
        }
        if wake.wake() { Owed(false) } else { self.forfeit(delivery.demand, delivery.ticket) }
    }

    /// Ends the turn of a waiter whose waker panicked, since nobody is coming. If it answers after
    /// all, that ends another's turn early, which wakes one too many and never too few.
    #[cold]
    fn forfeit(&self, demand: Demand, ticket: Option<Ticket>) -> Owed {
        let forfeited = ticket.is_some_and(|ticket| self.turns.answer(ticket, demand.units));
        if forfeited && demand.kind == Kind::Listen {
            self.signals.add(1);
        }
        Owed(true)
    }
}

/// A node that has been unlinked, and has yet to be settled.
#[derive(Clone, Copy)]
struct Delivery {
    node: NonNull<Node>,
    demand: Demand,
    is_hand_over: bool,
    ticket: Option<Ticket>,
}

/// True if a release that `judged` does not show may have gone by without dispatching.
///
/// An unchanged notice needs no write: any such release has read that notice, and acts on it.
#[inline(always)]
fn post_notice<G: Gate>(gate: &G, judged: u64, notice: Notice) -> bool {
    let old = G::notice(judged);
    let mut word = judged;
    while old != notice && G::notice(word) != Notice::Closed {
        // Release: whoever reads the notice finds the header.
        match gate.core().word.replace(word, notice.put_in(word, G::NOTICE_BITS), Release) {
            Ok(()) => break,
            Err(changed) => word = changed,
        }
    }
    word != judged && old == Notice::Quiet
}

/// Settles the node. Gives its waker if its owner is asleep.
#[inline(always)]
fn deliver<G: Gate>(delivery: Delivery, gate: Option<&G>, owed: &mut Owed) -> Option<Wake> {
    let Delivery { node, demand, is_hand_over, ticket } = delivery;
    if let (true, Some(gate), Some(ticket)) = (is_hand_over, gate, ticket) {
        if gate.try_take(demand, Standing::HasTurn).is_ok() {
            // SAFETY: Q5; this dispatcher unlinked the node, and has ended its claim.
            if unsafe { Node::hand_over(node, ticket) } {
                return None;
            }
            // It has just parked. Others may have been refused meanwhile.
            gate.put_back(demand);
            *owed |= Owed(true);
        }
    }
    // SAFETY: Q5; this dispatcher unlinked the node, and has ended its claim.
    unsafe { Node::settle(node, ticket.map_or(State::Dismissed, State::Turn)) }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::pin::pin;
    use std::sync::{Arc, OnceLock};
    use std::task::{self, Context, Waker};

    use super::*;
    use crate::observe::Entry;
    use crate::queue::{Sleeper, Urgency};
    use crate::wait::Handle;
    use crate::{Policy, Semaphore};

    struct Witness {
        dispatcher: Node,
        saw: OnceLock<State>,
    }

    impl task::Wake for Witness {
        fn wake(self: Arc<Self>) {
            self.saw.get_or_init(|| self.dispatcher.state());
        }
    }

    #[test]
    fn a_spinner_parks_before_it_runs_anothers_waker() {
        let semaphore = Semaphore::with_policy(0, Policy::FIFO);
        let dispatcher = Node::new(Demand::ONE, Sleeper::ThisThread, Entry::NONE);
        let witness = Arc::new(Witness { dispatcher, saw: OnceLock::new() });
        let (mut first, waker) = (pin!(semaphore.acquire()), Waker::from(witness.clone()));
        assert!(first.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());

        let (gate, own) = (semaphore.gate(), &witness.dispatcher);
        gate.put_back(Demand::ONE);
        own.set_state(State::Spinning(Urgency::Insistent));
        gate.core().header_or_new().dispatch(gate, Some(own));
        own.set_state(State::Out);
        assert_eq!(witness.saw.get(), Some(&State::Parked));
    }
}
