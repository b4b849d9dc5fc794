//! The `tracing` events: what each says, and how often.

use std::collections::BTreeMap;
use std::panic::Location;
use std::time::Duration;

use tracing::dispatcher::{self, Dispatch, WeakDispatch};
use tracing::subscriber::NoSubscriber;
use tracing::{Span, event};

use super::actor::{Actor, Names};
use super::clock::Moment;
use super::fork::ForkProof;
use super::site::Label;
use super::slot::{Origin, Trouble};
use super::span::ask_subscriber;
use super::thresholds::{LEVEL, may_want_events};
use crate::sys::panic::contain;

const TARGET: &str = "heartlock";
/// After an event, no other of its kind names the same call site for this long.
const QUIET_TIME: Duration = Duration::from_secs(10);

/// When each topic last had an event. Only the monitor comes here, but this outlasts its thread.
static LAST_SENT: ForkProof<BTreeMap<Topic, Moment>> = ForkProof::new(BTreeMap::new());

/// All the stalls of one topic share an event.
pub(super) type Topic = (Trouble, &'static Location<'static>);

/// This thread's subscriber, if it may want events.
///
/// Only the level is checked. To ask the subscriber itself, as `event_enabled!` does, would leave the
/// answers of its per-layer filters behind, and they would be applied to the thread's next event.
pub(super) fn audience() -> Option<WeakDispatch> {
    let subscriber =
        |current: &Dispatch| (!current.is::<NoSubscriber>()).then(|| current.downgrade());
    may_want_events().then(|| ask_subscriber(|| dispatcher::get_default(subscriber)))?.flatten()
}

/// A yes begins the topic's quiet time.
pub(super) fn may_speak(topic: Topic, now: Moment) -> bool {
    let mut last_sent = LAST_SENT.lock();
    let is_due = last_sent.get(&topic).is_none_or(|&then| now.since(then) >= QUIET_TIME);
    if is_due {
        last_sent.insert(topic, now);
    }
    is_due
}

/// What one kind of event has that the others do not.
pub(super) enum Detail {
    Deadlock { cycle: String, remedy: &'static str, is_nested: bool },
    LongHold { waiters: usize, holder_waits_at: Option<&'static Location<'static>> },
    LongWait { waiters: usize, holders: usize },
    FullChannel { capacity: usize, waiters: usize, senders: String, receive: Option<Receive> },
    SilentWaiter,
    Skipped,
}

pub(super) struct Receive {
    pub(super) actor: Actor,
    pub(super) location: &'static Location<'static>,
    pub(super) age: Duration,
}

pub(super) struct Event {
    pub(super) lock: u64,
    pub(super) label: Label,
    /// Of the holder or waiter that it describes, as are the span and the length.
    pub(super) origin: Origin,
    pub(super) span: Option<Span>,
    pub(super) length: Duration,
    /// How many it stands for.
    pub(super) count: usize,
    pub(super) detail: Detail,
}

impl Event {
    /// A span means something only to its own subscriber, so that one comes before `audience`.
    pub(super) fn send(self, audience: &Dispatch, names: &Names) {
        // One subscriber's panic must not cost the others their events.
        contain(move || {
            let own = self.span.as_ref().and_then(|it| it.with_subscriber(|(_, own)| own.clone()));
            dispatcher::with_default(own.as_ref().unwrap_or(audience), || self.emit(names));
        });
    }

    fn emit(self, names: &Names) {
        let Self { lock, label, origin, span, length, count, detail } = self;
        let (parent, actor) = (span.as_ref().and_then(Span::id), names.actor(origin.who));
        macro_rules! emit {
            ($name:literal, { $($fields:tt)* }, $message:literal) => {
                event!(
                    name: $name, target: TARGET, parent: parent, LEVEL,
                    {
                        lock, kind = ?label.kind, known_as = %label.known_as,
                        location = %origin.location, %actor, $($fields)*, count
                    },
                    $message
                )
            };
        }
        match detail {
            Detail::Deadlock { cycle, remedy, is_nested } => emit!(
                "deadlock",
                { %cycle, %remedy, nested = is_nested, waited_for = ?length },
                "deadlock: each waiter in this cycle keeps the next from getting in"
            ),
            Detail::LongHold { waiters, holder_waits_at } => emit!(
                "long_hold",
                { held_for = ?length, waiters, holder_waits_at = holder_waits_at.map(display) },
                "a lock has been held for a long time while others wait"
            ),
            Detail::LongWait { waiters, holders } => emit!(
                "long_wait",
                { waited_for = ?length, waiters, holders },
                "a waiter has been in a lock's queue for a long time"
            ),
            Detail::FullChannel { capacity, waiters, senders, receive } => emit!(
                "full_channel",
                {
                    capacity, waited_for = ?length, waiters, %senders,
                    receiver = receive.as_ref().map(|it| display(&it.actor)),
                    received_at = receive.as_ref().map(|it| display(it.location)),
                    received_ago = receive.as_ref().map(|it| debug(it.age))
                },
                "a channel is full and its senders wait: its receiver is slow, or has stopped"
            ),
            Detail::SilentWaiter => emit!(
                "silent_waiter",
                { silent_for = ?length },
                "a waiter has not run since its turn: its future may no longer be polled"
            ),
            Detail::Skipped => emit!(
                "skipped",
                { silent_for = ?length },
                "a waiter was skipped, and others went first: its future was not polled in time"
            ),
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_topic_speaks_again_after_its_quiet_time() {
        let (here, quiet) = (Location::caller(), QUIET_TIME.as_nanos() as u64);
        assert!(may_speak((Trouble::LongHold, here), Moment(0)));
        assert!(!may_speak((Trouble::LongHold, here), Moment(quiet - 1)));
        assert!(may_speak((Trouble::SilentWaiter, here), Moment(quiet - 1)));
        assert!(may_speak((Trouble::LongHold, here), Moment(quiet)));
        assert!(!may_speak((Trouble::LongHold, here), Moment(quiet + 1)));
    }
}
