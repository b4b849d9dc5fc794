//! The state of every lock that has waiters.

use std::cmp::Reverse;
use std::time::Duration;

use super::ages;
use super::cycles::{self, Link};
use super::identity::Identity;
use super::party::{Holder, Waiter};
use super::snapshot::Snapshot;
use super::survey::{self, Survey};

/// Looks at every lock in the process that has waiters now, and for deadlocks among them. It
/// includes a channel whose messages have gone untaken for a second or more.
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
    let mut surveys = Survey::read(survey::all_queues(), None, |_| usize::MAX);
    ages::fill_in(&mut surveys);
    let is_unread =
        |lock: &Survey| lock.channel.as_ref().is_some_and(|it| it.unread_for.as_secs() != 0);
    surveys.retain(|lock| !lock.waiters.is_empty() || is_unread(lock));
    let mut locks = Vec::from_iter(surveys.iter().map(Snapshot::new));
    locks.sort_by_key(|lock| (Reverse(lock.waiters().first().map(Waiter::waited_for)), lock.id()));

    let step = |Link { lock, waiter, holder }| Step {
        lock: lock.identity,
        waiter: Waiter::new(waiter),
        holder: Holder::new(&holder),
    };
    let cycles = cycles::find(&surveys, |_| Duration::ZERO).into_iter();
    let suspicions = cycles.map(|cycle| Suspicion(cycle.into_iter().map(step).collect())).collect();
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
    /// The locks and channels that it found, beginning with the one whose waiter is oldest.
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
/// It is no proof of a deadlock: a wait may have a timeout, and the holder may be a live future of
/// the same task, as in a `join!`. A `deadlock` event asks for more evidence.
#[derive(Clone, Debug)]
pub struct Suspicion(pub(super) Vec<Step>);

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub(super) lock: Identity,
    pub(super) waiter: Waiter,
    pub(super) holder: Holder,
}

impl Suspicion {
    /// Each waiter, with the holder in its way. That holder's actor is the next waiter's. For a
    /// full channel, the receiver and its last receive stand in for the holder.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (&Waiter, &Holder)> {
        self.0.iter().map(|step| (&step.waiter, &step.holder))
    }
}
