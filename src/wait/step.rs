//! The state machine: what a waiter does each time that it runs.

use std::cell::Cell;
use std::mem;
use std::pin::Pin;
use std::task::Poll;

use super::spin::{Spin, may_soon_pass};
use crate::observe::Ending;
use crate::queue::{Demand, Gate, Header, Kind, Node, Refusal, Sleeper, Standing, State};
use crate::sys::clock::Tick;
use crate::sys::unlikely;

/// Under paused time no waiter ever grows old, so its lost turns are counted too.
const MOST_LOSSES: u8 = 4;

/// A wait of this many passing bounds shows that the queue drains too slowly.
const BACKLOG_BOUNDS: u64 = 3;

/// What a waiter remembers between steps.
pub(super) struct History {
    /// When it joined, if it was first or the time was free to know, or else when it first lost.
    waiting_since: Cell<Tick>,
    has_joined: Cell<bool>,
    losses: Cell<u8>,
    pub(super) has_yielded: Cell<bool>,
}

impl History {
    #[inline]
    pub(super) const fn new() -> Self {
        Self {
            waiting_since: Cell::new(Tick::NEVER),
            has_joined: Cell::new(false),
            losses: Cell::new(0),
            has_yielded: Cell::new(false),
        }
    }

    /// Whether the wait was long for want of a wake, and not for want of the lock.
    #[inline]
    pub(super) fn shows_backlog(&self, header: &Header) -> bool {
        let is_long = |now: Tick| match self.waiting_since.get() {
            // It has been there since before the watchdog came.
            Tick::NEVER => true,
            since => now.nanos_since(since) / BACKLOG_BOUNDS >= header.policy.passing_nanos(),
        };
        self.has_joined.get()
            && header.pacing.are_holds_short()
            && header.coarse_now().is_some_and(is_long)
    }
}

/// One poll, or one wake-up of a blocking call.
pub(super) struct Step<'a, G> {
    gate: &'a G,
    header: &'a Header,
    node: Pin<&'a Node>,
    /// The node's, but as a constant wherever the caller has it as one.
    demand: Demand,
    history: &'a History,
    sleeper: Sleeper<'a>,
    /// The node was linked during this step, so it wakes the right sleeper.
    is_wired: bool,
    has_just_failed: bool,
    spin: Spin,
}

impl<'a, G: Gate> Step<'a, G> {
    /// The step does not spin past `spin_deadline`.
    ///
    /// # Safety
    /// The caller owns `node`, uses it with no other gate, and makes it leave before it is freed.
    #[inline]
    pub(super) unsafe fn new(
        gate: &'a G,
        node: Pin<&'a Node>,
        demand: Demand,
        history: &'a History,
        sleeper: Sleeper<'a>,
        spin_deadline: Tick,
    ) -> Self {
        let header = gate.core().header_or_new();
        let spin = Spin::until(spin_deadline);
        Self {
            gate,
            header,
            node,
            demand,
            history,
            sleeper,
            is_wired: false,
            has_just_failed: false,
            spin,
        }
    }

    /// `has_just_failed` says that the inline attempt came just before this.
    ///
    /// When this is ready the node is settled, and any turn has yet to be answered.
    #[inline(always)]
    pub(super) fn run(mut self, has_just_failed: bool) -> Poll<Ending> {
        self.has_just_failed = has_just_failed;
        let progress = self.advance();
        self.spin.report(self.header, progress.is_ready());
        progress
    }

    /// Takes a place in the queue and nothing else.
    pub(super) fn join_only(mut self) {
        // A turn that the join itself gave comes with no wake.
        if !self.join(State::Out) || self.node.state() != State::Parked {
            self.sleeper.yield_once();
        }
    }

    #[inline(always)]
    fn advance(&mut self) -> Poll<Ending> {
        // The usual steps each get a copy of `compete` in which the state is a constant.
        let mut progress = match self.node.state() {
            State::Out => self.compete(State::Out),
            State::Turn(ticket) => self.compete(State::Turn(ticket)),
            _ => None,
        };
        loop {
            match progress {
                Some(progress) => return progress,
                None if self.is_wired && self.node.state() == State::Parked => {
                    return Poll::Pending;
                }
                None => unlikely(),
            }
            progress = self.react();
        }
    }

    /// Does what the node's state calls for. `None` if the state has to be looked at again.
    #[inline(always)]
    fn react(&mut self) -> Option<Poll<Ending>> {
        match self.node.state() {
            State::Spinning(_) => {
                self.spinning(|step| step.spin.watch_node(step.header, &step.node));
                None
            }
            // SAFETY: `new`'s caller owns the node.
            State::Parked => unsafe { self.node.rewire(self.sleeper) }.then_some(Poll::Pending),
            State::Waking if self.is_wired => Some(Poll::Pending),
            // The wake that is on its way may be for an old waker.
            State::Waking => Some(self.try_again_soon()),
            State::Rewiring => unreachable!("only the owner rewires, and never across a step"),
            State::Handed(_) => Some(Poll::Ready(Ending::Handed)),
            settled @ (State::Out | State::Turn(_) | State::Dismissed) => self.compete(settled),
        }
    }

