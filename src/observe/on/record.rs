//! Reading a journal: its slots.

use super::clock::Moment;
use super::journal::{Entry, Pages};
use super::slot::{Call, Origin, Reading, Role};
use crate::observe::Share;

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
    entry: Entry,
    serial: u32,
}

impl Record {
    pub(crate) fn all_of(journal: &Pages) -> impl Iterator<Item = Self> {
        journal.slots().filter_map(|(entry, slot)| Some(Self::new(entry, slot.read()?)))
    }

    fn new(entry: Entry, reading: Reading) -> Self {
        let Reading { serial, origin, share, role } = reading;
        let (mut state, mut silent_since) = (None, None);
        if let Role::Waiter { is_spinning, call, called_at } = role {
            silent_since = (call != Call::None).then_some(called_at);
            state = Some(match call {
                Call::None if is_spinning => WaiterState::Spinning,
                Call::None => WaiterState::Parked,
                Call::Turn => WaiterState::HasTurn,
                Call::Skipped => WaiterState::Skipped,
            });
        }
        Self { origin, share, state, silent_since, entry, serial }
    }

    pub(crate) fn is_holder(&self) -> bool {
        self.state.is_none()
    }

    /// Whether it waits for a release, and not merely to be run.
    pub(crate) fn is_blocked(&self) -> bool {
        matches!(self.state, Some(WaiterState::Spinning | WaiterState::Parked))
    }

    /// Whether the same hold or wait is still going on.
    pub(crate) fn is_ongoing(&self, journal: &Pages) -> bool {
        journal.slot(self.entry).is_some_and(|slot| slot.still_has(self.serial))
    }

    pub(super) fn was_reported(&self, journal: &Pages) -> bool {
        journal.slot(self.entry).is_some_and(|slot| slot.was_reported(self.serial))
    }

    pub(super) fn set_reported(&self, journal: &Pages) {
        journal.slot(self.entry).inspect(|slot| slot.set_reported(self.serial));
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;
    use crate::observe::{Journal, Site};

    /// A test cannot have a real spinner preempted on demand.
    #[test]
    fn a_stale_spinner_is_skipped_once_and_until_it_shows_up() {
        let journal = &Journal::new();
        let look = || {
            let record = Record::all_of(journal).next().unwrap();
            (record.state.unwrap(), journal.counts().skipped)
        };
        let entry = journal.begin_wait(Site::caller().wishing(Share::Mutex));
        journal.set_spinning(entry, true);
        assert_eq!(look(), (WaiterState::Spinning, 0));
        journal.skip(entry);
        assert_eq!(look(), (WaiterState::Skipped, 1));
        journal.answer(entry);
        assert_eq!(look(), (WaiterState::Spinning, 1));
    }

    #[test]
    fn a_record_is_not_taken_for_its_slots_next_occupant() {
        let journal = &Journal::new();
        let entry = journal.begin_hold(Site::caller(), Share::Mutex);
        let first = Record::all_of(journal).next().unwrap();
        first.set_reported(journal);
        assert!(first.is_ongoing(journal) && first.was_reported(journal));
        journal.end_hold(entry);
        assert!(journal.begin_hold(Site::caller(), Share::Mutex) == entry);
        let second = Record::all_of(journal).next().unwrap();
        assert!(!first.is_ongoing(journal) && !second.was_reported(journal));
    }
}
