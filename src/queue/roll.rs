//! What the monitor of hang reports sees of a queue, and does to it. Waiters keep no record but their
//! nodes, so all of this takes the queue's lock.

use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use super::books::Patrol;
use super::guard::QueueGuard;
use super::header::{Header, NOT_LISTED, Queue};
use super::node::{Node, State};
use crate::observe::nature::Line;
use crate::observe::on::outlet::Outlet;
use crate::observe::on::subject::Subject;
use crate::observe::on::who::Who;
use crate::observe::{Entry, Nature, Share};
use crate::patrol::watchdog::Duty;
use crate::policy::Policy;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::os;
use crate::sys::panic::deliver;

/// What a waiter is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaiterState {
    /// It is running, and watching for the lock.
    Spinning,
    /// It is asleep until its turn.
    Parked,
    /// It has been given a turn, and has yet to use it.
    HasTurn,
    /// It was silent for too long, and delays nobody. It can still get the lock if it runs again.
    Skipped,
}

/// One waiter, as it was at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiting {
    pub(crate) line: Line,
    pub(crate) who: Who,
    /// The thread, if it blocks one. It is known as that for what it has taken with blocking calls.
    pub(crate) blocked_thread: Option<Who>,
    pub(crate) share: Share,
    pub(crate) permits: u32,
    pub(crate) state: WaiterState,
    /// A spinner has none, and nor has an upgrade, which waits behind nobody.
    pub(crate) ticket: Option<u64>,
    pub(crate) is_timed: bool,
    /// How long it has waited at least.
    pub(crate) age: Duration,
    /// How long it has been in this state at least.
    pub(crate) unchanged_for: Duration,
}

/// One queue, as it was at one moment.
pub(crate) struct Roll {
    pub(crate) subject: Subject,
    pub(crate) policy: Policy,
    pub(crate) id: u64,
    pub(crate) outlet: Option<Arc<Outlet>>,
    /// Those who were skipped come first, then those with turns, and then the line from its front.
    pub(crate) waiters: Vec<Waiting>,
    pub(crate) next_ticket: u64,
    /// The permits that are free, or kept for a waiter.
    pub(crate) unheld: u64,
}

impl Waiting {
    /// Those whose holds cannot end until this wait does, as far as that can be told.
    pub(crate) fn actors(&self) -> impl Iterator<Item = Who> {
        [Some(self.who), self.blocked_thread.filter(|&thread| thread != self.who)]
            .into_iter()
            .flatten()
    }

    fn new(entry: &Entry, permits: u32, state: WaiterState) -> Self {
        Self {
            line: entry.line,
            who: entry.who.get(),
            blocked_thread: entry.blocked_thread.map(|number| Who::thread(number.get())),
            is_timed: entry.is_timed,
            share: entry.share,
            permits,
            state,
            ticket: None,
            age: entry.meter.since().age(),
            unchanged_for: Duration::ZERO,
        }
    }

    fn of(node: &Node) -> Self {
        let state = match node.state() {
            State::Parked | State::Aside | State::Back => WaiterState::Parked,
            State::Granted | State::Asked => WaiterState::HasTurn,
            State::Skipped => WaiterState::Skipped,
        };
        let ticket = Some(node.ticket().0).filter(|_| node.entry.share != Share::Upgrade);
        Self { ticket, ..Self::new(&node.entry, node.permits.get(), state) }
    }
}

impl super::Core {
    /// For one who has the lock itself, which may never have had a waiter.
    pub(crate) fn introduce(&self, nature: Nature) -> Arc<Header> {
        let header = self.queue_or_new().with_arc(Arc::clone);
        header.look(|guard| guard.notes.learn(&self.tag, nature));
        header
    }
}

