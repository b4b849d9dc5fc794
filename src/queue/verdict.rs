//! What the first waiter is owed, and what newcomers should be told. Nothing here changes a link.

use std::ptr;

use super::front::Front;
use super::gate::{Demand, Gate, Kind};
use super::header::Header;
use super::node::{Node, State, Urgency};
use super::notice::Notice;
use super::turns::{Promised, Terms};
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::clock::Tick;

/// How many stale spinners one dispatch may skip after its first pass.
const SCAN_LIMIT: u8 = 7;
/// How many releases in a row may be snatched before the first waiter has even had a turn.
const MOST_SNATCHES: u8 = 8;

/// While running tasks keep the scheduler busy, a queue that is woken one by one takes its length
/// times the scheduler's delay to drain. So each waiter of a backlog wakes this many.
const FAN_OUT: u8 = 2;

/// Why a dispatch is run.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The front of the queue has changed, or a turn has ended.
    Change,
    /// Of a hold of this kind.
    Release(Kind),
    /// The first waiter has just shown that it is alive.
    Return,
    /// An attempt that will not queue was refused for a waiter's sake.
    Barred,
    /// Another dispatcher left its work, whatever that was.
    Owed,
    Patrol,
    /// A task has got in after a long wait, though holds are short.
    Backlog,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// A turn for a waiter that is not running.
    Wake,
    /// A turn for a waiter that is running, and will see it.
    Signal,
    /// The lock itself, for a spinner with a fresh heartbeat.
    HandOver,
    /// A turn, with no sign that the lock can be had.
    Blind,
    /// Unlink a spinner whose heartbeat is stale.
    Skip,
    /// The wait is over for everyone.
    Dismiss,
}

/// What one dispatch knows, across its passes.
pub(super) struct Judge<'a, G> {
    header: &'a Header,
    pub(super) gate: Option<&'a G>,
    pub(super) cause: Cause,
    pub(super) own: Option<&'a Node>,
    skips_left: u8,
    fan_out_left: u8,
}

impl<'a, G: Gate> Judge<'a, G> {
    #[inline(always)]
    pub(super) fn new(
        header: &'a Header,
        gate: Option<&'a G>,
        cause: Cause,
        own: Option<&'a Node>,
    ) -> Self {
        let fan_out_left = if cause == Cause::Backlog { FAN_OUT } else { 0 };
        Self { header, gate, cause, own, skips_left: SCAN_LIMIT, fan_out_left }
    }

    #[inline(always)]
    pub(super) fn is_own(&self, node: *const Node) -> bool {
        self.own.is_some_and(|own| ptr::eq(own, node))
    }

    /// Whether the word, or a notification, gives `first` something.
    #[inline(always)]
    fn is_served(&self, first: &Node, word: u64, promised: Promised) -> bool {
        let (demand, signals) = (G::demand_of(first), &self.header.signals);
        if G::is_listener(demand) {
            return signals.is_pending() || signals.has_outdated(demand);
        }
        self.gate.is_some_and(|gate| G::is_closed(word) || gate.fits(word, demand, promised))
    }

    #[inline(always)]
    pub(super) fn may_serve_next(&self, front: &Front<'_>, word: u64, promised: Promised) -> bool {
        front.first().is_some_and(|next| {
            self.is_served(next, word, promised)
                || self.header.watch.is_in_batch()
                || self.fan_out_left != 0
        })
    }

    #[inline(always)]
    pub(super) fn rule(
        &mut self,
        front: &Front<'_>,
        word: u64,
        promised: Promised,
    ) -> Option<Verdict> {
        let (header, first) = (self.header, front.first()?);
        let demand = G::demand_of(first);
        if !self.is_served(first, word, promised) {
            if self.fans_out_to(first, promised) {
                return Some(Verdict::Wake);
            }
            let asks = !G::is_listener(demand) && promised.is_empty() && self.must_ask();
            return (asks || header.watch.is_in_batch()).then_some(Verdict::Blind);
        }
        Some(match first.peek() {
            _ if G::is_listener(demand) && !header.signals.has_outdated(demand) => Verdict::Blind,
            _ if G::is_listener(demand) || G::is_closed(word) => Verdict::Dismiss,
            _ if self.is_own(first) => Verdict::Signal,
            State::Spinning(urgency) => {
                let verdict = header.read_heartbeat(front, first, urgency, self.skips_left > 0);
                self.skips_left -= u8::from(verdict == Verdict::Skip);
                verdict
            }
            _ => Verdict::Wake,
        })
    }

