//! What each event says.

use std::collections::BTreeSet;
use std::time::Duration;

use super::actor::Actor;
use super::cycles::Link;
use super::event::{Event, Name, Text, length, text};
use super::identity::Identity;
use super::stalls::{Culprit, Stall};
use super::survey::{Channel, Survey};
use crate::observe::nature::{Line, LockKind};
use crate::observe::on::desk::Skips;
use crate::observe::on::slot::Call;
use crate::observe::on::who::Who;
use crate::observe::{Share, Tie};
use crate::queue::roll::WaiterState;

/// Of a channel's senders' lines, and of the links of a cycle.
const MOST_LISTED: usize = 8;
const MOST_THREADS: usize = 3;

const POLL_OR_DROP: &str = "drop a lock's future when you stop polling it, or spawn it; if it is \
                            being polled, look for blocking code on its thread";

/// An event that may yet get a span, or learn that its waiter does not run.
pub(super) struct Draft {
    pub(super) event: Event,
    /// The line of the waiter that is to be asked.
    pub(super) witness: Option<Line>,
    /// The threads to suspect, if a task turns out not to run.
    still_threads: Option<Text>,
}

impl Draft {
    /// `still_threads` have acquired nothing for much of the stall.
    pub(super) fn new(
        stall: &Stall<'_>,
        all_locks: &[Survey],
        still_threads: Vec<(Who, Call, Duration)>,
    ) -> Self {
        let (&Stall { name, lock, .. }, age) = (stall, length(stall.length));
        // The survey may have had only the front of the queue.
        let roll = lock.queue.as_ref().and_then(|queue| queue.roll(usize::MAX));
        let waiters = roll.iter().flat_map(|roll| &roll.waiters);
        let blocked = Vec::from_iter(waiters.filter(|it| it.state == WaiterState::Parked));
        let first = lock.blocked().min_by_key(|waiter| waiter.ticket);
        let wanted_at = first.map(|it| it.line).or(lock.denial.map(|it| it.line));
        let own_wait = |who: Who| {
            let mut waits = all_locks.iter().flat_map(Survey::blocked);
            waits
                .find(|waiter| waiter.actors().any(|it| it == who))
                .and_then(|waiter| text(waiter.line))
        };

        let mut draft = Self {
            event: Event::new(name, message(name), stall.line, lock.identity),
            witness: first.map(|waiter| waiter.line),
            still_threads: describe_threads(still_threads, lock),
        };
        let fields = &mut draft.event.fields;
        match &stall.culprit {
            Culprit::Holder(held) => {
                (fields.actor, fields.held_for) = (text(Actor::of(held.call.who)), age);
                (fields.waiters, fields.wanted_at) =
                    (Some(blocked.len()), wanted_at.and_then(text));
                fields.holder_waits_at =
                    own_wait(held.call.who).filter(|_| held.stake.tie != Tie::Moving);
            }
            Culprit::Waiter(waiter) if name == Name::SilentWaiter => {
                (fields.actor, fields.silent_for) = (text(Actor::of(waiter.who)), age);
                (fields.remedy, draft.witness) = (text(POLL_OR_DROP), None);
                draft.note_silence(message(name));
            }
            Culprit::Waiter(waiter) => {
                (fields.actor, fields.waited_for) = (text(Actor::of(waiter.who)), age);
                (fields.holders, fields.waiters) = (Some(lock.holders.len()), Some(blocked.len()));
            }
            Culprit::Nobody => {
                (fields.waited_for, fields.holders) = (age, Some(0));
                draft.event.message =
                    "a lock that nobody is seen to hold has let nobody in for a long time";
            }
            Culprit::Channel(channel) => {
                let senders =
                    BTreeSet::from_iter(blocked.iter().map(|it| it.line).chain(wanted_at));
                fields.senders = list(senders.iter().map(ToString::to_string), ", ");
                fields.actor = first.and_then(|waiter| text(Actor::of(waiter.who)));
                fields.waited_for = first.and_then(|waiter| length(waiter.age));
                fields.waiters = Some(blocked.len());
                fields.holder_waits_at = channel.last_receive.and_then(|it| own_wait(it.call.who));
                draft.describe_channel(channel, wanted_at);
            }
            Culprit::Cycle(cycle) => {
                (fields.actor, fields.waited_for) = (text(Actor::of(cycle[0].waiter.who)), age);
                fields.cycle = list(cycle.iter().map(describe_link), "; ");
                (fields.remedy, draft.witness) = (text(remedy(cycle)), Some(stall.line));
            }
        }
        draft
    }

    fn describe_channel(&mut self, channel: &Channel, sent_at: Option<Line>) {
        let (fields, receive) = (&mut self.event.fields, channel.last_receive);
        (fields.capacity, fields.messages) =
            (Some(channel.outlet.capacity), Some(channel.messages));
        fields.receiver = receive.and_then(|it| text(Actor::of(it.call.who)));
        fields.received_at = receive.and_then(|it| text(it.call.line));
        fields.received_ago = receive.and_then(|_| length(channel.received_ago));
        let sent_at = sent_at.filter(|_| self.event.name == Name::FullChannel);
        self.event.location =
            sent_at.or(receive.map(|it| it.call.line)).unwrap_or(self.event.location);
        if receive.is_some_and(|it| it.is_waiting) && !channel.unread_for.is_zero() {
            self.note_silence(
                "a channel's receiver was woken for a message and has not run: its thread may be \
                 blocked, or its task may have left the receive for something else",
            );
        }
    }

