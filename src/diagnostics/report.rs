//! The state of every lock that has waiters.

use std::cmp::Reverse;

use super::cycles::{self, Link};
use super::party::{Holder, Waiter};
use super::snapshot::{LockKind, Snapshot, Survey};
use crate::observe::hooks::{self, Moment, Names, Record};

/// Looks at every lock in the process that has waiters now, and for deadlocks among them.
///
/// It takes none of those locks, and can be called from any thread. It allocates, so call it from
/// a task or thread that a signal wakes, and not from the signal handler itself.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let mutex = heartlock::Mutex::new(());
/// let _guard = mutex.lock().await;
/// let mut again = std::pin::pin!(mutex.lock());
/// assert!(futures::poll!(&mut again).is_pending());
///
/// let report = heartlock::diagnostics::report();
/// assert!(report.to_string().contains("a lock that it acquired itself"));
/// # }
/// ```
pub fn report() -> Report {
    let mut surveys: Vec<_> = (hooks::contended_journals().into_iter())
        .map(|journal| (Survey::of(&journal), journal))
        .filter(|(survey, _)| !survey.records.iter().all(Record::is_holder))
        .collect();
    let (now, names) = (Moment::now(), Names::default());

    let snapshot = |survey: &Survey| {
        let waiter = survey.records.iter().find_map(|record| Waiter::new(record, now, &names))?;
        Some(survey.snapshot(LockKind::offering(waiter.access()), now, &names))
    };
    let mut locks: Vec<_> = surveys.iter().filter_map(|(survey, _)| snapshot(survey)).collect();
    locks.sort_by_key(|lock| (Reverse(lock.waiters().first().map(Waiter::waited_for)), lock.id()));

    // What is still there after everything has been read was all there at once. Without this, a
    // task that unlocks and then waits again could seem to wait for itself.
    for (survey, journal) in &mut surveys {
        survey.records.retain(|record| record.is_ongoing(journal));
    }
    let step = |Link { lock, waiter, holder }| {
        let (waiter, holder) =
            (Waiter::new(waiter, now, &names)?, Holder::new(holder, now, &names));
        Some(Step { lock, waiter, holder })
    };
    let suspicions = cycles::find(surveys.iter().map(|(survey, _)| survey))
        .into_iter()
        .map(|cycle| Suspicion(cycle.into_iter().filter_map(step).collect()))
        .collect();
    Report { locks, suspicions }
}

/// What [`report`] found.
///
/// `Display` gives the first 8 suspicions and the first 16 locks, and counts the rest.
#[derive(Clone, Debug)]
pub struct Report {
    locks: Vec<Snapshot>,
    suspicions: Vec<Suspicion>,
}

impl Report {
    /// The locks that have waiters, beginning with the one whose waiter is oldest.
    pub fn locks(&self) -> &[Snapshot] {
        &self.locks
    }

    /// What look like deadlocks, up to 64 of them. Where cycles overlap, at least one is given.
    pub fn suspicions(&self) -> &[Suspicion] {
        &self.suspicions
    }
}

/// A cycle of tasks or threads, each waiting for a lock that the next acquired. A cycle of one
/// waits for a lock that it acquired itself.
///
/// It is no proof of a deadlock: a guard may have moved to another task, a wait may have a
/// timeout, and the futures of one task, as in a `join!`, cannot be told apart.
#[derive(Clone, Debug)]
pub struct Suspicion(pub(super) Vec<Step>);

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) lock: u64,
    pub(super) waiter: Waiter,
    pub(super) holder: Holder,
}

impl Suspicion {
    /// Each waiter, with the holder in its way. That holder's actor is the next waiter's.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (&Waiter, &Holder)> {
        self.0.iter().map(|step| (&step.waiter, &step.holder))
    }
}