    /// Whether to give an early turn. That must pass nobody who may not be passed, and is for no
    /// waiter that would keep others out until it has run.
    #[inline(always)]
    fn fans_out_to(&mut self, first: &Node, promised: Promised) -> bool {
        let terms = || self.header.terms_of::<G>(first).and(promised.terms);
        let fans_out = self.fan_out_left != 0
            && G::demand_of(first) == Demand::ONE
            && !terms().any(Terms::RESERVED.and(Terms::WRITER));
        self.fan_out_left -= u8::from(fans_out);
        fans_out
    }

    /// Whether to give a turn only to hear from the first waiter.
    #[inline(always)]
    fn must_ask(&self) -> bool {
        let watch = &self.header.watch;
        match self.cause {
            // The waiter will look at the word in the watchdog's place, and then dispatch.
            Cause::Owed if self.gate.is_none() => true,
            Cause::Return => false,
            Cause::Patrol => watch.wants_probe(),
            _ => !G::SINGLE_HOLDER && watch.is_unavailable() && watch.wants_probe(),
        }
    }

    /// Keeps a first waiter that cannot be served from starving, and from wedging the others.
    #[inline(always)]
    pub(super) fn note_unserved(&self, front: &Front<'_>, word: u64, promised: Promised) {
        let (header, Some(gate), Some(first)) = (self.header, self.gate, front.first()) else {
            return;
        };
        let (room, demand) = (gate.room(word), G::demand_of(first));
        if room > 0 && demand.kind == Kind::Plain && demand.units > 1 {
            // Smaller requests could keep it from ever getting a turn to lose.
            first.set_due();
        }
        if !promised.is_empty() {
            return;
        }
        let is_snatched = match self.cause {
            // There is room beside an upgradable reader, but not for another.
            Cause::Release(Kind::Upgradable | Kind::Write) if demand.kind == Kind::Upgradable => {
                true
            }
            Cause::Release(_) | Cause::Owed => room == 0,
            _ => false,
        };
        if is_snatched {
            let snatches = header.snatches.load(Relaxed).saturating_add(1);
            header.snatches.store(snatches, Relaxed);
            if snatches >= MOST_SNATCHES {
                first.set_due();
            }
        }
        if G::SINGLE_HOLDER {
            return;
        }
        if room == 0 {
            header.watch.cancel_probe();
        } else if self.cause != Cause::Return && !header.watch.wants_probe() {
            let blocks_others = self.cause == Cause::Barred
                || (header.easiest.get().is_some_and(|easiest| gate.has_room_for(word, easiest))
                    && front.has_second());
            if blocks_others {
                header.watch.request_probe();
            }
        }
    }
}

impl Header {
    /// How to serve a first waiter that says that it is spinning.
    #[inline(always)]
    fn read_heartbeat(
        &self,
        front: &Front<'_>,
        first: &Node,
        urgency: Urgency,
        may_skip: bool,
    ) -> Verdict {
        if first.is_fresh(Tick::now()) {
            return match urgency {
                Urgency::Patient => Verdict::Signal,
                Urgency::Insistent => Verdict::HandOver,
            };
        }
        // Where order matters, it is given up only for a waiter that may be running.
        let gains = |second| self.policy.allows_passing() || matches!(second, State::Spinning(_));
        if may_skip && !first.is_due() && front.peek_second().is_some_and(gains) {
            Verdict::Skip
        } else {
            Verdict::Wake
        }
    }

    /// What a waiter means for newcomers while it is first, and then while it has its turn.
    #[inline(always)]
    pub(super) fn terms_of<G: Gate>(&self, node: &Node) -> Terms {
        let terms = match G::demand_of(node).kind {
            Kind::Plain => Terms::NONE,
            Kind::Write | Kind::Upgrade => Terms::WRITER,
            Kind::Upgradable => Terms::UPGRADABLE,
            Kind::Listen => return Terms::NONE,
        };
        terms.and_if(!self.policy.allows_passing() || node.is_due(), Terms::RESERVED)
    }

    #[inline(always)]
    pub(super) fn notice_for<G: Gate>(
        &self,
        first: Option<&Node>,
        promised: Promised,
        has_just_served: bool,
    ) -> Notice {
        let terms =
            first.map_or(Terms::NONE, |first| self.terms_of::<G>(first)).and(promised.terms);
        // Most turns are answered before the next release, so going quiet at once would only add
        // two writes of the word to each.
        let can_serve_nobody = || {
            G::SINGLE_HOLDER
                && !has_just_served
                && !promised.is_empty()
                && !self.watch.is_unavailable()
        };
        if terms.any(Terms::RESERVED) {
            Notice::Reserved
        } else if G::HAS_WRITERS && terms.any(Terms::WRITER) {
            Notice::WriterWaits
        } else if first.is_none() || can_serve_nobody() {
            Notice::Quiet
        } else {
            Notice::Waiters
        }
    }
}