    /// The witness was woken, and has not answered. The holder may then be as innocent as it is.
    pub(super) fn note_no_answer(&mut self) {
        self.note_silence(match self.event.name {
            Name::LongHold => {
                "a lock has been held for a long time, and its first waiter was woken and has not \
                 run: a thread may be blocked, perhaps by other code than the holder's"
            }
            _ => self.event.message,
        });
    }

    fn note_silence(&mut self, message: &'static str) {
        let fields = &mut self.event.fields;
        (fields.woken, fields.still_threads) = (Some(true), self.still_threads.clone());
        self.event.message = message;
    }
}

pub(super) fn skipped(line: Line, skips: Skips) -> Event {
    let lock = Identity::new(skips.subject, Some(skips.id), skips.outlet.as_deref());
    let mut event = Event::new(Name::Skipped, message(Name::Skipped), line, lock);
    let fields = &mut event.fields;
    (fields.actor, fields.silent_for) = (text(Actor::of(skips.who)), skips.grace.and_then(length));
    (fields.remedy, fields.count) = (text(POLL_OR_DROP), Some(skips.count));
    event
}

pub(super) fn cleared(was: Name, location: Line, lock: Identity, lasted: Duration) -> Event {
    let mut event = Event::new(Name::Cleared, message(Name::Cleared), location, lock);
    (event.fields.was, event.fields.lasted) = (text(was.as_str()), length(lasted));
    event
}

fn message(name: Name) -> &'static str {
    match name {
        Name::Deadlock => "deadlock: each waiter in this cycle keeps the next from getting in",
        Name::SuspectedDeadlock => {
            "this is a deadlock unless a holder in the cycle is only slow, or has passed its guard on"
        }
        Name::LongHold => "a lock has been held for a long time while others want it",
        Name::LongWait => "a waiter has been in a lock's queue for a long time",
        Name::FullChannel => "a channel is full: its receiver is slow, or has stopped",
        Name::UnreadChannel => "a channel's messages are not being taken",
        Name::SilentWaiter => {
            "a waiter was woken and has not run: its future is not polled, or its thread is blocked"
        }
        Name::Skipped => {
            "a waiter was woken and did not run, so it was skipped and others go first"
        }
        Name::Cleared => "a stall has ended, or nobody wants its lock any more",
    }
}

fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> Option<Text> {
    let rest = items.len().saturating_sub(MOST_LISTED);
    let more = (rest != 0).then(|| format!("and {rest} more"));
    let items = Vec::from_iter(items.take(MOST_LISTED).chain(more));
    text(items.join(separator)).filter(|_| !items.is_empty())
}

/// An idle thread stands still too, so this is only a lead. tokio runs a woken task on the thread that
/// woke it, so one whose last call was for this lock comes first.
fn describe_threads(mut threads: Vec<(Who, Call, Duration)>, lock: &Survey) -> Option<Text> {
    let receiver = lock.channel.as_ref().and_then(|it| it.last_receive).map(|it| it.call.who);
    let is_involved = |&(thread, call, _): &(Who, Call, Duration)| {
        call.was_for(lock.key())
            || receiver == Some(thread)
            || lock.waiters.iter().any(|waiter| waiter.who == thread)
    };
    threads.retain(|it| is_involved(it) || it.1.who.is_task());
    threads.sort_by_key(|it| (!is_involved(it), it.2, it.0.task_or_thread()));
    let describe = |&(thread, call, age): &(Who, Call, Duration)| {
        let (thread, seconds) = (Actor::of(thread), age.as_secs_f64());
        format!("{thread} last took a lock {seconds:.1} s ago, at {}", call.line)
    };
    list(threads.iter().take(MOST_THREADS).map(describe), "; ")
}

fn describe_link(Link { lock, waiter, holder }: &Link<'_>) -> String {
    let (waits, holds, lock) = (Actor::of(waiter.who), Actor::of(holder.call.who), lock.identity);
    let (wanted_at, verb, held_at) = (waiter.line, lock.verb(), holder.call.line);
    format!("{waits} waits at {wanted_at} for {lock}, which {holds} {verb} at {held_at}")
}

fn remedy(cycle: &[Link<'_>]) -> &'static str {
    let is_read = |share| matches!(share, Share::Read | Share::UpgradableRead);
    match cycle {
        _ if cycle.iter().any(|link| link.lock.identity.kind == LockKind::Channel) => {
            "a receiver must not wait for its own senders: send with `try_send` or from another \
             task, and hold no guard across a `send`"
        }
        [only] if is_read(only.waiter.share) && is_read(only.holder.stake.share) => {
            "a second read is behind a writer that waits for the first: pass the first guard on, or \
             give the lock `Policy::with_overtaking_after`"
        }
        [only] if only.waiter.blocked_thread.is_some() => {
            "drop the guard before locking again, or pass it on"
        }
        [_] => {
            "if the holder is a future that is no longer polled, write its section with `run`; if \
             it has called the waiter, drop the guard first or pass it on"
        }
        _ => "take these locks in one order everywhere, or drop each guard before the next wait",
    }
}
