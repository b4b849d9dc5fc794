//! Evidence, from outside the mutex, that a run has reached order, passing and skips.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::plan::{Grace, MOST_ACTORS, Plan};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Evidence {
    WaitInOrder,
    WaitThatWasPassed,
    Skip,
}

static COUNTS: [AtomicU64; Evidence::ALL.len()] =
    [const { AtomicU64::new(0) }; Evidence::ALL.len()];

impl Evidence {
    pub(crate) const ALL: [Self; 3] = [Self::WaitInOrder, Self::WaitThatWasPassed, Self::Skip];

    /// What a round can show. Where there are skips, they cannot be told from passing.
    pub(crate) fn from_round(plan: &Plan) -> Option<Self> {
        match plan.grace {
            Grace::None if plan.must_keep_order => Some(Self::WaitInOrder),
            Grace::None => Some(Self::WaitThatWasPassed),
            Grace::Long => None,
            Grace::Short => Some(Self::Skip),
        }
    }

    /// For the whole process.
    pub(crate) fn count(self) -> u64 {
        COUNTS[self as usize].load(Relaxed)
    }

    fn note(self) {
        COUNTS[self as usize].fetch_add(1, Relaxed);
    }
}

/// For a wait during which others got in `entries` times.
pub(crate) fn note_wait(plan: &Plan, entries: u64) {
    // In order, each other actor is ahead of it at most once.
    match (Evidence::from_round(plan), entries > MOST_ACTORS) {
        (Some(Evidence::WaitInOrder), true) => panic!("{entries} got in ahead of one waiter"),
        (Some(seen @ Evidence::WaitInOrder), false)
        | (Some(seen @ Evidence::WaitThatWasPassed), true) => seen.note(),
        _ => {}
    }
}

/// For a task that has got in from behind its own silent waiter.
pub(crate) fn note_skip(plan: &Plan) {
    Evidence::from_round(plan).into_iter().for_each(Evidence::note);
}
