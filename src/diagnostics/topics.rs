//! How often to speak. All the stalls with one name and one line are one *topic*.

use std::collections::BTreeMap;
use std::time::Duration;

use tracing::dispatcher::WeakDispatch;

use super::ages::Moment;
use super::event::Name;
use super::identity::Identity;
use crate::observe::nature::Line;

/// No topic has two warnings closer than this. The gap doubles for as long as a stall goes on.
const QUIET_TIME: Duration = Duration::from_secs(10);
const LONGEST_GAP: Duration = Duration::from_secs(3600);

pub(super) type Topic = (Name, Line);

/// A stall that has been warned of, and has yet to clear.
pub(super) struct Warning {
    pub(super) location: Line,
    pub(super) lock: Identity,
    /// When it was first warned of, and how long it had lasted by then.
    pub(super) sent: (Moment, Duration),
    /// The subscriber that a waiter lent.
    pub(super) audience: Option<WeakDispatch>,
}

#[derive(Default)]
pub(super) struct Topics {
    /// When each last had a warning, and the gap before its next. A program has only so many lines.
    last_sent: BTreeMap<Topic, (Moment, Duration)>,
    pub(super) open: BTreeMap<Topic, Warning>,
}

impl Topics {
    /// A yes begins the next gap.
    pub(super) fn may_speak(&mut self, topic: Topic, now: Moment) -> bool {
        let is_open = self.open.contains_key(&topic);
        let last = self.last_sent.get(&topic).copied();
        let gap = last.filter(|_| is_open).map_or(QUIET_TIME, |(_, gap)| gap);
        let is_due = last.is_none_or(|(then, _)| now.since(then) >= gap);
        if is_due {
            let next_gap = if is_open { LONGEST_GAP.min(gap * 2) } else { QUIET_TIME };
            self.last_sent.insert(topic, (now, next_gap));
        }
        is_due
    }

    /// Closes the topics that no longer have a stall.
    pub(super) fn clear(&mut self, goes_on: impl Fn(&Topic) -> bool) -> BTreeMap<Topic, Warning> {
        let cleared;
        (self.open, cleared) =
            std::mem::take(&mut self.open).into_iter().partition(|it| goes_on(&it.0));
        cleared
    }
}
