//! The *books*: all that a header keeps under its lock, besides the list.

use std::collections::BTreeMap;
use std::ptr::NonNull;

use super::caller::Home;
use super::demand::{Needs, Ticket};
use super::node::{Node, Record, State};
use super::spinner::Spinner;
use crate::list::Ring;
use crate::observe::Notes;
use crate::patrol::Watch;
use crate::patrol::watchdog::Duty;
use crate::sys::clock::{Stamp, Tick};

/// What no healthy wait needs, and so is not in every header.
#[derive(Default)]
pub(super) struct Rare {
    /// Permits that have been taken away while they were out. Releases pay this first.
    pub(super) debt: u64,
    /// The `Back` nodes. Each is linked at the front of the list once it is the oldest of all. They
    /// come back in any order, so a ring would be slow to keep sorted.
    pub(super) back: BTreeMap<Ticket, NonNull<Node>>,
    /// What callers keep in the watchdog's place, and when one of them last ticked.
    pub(super) watch: Option<(Watch, Tick)>,
}

impl Rare {
    pub(super) fn is_spent(&self) -> bool {
        self.debt == 0 && self.back.is_empty() && self.watch.is_none()
    }
}

/// Who notices a silent waiter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patrol {
    Watchdog,
    /// Nobody has waited yet.
    Undecided,
    /// [Callers](super::follow), since one thread outside tokio has used the queue alone. Its
    /// executor may be one that can take no wake from another.
    Confined(Home),
    /// Callers, since there is no watchdog, or it could not be started.
    Deserted,
}

/// All that a calm queue keeps writing comes first, next to the summary and the list. Those bytes
/// are then seldom on two cache lines, wherever the allocator puts them. Bench: `await/semaphore-8`.
#[repr(C)]
pub(crate) struct Books {
    /// The `Granted` and `Asked` nodes, oldest first.
    pub(super) turns: Ring<Record>,
    pub(super) next_ticket: Ticket,
    /// The last to join may be [passed](super::passing).
    pub(super) is_last_passable: bool,
    /// Somebody has answered a turn since the last tick.
    pub(super) has_moved: bool,
    /// Somebody has taken a turn since the monitor of hang reports last looked.
    pub(super) has_served: bool,
    /// A caller would have fitted, but for a first waiter that does not. It may have given up since.
    pub(super) holds_back: bool,
    pub(super) duty: Duty,
    pub(super) patrol: Patrol,
    /// Counts the watchdog's rests, so that it can tell the last from one that was cut short.
    pub(super) rests: u8,
    pub(super) needs_aside: Needs,
    pub(super) rare: Option<Box<Rare>>,
    /// The `Aside` nodes, oldest first.
    pub(super) aside: Ring<Record>,
    /// In the order in which they came.
    pub(super) spinners: Ring<Spinner>,
    /// Nobody with an earlier ticket may be passed.
    pub(super) ordered_until: Ticket,
    /// How many permits the `Asked` nodes want in all.
    pub(super) asked: u32,
    /// The last time at which the clock was read for the sake of passing.
    pub(super) last_reading: Stamp,
    /// When a caller first found that the queue had stopped moving.
    pub(super) stopped_at: Option<Stamp>,
    /// The `Skipped` nodes, where reports can find them.
    pub(super) skipped: Ring<Record>,
    pub(crate) notes: Notes,
}

impl Books {
    pub(super) fn new() -> Self {
        Self {
            turns: Ring::EMPTY,
            next_ticket: Ticket::AHEAD_OF_ALL.next(),
            is_last_passable: false,
            has_moved: true,
            has_served: false,
            holds_back: false,
            duty: Duty::NONE,
            patrol: Patrol::Undecided,
            rare: None,
            aside: Ring::EMPTY,
            needs_aside: Needs::NONE,
            stopped_at: None,
            spinners: Ring::EMPTY,
            asked: 0,
            last_reading: Stamp::default(),
            rests: 0,
            skipped: Ring::EMPTY,
            notes: Notes::default(),
            ordered_until: Ticket::AHEAD_OF_ALL,
        }
    }

    #[cold]
    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    /// The state of most queues: everyone is in the list or has been granted, and nothing is owed.
    /// Joins and turns then take short cuts.
    #[inline(always)]
    pub(super) fn is_calm(&self) -> bool {
        self.rare.is_none()
            && self.aside.is_empty()
            && self.spinners.is_empty()
            && !self.has_asked()
    }

    /// Whether anyone has been woken, and has nothing kept that would hold its place.
    #[inline(always)]
    pub(crate) fn has_asked(&self) -> bool {
        self.asked != 0
    }

    pub(super) fn kept(&self) -> u64 {
        let granted = self.turns.iter().filter(|node| node.state() == State::Granted);
        granted.map(|node| u64::from(node.permits.get())).sum()
    }

    #[inline(always)]
    pub(super) fn debt(&self) -> u64 {
        self.rare.as_ref().map_or(0, |rare| rare.debt)
    }

    /// The `Back` nodes, oldest first.
    pub(super) fn back(&self) -> impl Iterator<Item = &Node> {
        // SAFETY: the owner of such a node takes it out of the books before it frees it (Q2), which
        // this borrow rules out.
        self.rare.iter().flat_map(|rare| rare.back.values()).map(|node| unsafe { node.as_ref() })
    }

    /// Whether callers have to stand in for the watchdog.
    #[inline(always)]
    pub(crate) fn is_unwatched(&self) -> bool {
        self.patrol != Patrol::Watchdog
    }
}