    /// Takes the lock, or else joins the queue and gives `None`.
    #[inline(always)]
    fn compete(&mut self, settled: State) -> Option<Poll<Ending>> {
        if settled != State::Out && G::is_listener(self.demand) {
            return Some(Poll::Ready(Ending::Took));
        }
        match self.try_take(settled) {
            Ok(()) => Some(Poll::Ready(Ending::Took)),
            Err(Refusal::Closed) => Some(Poll::Ready(Ending::Closed)),
            Err(_) => (!self.join(settled)).then(|| self.try_again_soon()),
        }
    }

    fn try_again_soon(&self) -> Poll<Ending> {
        self.sleeper.yield_once();
        Poll::Pending
    }

    #[inline(always)]
    fn spinning<R>(&mut self, spin: impl FnOnce(&mut Self) -> R) -> R {
        self.header.journal.set_spinning(self.node.entry, true);
        let result = spin(self);
        self.header.journal.set_spinning(self.node.entry, false);
        result
    }

    #[inline(always)]
    fn try_take(&mut self, settled: State) -> Result<(), Refusal> {
        let (standing, is_blind) = match settled {
            State::Turn(ticket) if self.header.is_current(ticket) => {
                (Standing::HasTurn, ticket.is_blind())
            }
            _ => (Standing::Newcomer, false),
        };
        let demand = self.demand;
        let may_watch = self.gate.core().policy.allows_passing() && !is_blind;
        let watch =
            |step: &mut Self| step.spin.watch_word(step.gate, step.header, demand, standing);
        // The inline attempt has just collided with another thread. Trying again at once would
        // often succeed, and keep the two colliding.
        let has_collided = mem::take(&mut self.has_just_failed)
            && may_watch
            && G::notice(self.gate.word()).is_open();
        if has_collided {
            return self.spinning(watch).unwrap_or_else(|| self.gate.try_take(demand, standing));
        }
        match self.gate.try_take(demand, standing) {
            Err(refusal) if may_watch && may_soon_pass(self.header, refusal) => {
                self.spinning(watch).unwrap_or(Err(refusal))
            }
            result => result,
        }
    }

    /// At the back the first time, and afterwards at the front. False if a neighbour is in the way.
    #[inline(always)]
    fn join(&mut self, settled: State) -> bool {
        let (gate, header, node) = (self.gate, self.header, self.node);
        let is_new = !self.history.has_joined.get();
        if is_new {
            let is_worth_a_clock = || gate.core().policy.allows_passing() && !header.has_waiters();
            let now = header.coarse_now().or_else(|| is_worth_a_clock().then(Tick::now));
            self.history.waiting_since.set(now.unwrap_or(Tick::NEVER));
        }
        // A waiter that is returning from a turn of its own is not behind that turn.
        let may_spin = matches!(settled, State::Turn(_)) || !header.awaits_a_task();
        let urgency = if may_spin { self.spin.prepare(header, &node, !is_new) } else { None };
        if is_new && self.demand.kind != Kind::Upgrade {
            // SAFETY: `new`'s caller owns the node and keeps Q1, and it has never been linked.
            unsafe { header.join(gate, node, self.sleeper, urgency) };
        } else {
            let was_skipped = self.count_loss(settled);
            // SAFETY: as above, or a dispatcher has settled it.
            if !unsafe { header.try_join_front(gate, node, self.sleeper, urgency) } {
                if was_skipped {
                    // SAFETY: as above. The lapsed turn is ended so that it counts only once.
                    unsafe { header.finish(gate, &node, false) };
                }
                return false;
            }
        }
        self.history.has_joined.set(true);
        self.is_wired = true;
        true
    }

    /// Makes a waiter that keeps coming back empty-handed harder to pass and to skip. True if its
    /// turn had lapsed.
    #[inline(always)]
    fn count_loss(&self, settled: State) -> bool {
        let was_skipped = matches!(settled, State::Turn(ticket) if !self.header.is_current(ticket));
        match settled {
            _ if was_skipped => self.node.count_skip(),
            State::Out => return false,
            // Nobody passed it: it was only asked whether it is alive.
            State::Turn(ticket) if ticket.is_blind() => return false,
            _ => {}
        }
        // Passing saves one trip through the scheduler, which is little beside a long hold.
        let weight = if self.header.pacing.are_holds_long() { 2 } else { 1 };
        let losses = self.history.losses.get().saturating_add(weight);
        self.history.losses.set(losses);
        if losses >= MOST_LOSSES || self.is_overdue() {
            self.node.set_due();
        }
        was_skipped
    }

    #[inline(always)]
    fn is_overdue(&self) -> bool {
        let policy = self.gate.core().policy;
        policy.allows_passing() && {
            let now = self.header.coarse_now().unwrap_or_else(Tick::now);
            let since = self.history.waiting_since.get().min(now);
            self.history.waiting_since.set(since);
            now.nanos_since(since) >= policy.passing_nanos()
        }
    }
}
