//! Reading a journal: its slots, with each turn checked against the queue.

use super::clock::Moment;
use super::journal::{Entry, Journal};
use super::slot::{Call, Origin, Reading, Role};
use crate::observe::{Observed, Share};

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

/// One holder or waiter, as it was at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub(crate) origin: Origin,
    pub(crate) share: Share,
    /// `None` for a holder.
    pub(crate) state: Option<WaiterState>,
    /// When a waiter was given the turn, or the skip, that it has not answered.
    pub(crate) silent_since: Option<Moment>,
    /// It has been skipped, and [`Counts`](super::Counts) do not show that yet.
    pub(crate) has_lapsed: bool,
    entry: Entry,
    serial: u32,
}

impl Record {
    pub(crate) fn all_of(queue: &dyn Observed) -> impl Iterator<Item = Self> {
        let slots = queue.journal().slots();
        slots.filter_map(move |(entry, slot)| Some(Self::new(queue, entry, slot.read()?)))
    }

    fn new(queue: &dyn Observed, entry: Entry, reading: Reading) -> Self {
        let Reading { serial, origin, share, role } = reading;
        let (mut state, mut silent_since, mut has_lapsed) = (None, None, false);
        if let Role::Waiter { is_spinning, call, called_at } = role {
            has_lapsed = matches!(call, Call::Turn(turn) if queue.has_lapsed(turn));
            silent_since = (call != Call::None).then_some(called_at);
            state = Some(match call {
                Call::None if is_spinning => WaiterState::Spinning,
                Call::None => WaiterState::Parked,
                Call::Turn(_) if !has_lapsed => WaiterState::HasTurn,
                Call::Turn(_) | Call::SkippedSpinner => WaiterState::Skipped,
            });
        }
        Self { origin, share, state, silent_since, has_lapsed, entry, serial }
    }

    pub(crate) fn is_holder(&self) -> bool {
        self.state.is_none()
    }

    /// Whether it waits for a release, and not merely to be run.
    pub(crate) fn is_blocked(&self) -> bool {
        matches!(self.state, Some(WaiterState::Spinning | WaiterState::Parked))
    }

    /// Whether the same hold or wait is still going on.
    pub(crate) fn is_ongoing(&self, journal: &Journal) -> bool {
        journal.slot(self.entry).is_some_and(|slot| slot.still_has(self.serial))
    }

    pub(super) fn was_reported(&self, journal: &Journal) -> bool {
        journal.slot(self.entry).is_some_and(|slot| slot.was_reported(self.serial))
    }

    pub(super) fn set_reported(&self, journal: &Journal) {
        journal.slot(self.entry).inspect(|slot| slot.set_reported(self.serial));
    }
}

#[cfg(all(test, not(heartlock_loom)))]
pub(super) mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::observe::Site;

    /// A queue whose turns never lapse.
    pub(crate) struct Queue(Journal);

    impl Queue {
        pub(crate) fn new() -> Arc<Self> {
            Arc::new_cyclic(|this| Self(Journal::new(this)))
        }
    }

    impl Observed for Queue {
        fn journal(&self) -> &Journal {
            &self.0
        }

        fn has_lapsed(&self, _: u32) -> bool {
            false
        }
    }

    /// A test cannot have a real spinner preempted on demand.
    #[test]
    fn a_stale_spinner_is_skipped_once_and_until_it_shows_up() {
        let queue = Queue::new();
        let journal = queue.journal();
        let look = || {
            let record = Record::all_of(&*queue).next().unwrap();
            (record.state.unwrap(), journal.counts().skipped + u64::from(record.has_lapsed))
        };
        let entry = journal.begin_wait(Site::caller().wishing(Share::Mutex));
        journal.set_spinning(entry, true);
        assert_eq!(look(), (WaiterState::Spinning, 0));
        journal.skip_spinner(entry);
        assert_eq!(look(), (WaiterState::Skipped, 1));
        journal.answer(entry, false);
        assert_eq!(look(), (WaiterState::Spinning, 1));
    }

    #[test]
    fn a_record_is_not_taken_for_its_slots_next_occupant() {
        let queue = Queue::new();
        let journal = queue.journal();
        let entry = journal.begin_hold(Site::caller(), Share::Mutex);
        let first = Record::all_of(&*queue).next().unwrap();
        first.set_reported(journal);
        assert!(first.is_ongoing(journal) && first.was_reported(journal));
        journal.end_hold(entry);
        assert!(journal.begin_hold(Site::caller(), Share::Mutex) == entry);
        let second = Record::all_of(&*queue).next().unwrap();
        assert!(!first.is_ongoing(journal) && !second.was_reported(journal));
    }
}
