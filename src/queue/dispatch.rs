//! The dispatch loop. Each pass moves at most one waiter, so that it is short, and then brings up
//! to date the mode, the notice and what the patrols watch.

use std::ptr::{self, NonNull};

use super::decide::{self, Cause, First, Left, Verdict};
use super::demand::{Demand, Kind, UNIT};
use super::gate::Gate;
use super::header::{Node, Queue};
use super::notice::{Notice, Word};
use super::pass::{Errand, Member, Pass};
use super::record::{Record, State};
use super::silence::Watcher;
use super::{lapse, quiet};
use crate::list::IfBusy;
use crate::pace::{Mode, Oldest};
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::fence;
use crate::sys::clock::Tick;
use crate::sys::panic::contain;
use crate::turns::MOST_DOUBLINGS;

/// After a change that waiters must hear of, whatever the notice. It does not wait.
pub(crate) fn dispatch_now<G: Gate>(gate: &G) {
    // Pairs with the write of the notice, which followed that of the header.
    fence(Acquire);
    if let Some(queue) = gate.core().queue() {
        Dispatch::new(gate, Cause::Recheck).try_run(queue);
    }
}

/// What a pass found at the front.
pub(super) enum Line {
    /// Nobody, or only upgradable reads that stand aside.
    Empty,
    /// The first waiter does not fit. This outlives the claim, so it is no reference.
    Blocked(NonNull<Node>),
    /// Waiters that have been asked are ahead of the list, or a neighbour has taken over the work.
    Stalled,
    /// A waiter has been served, or has moved.
    Moved(Errand),
}

pub(super) struct Dispatch<'a, G> {
    gate: &'a G,
    pub(super) cause: Cause,
    /// The caller's node, which may be handed the lock.
    pub(super) own: Option<&'a Node>,
}

impl<'a, G: Gate> Dispatch<'a, G> {
    #[inline(always)]
    pub(super) fn new(gate: &'a G, cause: Cause) -> Self {
        Self { gate, cause, own: None }
    }

    /// Dispatches, or leaves that to whoever has the claim.
    #[inline(never)]
    pub(super) fn try_run(&self, queue: Queue<'_>) {
        if let Some(pass) = Pass::try_begin(queue, IfBusy::Mark) {
            self.run(pass);
        }
    }

    #[inline(never)]
    pub(super) fn run(&self, mut pass: Pass<'_>) {
        let queue = pass.queue;
        if self.cause == Cause::Release {
            self.update_mode(&mut pass);
        }
        loop {
            let word = self.look(&mut pass);
            let line = self.serve(&mut pass, word);
            match self.finish(pass, word, line).then(|| Pass::try_begin(queue, IfBusy::Mark)) {
                Some(Some(next)) => pass = next,
                _ => return,
            }
        }
    }

    /// Ends a pass that has moved nobody.
    #[inline(never)]
    pub(super) fn end_unchanged(&self, pass: Pass<'_>) {
        let queue = pass.queue;
        if pass.end().0 {
            self.try_run(queue);
        }
    }

    /// The word that a pass judges by.
    #[inline(always)]
    pub(super) fn look(&self, pass: &mut Pass<'_>) -> u64 {
        if G::IS_CONDVAR && pass.kept >= lapse::BEQUEST {
            self.gate.core().word.subtract(pass.kept / lapse::BEQUEST * UNIT, Relaxed);
            pass.kept %= lapse::BEQUEST;
        }
        self.gate.word()
    }

