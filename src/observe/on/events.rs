//! Which stalls deserve a `tracing` event, and how few events will do.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::Location;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tracing::dispatcher::{self, Dispatch, WeakDispatch};
use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::subscriber::NoSubscriber;
use tracing::{Level, event, event_enabled};

use super::actor::Names;
use super::clock::Moment;
use super::journal::Pages;
use super::record::Record;
use crate::observe::Share;
use crate::sys::panic::contain;

const TARGET: &str = "heartlock";
const LEVEL: Level = Level::WARN;
/// After an event, no other of its kind names the same call site for this long.
const QUIET_TIME: Duration = Duration::from_secs(10);
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);
const LONGEST_PERIOD: Duration = Duration::from_millis(250);

static SILENCE: Threshold = Threshold::one_second();
static HOLD: Threshold = Threshold::one_second();
/// When each topic last had an event. Only the monitor comes here, but this outlasts its thread.
static LAST_SENT: Mutex<BTreeMap<Topic, Moment>> = Mutex::new(BTreeMap::new());

/// Sets how long a waiter may stay silent after its turn before an event names it.
///
/// This is one second at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_silence_threshold(threshold: Duration) {
    SILENCE.set(threshold);
}

/// Sets how long a hold may last before an event names it, if somebody is waiting.
///
/// This is one second at first, and is for the whole process. [`Duration::MAX`] means never.
pub fn set_hold_threshold(threshold: Duration) {
    HOLD.set(threshold);
}

/// In nanoseconds.
struct Threshold(AtomicU64);

impl Threshold {
    const fn one_second() -> Self {
        Self(AtomicU64::new(1_000_000_000))
    }

    fn set(&self, threshold: Duration) {
        self.0.store(threshold.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
    }

    fn get(&self) -> Duration {
        Duration::from_nanos(self.0.load(Relaxed))
    }
}

/// The time between the monitor's visits.
pub(super) fn period() -> Duration {
    (SILENCE.get().min(HOLD.get()) / 4).clamp(SHORTEST_PERIOD, LONGEST_PERIOD)
}

/// False if no subscriber anywhere takes events of this level.
#[inline]
pub(super) fn may_be_wanted() -> bool {
    LEVEL <= STATIC_MAX_LEVEL && LEVEL <= LevelFilter::current()
}

/// This thread's subscriber, if it wants events.
pub(super) fn audience() -> Option<WeakDispatch> {
    thread_local! {
        static IS_ASKING: Cell<bool> = const { Cell::new(false) };
    }
    // A subscriber may wait for a lock in order to answer.
    if IS_ASKING.replace(true) {
        return None;
    }
    let audience = contain(|| {
        // `tracing` can cache a refusal by a thread that has no subscriber for all other threads.
        let has_subscriber = dispatcher::get_default(|current| !current.is::<NoSubscriber>());
        (has_subscriber && event_enabled!(target: TARGET, LEVEL))
            .then(|| dispatcher::get_default(Dispatch::downgrade))
    });
    IS_ASKING.set(false);
    audience.flatten()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trouble {
    SilentWaiter,
    LongHold,
}

/// All the stalls of one topic share an event.
type Topic = (Trouble, &'static Location<'static>);

struct Stall {
    journal: Arc<Pages>,
    audience: Dispatch,
    record: Record,
    length: Duration,
    /// How many are blocked on the same lock.
    waiters: usize,
}

/// The stalls that one round of visits has found, and that no event has named yet.
pub(super) struct Findings {
    /// Read once, so that a change does not split a topic's stalls.
    longest_silence: Duration,
    longest_hold: Duration,
    now: Moment,
    stalls: BTreeMap<Topic, Vec<Stall>>,
}

impl Findings {
    pub(super) fn new() -> Self {
        Self {
            longest_silence: SILENCE.get(),
            longest_hold: HOLD.get(),
            now: Moment::now(),
            stalls: BTreeMap::new(),
        }
    }

    pub(super) fn examine(&mut self, journal: &Arc<Pages>, all: &[Record], to: &Dispatch) {
        let blocked = || all.iter().filter(|record| record.is_blocked());
        let waiters = blocked().count();
        let upgrades = blocked().filter(|record| record.share == Share::Upgrade).count();
        for &record in all {
            // The upgradable reader does not keep its own upgrade waiting.
            let own = if record.share == Share::UpgradableRead { upgrades } else { 0 };
            let (trouble, since, threshold) = match record.silent_since {
                Some(since) => (Trouble::SilentWaiter, since, self.longest_silence),
                None if record.is_holder() && waiters > own => {
                    (Trouble::LongHold, record.origin.since, self.longest_hold)
                }
                None => continue,
            };
            let length = self.now.since(since);
            if length >= threshold && !record.was_reported(journal) {
                let (journal, audience) = (Arc::clone(journal), to.clone());
                let stalls = self.stalls.entry((trouble, record.origin.location)).or_default();
                stalls.push(Stall { journal, audience, record, length, waiters });
            }
        }
    }

    /// A stall that must keep quiet now is found again at the next visit, if it lasts.
    pub(super) fn send(self) {
        let names = Names::default();
        for (topic, stalls) in self.stalls {
            let Some(longest) = stalls.iter().max_by_key(|stall| stall.length) else {
                continue;
            };
            if may_speak(topic, self.now) {
                stalls.iter().for_each(|stall| stall.record.set_reported(&stall.journal));
                let send = || longest.send(topic, stalls.len(), &names);
                // One subscriber's panic must not cost the others their events.
                contain(|| dispatcher::with_default(&longest.audience, send));
            }
        }
    }
}

fn may_speak(topic: Topic, now: Moment) -> bool {
    let mut last_sent = LAST_SENT.lock().unwrap_or_else(PoisonError::into_inner);
    let is_due = last_sent.get(&topic).is_none_or(|&then| now.since(then) >= QUIET_TIME);
    if is_due {
        last_sent.insert(topic, now);
    }
    is_due
}

impl Stall {
    fn send(&self, (trouble, location): Topic, count: usize, names: &Names) {
        let (lock, actor) = (self.journal.id(), names.actor(self.record.origin.who));
        match trouble {
            Trouble::SilentWaiter => event!(
                name: "silent_waiter", target: TARGET, LEVEL,
                { lock, %location, %actor, silent_for = ?self.length, count },
                "a waiter has not run since its turn: its future may no longer be polled"
            ),
            Trouble::LongHold => event!(
                name: "long_hold", target: TARGET, LEVEL,
                { lock, %location, %actor, held_for = ?self.length, waiters = self.waiters, count },
                "a lock has been held for a long time while others wait"
            ),
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;
    use crate::observe::{Journal, Site};

    #[test]
    fn a_stall_is_named_once_however_long_it_lasts() {
        let journal = Journal::new().this.upgrade().unwrap();
        let waiter = journal.begin_wait(Site::caller().wishing(Share::Mutex));
        journal.give_turn(waiter, 0);
        let records: Vec<_> = Record::all_of(&journal).collect();
        let topics_after = |span: Duration| {
            let mut findings = Findings::new();
            findings.now.0 += span.as_nanos() as u64;
            findings.examine(&journal, &records, &Dispatch::none());
            let topics = findings.stalls.len();
            findings.send();
            topics
        };
        assert_eq!([1, 3].map(|times| topics_after(QUIET_TIME * times)), [1, 0]);
    }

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