impl QueueGuard<'_> {
    /// Fills what room `waiters` has, and gives how many there would be with room for all.
    fn roll(&self, most: usize, mut waiters: Vec<Waiting>) -> Option<(Roll, usize)> {
        let (subject, mut count) = (self.notes.subject?, 0);
        let mut add = |waiting| {
            waiters.extend((count < waiters.capacity()).then_some(waiting));
            count += 1;
        };
        for ring in [&self.skipped, &self.turns, &self.aside] {
            ring.iter().take(most).map(Waiting::of).for_each(&mut add);
        }
        let mut left = most;
        let goes_on = |node: &Node| {
            add(Waiting::of(node));
            left -= 1;
            left != 0
        };
        // SAFETY: a visit needs only the queue's lock, and this guard is that lock.
        unsafe { self.queue.list.visit(goes_on) };
        self.back().take(most).map(Waiting::of).for_each(&mut add);
        for spinner in self.spinners.iter() {
            add(Waiting::new(&spinner.entry, spinner.demand.permits, WaiterState::Spinning));
        }

        let (id, outlet, policy) = (self.notes.id(), self.notes.outlet.clone(), self.queue.policy);
        let (next_ticket, unheld) = (self.next_ticket.0, self.free() + self.kept());
        Some((Roll { subject, policy, id, outlet, waiters, next_ticket, unheld }, count))
    }
}

impl Header {
    /// A fork meanwhile would leave the child with a queue that is locked.
    fn look<R>(self: &Arc<Self>, body: impl FnOnce(&mut QueueGuard<'_>) -> R) -> R {
        os::between_forks(|| {
            let mut guard = QueueGuard::lock(Queue::of(self));
            let result = body(&mut guard);
            guard.unlock_unchanged();
            result
        })
    }

    /// It has the first waiters in each state, up to `most` of them. `None` if none has ever joined,
    /// or the lock has gone, and so any waiter that is left has been leaked.
    pub(crate) fn roll(self: &Arc<Self>, most: usize) -> Option<Roll> {
        if self.is_orphaned.load(Relaxed) {
            return None;
        }
        // Nothing is allocated under the queue's lock, since the program's allocator may want this one.
        let mut room = 8;
        loop {
            let waiters = Vec::with_capacity(room);
            let (roll, count) = self.look(|guard| guard.roll(most, waiters))?;
            if count == roll.waiters.len() {
                return Some(roll);
            }
            room = count + count / 8;
        }
    }

    pub(crate) fn outlet(self: &Arc<Self>) -> Option<Arc<Outlet>> {
        self.look(|guard| guard.notes.outlet.clone())
    }

    /// Whether a waiter has got in since this was last called. The next to give up will say so.
    pub(crate) fn has_served(self: &Arc<Self>) -> bool {
        self.wants_denial.store(true, Relaxed);
        self.look(|guard| take(&mut guard.has_served))
    }

    /// If nobody waits and its channel has no message, has the next to come list the queue again. True
    /// if that had been done already, so that the monitor can forget the queue.
    ///
    /// A sender takes its slot with a step on the summary. So it comes before this and is seen, or
    /// after, and sees that the queue is not listed. One that has a permit takes no such step. It may
    /// miss the first call, and is then seen by the second, which comes a whole look later.
    pub(crate) fn unlist_if_idle(self: &Arc<Self>) -> bool {
        self.look(|guard| {
            let (outlet, was_listed) = (guard.notes.outlet.as_ref(), self.is_listed());
            let is_idle = guard.duty != Duty::watching()
                && !guard.has_anyone()
                && guard.skipped.is_empty()
                && outlet.is_none_or(|outlet| outlet.messages(guard.free()) == 0);
            if is_idle {
                self.listed_in.store(NOT_LISTED, Relaxed);
            }
            is_idle && !was_listed
        })
    }

    /// Wakes a task that waits at `line`, near the front, and has it lend its span. False if there is
    /// none, or if it may not be woken from another thread.
    pub(crate) fn ask(self: &Arc<Self>, line: Line) -> bool {
        let waker = self.look(|guard| {
            let mut waker = None;
            let is_wanted = |node: &Node| {
                // A lock with no grace promises an executor outside tokio no wake from this thread.
                let may_wake =
                    self.policy.grace_nanos().is_some() || node.entry.who.get().is_task();
                let is_wanted = node.entry.line == line && !node.is_blocking && may_wake;
                if is_wanted {
                    node.entry.is_asked.set(true);
                    waker = Some(node.rouse());
                }
                is_wanted
            };
            if guard.patrol == Patrol::Watchdog {
                guard.may_have(is_wanted);
            }
            waker
        });
        waker.map(deliver).is_some()
    }
}