    #[inline(always)]
    pub(super) fn serve(&self, pass: &mut Pass<'_>, word: u64) -> Line {
        let (gate, spare) = (self.gate, word.wrapping_add(pass.kept));
        let is_passing = pass.queue.pace.is_passing();
        let ask = |pass: &mut Pass<'_>| {
            let wake = (is_passing && Self::may_ask_another(pass)).then(|| pass.ask_first())??;
            Some(Line::Moved(wake.into()))
        };
        if let Some(asked) = (self.cause == Cause::Release).then(|| ask(pass)).flatten() {
            return asked;
        }
        let upgradables_stand_aside =
            G::HAS_UPGRADES && !gate.fits(spare, Demand::UPGRADABLE) && gate.room(spare) != 0;
        let first =
            if upgradables_stand_aside { pass.first_past_upgradables() } else { pass.first() };
        let Some(first) = first else {
            return if pass.ledger().asked == 0 { Line::Empty } else { Line::Stalled };
        };
        let Some(share) = gate.offer(spare, G::demand_of(first)) else {
            return match upgradables_stand_aside && first.kind == Kind::Upgradable {
                false => Line::Blocked(first.into()),
                true if pass.set_aside(first) => Line::Moved(Errand::default()),
                true => Line::Stalled,
            };
        };
        let state = first.state();
        // A share of nothing, such as `notify_all` gives, overtakes nobody.
        let would_overtake = share.weight() != 0 && pass.is_behind_the_asked(first, state);
        if would_overtake && !gate.is_closed() {
            return ask(pass).unwrap_or(Line::Stalled);
        }
        // `Handed` has a waker (Q6). One that a patrol has roused meanwhile gets a turn instead.
        let is_own = state.has_waker() && self.own.is_some_and(|own| ptr::eq(own, first));
        let verdict = decide::decide(self.presence(pass, first, is_own), is_passing);
        if !pass.withdraw(first, state) {
            return Line::Stalled;
        }
        first.units.set(share.units);
        if verdict == Verdict::Skip {
            return Line::Moved(pass.skip(first, state));
        }
        if verdict == Verdict::HandOver && gate.take_beside(0, share) {
            first.was_served_by_another_thread.set(!is_own);
            let from = if is_own { state } else { State::Spinning };
            // SAFETY: it has been withdrawn, and is not used again.
            if unsafe { Record::hand_over(NonNull::from(&**first), from) } {
                pass.queue.lapses.set(0);
                return Line::Moved(Errand::default());
            }
            // It has just parked. Whoever this kept out dispatches as it joins.
            gate.put_back(share);
        }
        Line::Moved(pass.give_turn(first, state, Some(share)).into())
    }

    /// Woken one by one, through run queues that those who pass keep full, a long queue would be
    /// overdue before it had drained (the row of requests). Threads would preempt the holder, and
    /// one task's waiters would be reordered (O3).
    fn may_ask_another(pass: &mut Pass<'_>) -> bool {
        pass.ledger().asked < pass.queue.pace.mode().lap().most_asked()
            && pass.first().is_some_and(|first| {
                first.state() != State::Spinning
                    && !first.task.get().is_blocking()
                    && !first.has_siblings()
            })
    }

    #[inline(always)]
    fn presence(&self, pass: &mut Pass<'_>, first: Member<'_>, is_own: bool) -> First {
        if self.gate.is_closed() || !(is_own || first.state() == State::Spinning) {
            return First::Asleep;
        }
        if is_own {
            // After a skip a task yields once, so that whoever was only slow runs first (O3, O5).
            let is_anyone_away = pass.ledger().skipped != 0 || pass.ledger().asked != 0;
            let task = first.task.get();
            let yields = (pass.queue.lapses.get() != 0 && !task.is_blocking())
                || (is_anyone_away && task.has_other_waiters());
            // One whose grace can grow no more might be skipped at each yield, and never get in.
            let may_yield = first.doublings.get() < MOST_DOUBLINGS;
            return if yields && may_yield { First::Asleep } else { First::Running };
        }
        let now = Tick::now();
        // A skipped future's task could go on to queue another, which would overtake it (O3).
        let may_skip = first.task.get().is_blocking();
        match first.is_fresh_spinner(now) {
            true => First::Running,
            false if may_skip && pass.front.is_second(|it| it.is_fresh_spinner(now)) => {
                First::Preempted
            }
            false => First::Asleep,
        }
    }

    /// Ends a pass that has judged by `word`, and runs its errand. True if another is needed.
    #[inline(always)]
    pub(super) fn finish(&self, mut pass: Pass<'_>, word: u64, line: Line) -> bool {
        let (gate, queue) = (self.gate, pass.queue);
        if G::IS_CONDVAR && matches!(line, Line::Empty) {
            self.discard_unwanted(&mut pass);
        }
        let (mut errand, blocked) = match line {
            Line::Moved(errand) => (Some(errand), None),
            // SAFETY: Q2 or Q5, as it is used only until the pass ends.
            Line::Blocked(first) => (None, Some(unsafe { first.as_ref() })),
            Line::Empty | Line::Stalled => (None, None),
        };
        let may_serve_more = |pass: &Pass<'_>| {
            gate.room(gate.word().wrapping_add(pass.kept)) != 0
                || G::IS_CONDVAR
                || gate.is_closed()
                || queue.pace.is_passing()
        };
        let mut more = errand.is_some() && pass.has_waiters() && may_serve_more(&pass);
        let notice = self.notice(&mut pass, word, errand.is_some());
        more |= self.post(notice, queue, word);
        if !more {
            self.update_mode(&mut pass);
        }
        pass.show();
        let watcher = Watcher { gate, cause: self.cause, own: self.own, notice };
        let (calls, lapse) = watcher.keep_watch(&mut pass, word, blocked, errand.is_none());
        more |= lapse.map(|lapse| errand = Some(lapse)).is_some();
        let Errand { wake, heir } = errand.unwrap_or_default();
        if wake.is_some() {
            queue.begin_waking();
        }
        more |= pass.end().0;

        calls.make(queue);
        if let Some((waker, ticket)) = wake {
            // A spinner may be handed the lock, so it must not be off running foreign code.
            self.own.inspect(|own| own.park());
            // Unwinding further would lose the remaining wakes, and abort the process if the caller
            // is a guard dropped by another panic.
            let has_woken = contain(move || waker.wake()).is_some();
            queue.end_waking();
            if !has_woken {
                lapse::forfeit(queue, ticket);
                more = true;
            }
        }
        if let Some(heir) = heir {
            lapse::bequeath(heir, None);
        }
        more
    }

    /// A notification is not kept for a later listener.
    fn discard_unwanted(&self, pass: &mut Pass<'_>) {
        let word = &self.gate.core().word;
        // Acquire: sees the listener that a notifier saw.
        let unwanted = self.gate.room(word.get(Acquire).wrapping_add(pass.kept)) * UNIT;
        if unwanted != 0 && pass.queue.list.is_empty() {
            word.subtract(unwanted.wrapping_neg(), Relaxed);
        }
    }

    #[inline(always)]
    fn notice(&self, pass: &mut Pass<'_>, word: u64, has_moved: bool) -> Notice {
        let awaits_an_answer = pass.ledger().asked != 0 || (G::IS_MUTEX && pass.kept != 0);
        let left = match pass.has_waiters() {
            true if awaits_an_answer && pass.queue.pace.is_passing() => Left::Woken,
            true => Left::Waiters,
            false if pass.oldest_turn().is_none() && pass.ledger().skipped == 0 => Left::Nobody,
            false => Left::Woken,
        };
        decide::notice(left, Notice::of(word), self.cause == Cause::Release && !has_moved)
    }

    /// True if a release that `judged` does not show may have gone by without dispatching.
    #[inline(always)]
    fn post(&self, new: Notice, queue: Queue<'_>, judged: u64) -> bool {
        if new == Notice::Quiet {
            queue.lapses.set(0);
            quiet::go_quiet(self.gate, queue);
            return false;
        }
        let old = Notice::of(judged);
        // Release: whoever reads the notice finds the header.
        let post = || self.gate.core().word.apply(Release, |word| Some(new.put_in(word)));
        new != old && post() != Ok(judged) && old != Notice::Waiters
    }

    fn update_mode(&self, pass: &mut Pass<'_>) {
        let (queue, policy) = (pass.queue, self.gate.core().policy);
        let old = queue.pace.mode();
        let oldest = |lap| {
            let firsts = [pass.oldest_turn(), pass.first_returned(), pass.first_listed()];
            let mut firsts = firsts.into_iter().flatten().peekable();
            if firsts.peek().is_none() {
                // One that has joined unseen may be of an earlier lap.
                let is_empty = matches!(old, Mode::Passing(_)) || queue.list.confirm_empty();
                return if is_empty { Oldest::Patient } else { Oldest::OfAnEarlierLap };
            } else if firsts.clone().any(|node| node.lap.get() != lap) {
                return Oldest::OfAnEarlierLap;
            }
            let now = Tick::now();
            match firsts.any(|node| node.joined.get().nanos_before(now) >= policy.passing_nanos()) {
                true => Oldest::Overdue,
                false => Oldest::Patient,
            }
        };
        let new = old.next(queue.pace.holds(policy), oldest);
        if new != old {
            queue.pace.set_mode(new);
        }
    }
}
