//! Whose silence a dispatcher has the patrols watch, and standing in for them where there is none.

use std::ptr;

use super::decide::Cause;
use super::gate::Gate;
use super::header::Node;
use super::notice::Notice;
use super::pass::{Errand, Member, Pass};
use super::record::State;
use super::watch::{self, Calls};
use crate::patrol::grace_nanos;
use crate::runtime;
use crate::sys::clock::Tick;
use crate::turns::{Concern, Home, Ticket};

pub(super) struct Watcher<'a, G> {
    pub(super) gate: &'a G,
    pub(super) cause: Cause,
    pub(super) own: Option<&'a Node>,
    pub(super) notice: Notice,
}

impl<G: Gate> Watcher<'_, G> {
    /// Ends each pass. If it `may_move` a waiter, it gives the errand for a silence that it has
    /// ended itself, and another pass is then needed.
    #[inline(always)]
    pub(super) fn keep_watch(
        &self,
        pass: &mut Pass<'_>,
        word: u64,
        blocked: Option<Member<'_>>,
        may_move: bool,
    ) -> (Calls, Option<Errand>) {
        let (queue, spare) = (pass.queue, word.wrapping_add(pass.kept));
        let has_room = self.gate.room(spare) != 0;
        let watched = match (pass.oldest_turn(), blocked) {
            _ if queue.grace.is_endless() => None,
            // Nobody is delayed by turns that keep nothing, if there is no room and a release
            // would dispatch.
            (Some(_), _)
                if pass.kept == 0
                    && !has_room
                    && (G::IS_CONDVAR
                        || (self.notice == Notice::Waiters && pass.has_waiters())) =>
            {
                None
            }
            (Some(turn), _) => Some((turn, Concern::Turn)),
            (None, Some(first)) if has_room => self.doubt(pass, first, spare).map(|it| (first, it)),
            _ => None,
        };
        let Some((node, concern)) = watched else {
            pass.queue.view.stand_down();
            return (Calls::NONE, None);
        };

        let old = queue.view.get();
        let silence = self.silence(pass, node, concern, old.concern()).unwrap_or(old.silence());
        let delays_others = pass.has_waiters() || self.cause == Cause::Refusal || node.has_heir();
        let is_newcomer = matches!(self.cause, Cause::Refusal | Cause::Count);
        if is_newcomer {
            runtime::doubt_current_thread();
        }
        let home = match watch::home_of(queue, node) {
            Some(_) if self.own.is_some_and(|own| own.task.get().is_blocking()) => Home::ELSEWHERE,
            Some(_) if self.cause == Cause::Yield && !delays_others => Home::ELSEWHERE,
            Some(home) => home,
            None if old.has_silence(silence) => old.home(),
            None => Home::ELSEWHERE,
        };

        if self.cause == Cause::Refusal && home == Home::ELSEWHERE {
            crate::sys::note_refusal();
        }
        let is_overlooked = || {
            let grace = grace_nanos(&queue, home).saturating_mul(1 << node.doublings.get());
            node.heartbeat().is_some_and(|since| since.nanos_before(Tick::now()) >= grace)
        };
        if may_move
            && !old.is_armed()
            && (is_newcomer || self.cause == Cause::Join)
            && is_overlooked()
        {
            let errand = match node.state().is_woken() {
                true => (pass.count_lapse(), pass.lapse(node)).1,
                false => pass.rouse(node).into(),
            };
            // If a neighbour was in the way, trying again would be waiting for that neighbour.
            if !node.state().is_listed() {
                pass.show();
                return (Calls::NONE, Some(errand));
            }
        }
        (watch::watch(pass, node, (concern, silence), home, |_| delays_others), None)
    }

    /// A first waiter that does not fit would never get a turn to miss. So if it holds back others
    /// that would fit, it is asked from time to time whether it is there.
    #[inline(always)]
    fn doubt(&self, pass: &mut Pass<'_>, first: Member<'_>, spare: u64) -> Option<Concern> {
        if self.cause == Cause::Refusal || first.state() == State::Roused {
            return Some(Concern::Doubt);
        }
        let easiest = pass.queue.include_in_easiest(None);
        let has_answered = match self.cause {
            Cause::Answer => self.own.is_some_and(|own| ptr::eq(own, first)),
            Cause::Recheck | Cause::Count => pass.queue.view.get().concern() == Concern::Answered,
            _ => false,
        };
        // Rounded down, a write would seem to fit beside a read.
        let is_write = G::HAS_UPGRADES && easiest.units > 1;
        (!is_write && self.gate.fits(spare, easiest) && pass.has_waiters_behind(first))
            .then_some(if has_answered { Concern::Answered } else { Concern::Doubt })
    }

    /// `None` if the patrols' count goes on. A drop is no answer, so it does not stop that.
    #[inline(always)]
    fn silence(
        &self,
        pass: &mut Pass<'_>,
        node: Member<'_>,
        new: Concern,
        old: Concern,
    ) -> Option<Ticket> {
        let is_answer = self.cause == Cause::Answer;
        match (new, old) {
            (Concern::Turn, Concern::Turn) if !is_answer => None,
            _ if node.state().is_woken() => Some(node.ticket.get()),
            (_, Concern::Doubt | Concern::Answered) if !is_answer => None,
            _ => Some(pass.queue.next_ticket()),
        }
    }
}
