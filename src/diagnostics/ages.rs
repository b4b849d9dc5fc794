//! Making the ages. No lock call reads a clock, so the monitor notes when it first saw each thing.

use std::collections::HashMap;
use std::ptr;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use super::survey::Survey;
use crate::observe::Share;
use crate::observe::on::desk::Denial;
use crate::observe::on::ledger::Ledger;
use crate::observe::on::slot::{Call, Slot};
use crate::observe::on::subject::Key;
use crate::observe::on::who::Who;
use crate::queue::roll::{WaiterState, Waiting};
use crate::sys::clock::Tick;
use crate::sys::fork::PerProcess;
use crate::sys::panic::lock;

/// Beyond so many, every other horizon of a queue is forgotten, and some ages come out shorter.
const MOST_HORIZONS: usize = 64;

/// Denials of a lock that are further apart than this are not connected.
pub(super) const TIME_TO_FORGET: Duration = Duration::from_secs(60);

/// The time, less any for which the whole process has been paused.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Moment(Duration);

impl Moment {
    pub(super) fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

#[derive(Default)]
pub(crate) struct Ages {
    paused: Duration,
    /// By the slot's address. An entry lasts as long as its hold, even if the monitor does not.
    holds: HashMap<usize, Sighting>,
    /// The last acquisition of each thread.
    threads: HashMap<Who, Sighting>,
    locks: HashMap<Key, LockAges>,
    denials: HashMap<Key, Denials>,
}

/// The denials of one lock that no acquisition has come between.
#[derive(Clone, Copy)]
struct Denials {
    first: Moment,
    last: Moment,
    /// The first, or the last time that the lock had a holder or a message to account for them.
    explained_at: Moment,
}

#[derive(Clone, Copy)]
struct Sighting {
    slot: &'static Slot,
    call: Call,
    since: Moment,
}

#[derive(Default)]
struct LockAges {
    /// Whoever has a ticket below one of these was waiting by that time. The oldest is first.
    horizons: Vec<(u64, Moment)>,
    /// The waiters that were read, by their tickets and states.
    waiters: HashMap<(Option<u64>, WaiterState), Moment>,
    served_at: Option<Moment>,
    /// The serial number of the last receive.
    receive: Option<(u32, Moment)>,
    has_messages_since: Option<Moment>,
}

impl Ages {
    pub(super) fn of_process() -> &'static Mutex<Self> {
        static AGES: PerProcess<Mutex<Ages>> = PerProcess::new();
        AGES.get(Mutex::default)
    }

    pub(super) fn now(&self) -> Moment {
        Moment(
            Duration::from_nanos(Tick::now().nanos_since(Tick::ZERO)).saturating_sub(self.paused),
        )
    }

    pub(crate) fn note_pause(&mut self, length: Duration) {
        self.paused += length;
    }

    pub(super) fn note_denials(&mut self, denials: &[Denial], now: Moment) {
        self.denials.retain(|_, it| now.since(it.last) < TIME_TO_FORGET);
        self.denials.shrink_to_fit();
        for Denial { subject, is_repeat, .. } in denials {
            let earlier = self.denials.get(&subject.key).filter(|_| *is_repeat);
            let new = Denials { first: now, last: now, explained_at: now };
            self.denials.insert(subject.key, Denials { last: now, ..*earlier.unwrap_or(&new) });
        }
    }

    /// For the monitor, which has read all the locks that it watches.
    pub(super) fn note(&mut self, locks: &[Survey], now: Moment) {
        self.holds.retain(|_, it| it.slot.still_has(it.call.serial));
        self.holds.shrink_to_fit();
        for held in locks.iter().flat_map(|lock| &lock.holders) {
            if let Some(slot) = held.slot {
                let sighting = Sighting { slot, call: held.call, since: now };
                self.holds.entry(ptr::from_ref(slot).addr()).or_insert(sighting);
            }
        }

        for lock in locks.iter().filter(|lock| lock.has_holder_or_message()) {
            self.denials.entry(lock.key()).and_modify(|denials| denials.explained_at = now);
        }

        let last_call = |ledger: &Ledger| {
            let (thread, slot) = (ledger.thread()?, ledger.last.get()?);
            let new = Sighting { slot, call: slot.read()?, since: now };
            let is_same =
                |old: &&Sighting| ptr::eq(old.slot, slot) && old.call.serial == new.call.serial;
            // The call is taken afresh, since the last look may have come while it was being written.
            let since = self.threads.get(&thread).filter(is_same).map_or(now, |old| old.since);
            Some((thread, Sighting { since, ..new }))
        };
        self.threads = Ledger::all().filter_map(last_call).collect();

        let note = |lock: &Survey| {
            let mut ages = self.locks.remove(&lock.key()).unwrap_or_default();
            ages.note(lock, now);
            (lock.key(), ages)
        };
        self.locks = locks.iter().map(note).collect();
    }

    /// For the monitor. It leaves out the meter's ages, which run on while the process is paused.
    pub(super) fn apply_alone(&self, lock: &mut Survey, now: Moment) {
        lock.holders.iter_mut().for_each(|held| held.age = Duration::ZERO);
        lock.waiters.iter_mut().for_each(|waiter| waiter.age = Duration::ZERO);
        lock.channel.iter_mut().for_each(|channel| channel.received_ago = Duration::ZERO);
        self.apply(lock, now);
    }

    fn apply(&self, lock: &mut Survey, now: Moment) {
        for held in &mut lock.holders {
            let seen = held.slot.and_then(|slot| self.holds.get(&ptr::from_ref(slot).addr()));
            let seen = seen.filter(|it| it.call.serial == held.call.serial);
            held.age = held.age.max(seen.map_or(Duration::ZERO, |it| now.since(it.since)));
        }
        if let Some(&Denials { first, last, explained_at }) = self.denials.get(&lock.key()) {
            (lock.denied_for, lock.denied_ago) = (now.since(first), now.since(last));
            lock.unexplained_for = last.since(explained_at);
        }
        if let Some(ages) = self.locks.get(&lock.key()) {
            ages.apply(lock, now);
        }
    }

    /// The threads that have acquired nothing for `least`, each with its last call and that one's age.
    pub(super) fn still_threads(&self, least: Duration, now: Moment) -> Vec<(Who, Call, Duration)> {
        let all = self.threads.iter().map(|(&who, it)| (who, it.call, now.since(it.since)));
        all.filter(|&(.., age)| age >= least && !age.is_zero()).collect()
    }
}

/// For `inspect()` and `report()`, which use what the monitor has noted and add nothing to it.
pub(super) fn fill_in(locks: &mut [Survey]) {
    let ages: MutexGuard<'_, Ages> = lock(Ages::of_process());
    locks.iter_mut().for_each(|lock| ages.apply(lock, ages.now()));
}

impl LockAges {
    fn note(&mut self, lock: &Survey, now: Moment) {
        let oldest = lock.waiters.iter().filter_map(|waiter| waiter.ticket).min();
        if self.horizons.last().is_none_or(|&(ticket, _)| ticket != lock.next_ticket) {
            self.horizons.push((lock.next_ticket, now));
        }
        self.horizons.retain(|&(ticket, _)| oldest.is_some_and(|oldest| oldest < ticket));
        if self.horizons.len() > MOST_HORIZONS {
            self.horizons = self.horizons.iter().copied().step_by(2).collect();
        }

        let has_served = lock.queue.as_ref().is_some_and(|queue| queue.has_served());
        self.served_at = has_served.then_some(now).or(self.served_at);
        // Upgrades have no tickets to tell them apart, so one that may have ended is taken to have.
        if has_served || lock.denial.is_some_and(|denial| denial.share == Share::Upgrade) {
            self.waiters.retain(|(ticket, _), _| ticket.is_some());
        }
        let placed = lock.waiters.iter().filter(|waiter| waiter.state != WaiterState::Spinning);
        let first_seen = |key| (key, self.waiters.get(&key).copied().unwrap_or(now));
        self.waiters = placed.map(|waiter| (waiter.ticket, waiter.state)).map(first_seen).collect();

        if let Some(channel) = &lock.channel {
            let serial = channel.last_receive.map(|it| it.call.serial);
            let known = self.receive.filter(|&(known, _)| Some(known) == serial);
            self.receive = known.or(serial.map(|serial| (serial, now)));
            let since = self.has_messages_since.unwrap_or(now);
            self.has_messages_since = (channel.messages != 0).then_some(since);
        }
    }

    fn apply(&self, lock: &mut Survey, now: Moment) {
        let age = |since: Option<Moment>| since.map_or(Duration::ZERO, |since| now.since(since));
        for Waiting { ticket, state, age: waited, unchanged_for, .. } in &mut lock.waiters {
            let horizon =
                self.horizons.iter().find(|it| ticket.is_some_and(|ticket| ticket < it.0));
            *unchanged_for = age(self.waiters.get(&(*ticket, *state)).copied());
            *waited = age(horizon.map(|it| it.1)).max(*unchanged_for).max(*waited);
        }
        lock.unserved_for = self.served_at.map_or(Duration::MAX, |at| now.since(at));
        if let Some(channel) = &mut lock.channel {
            let serial = channel.last_receive.map(|it| it.call.serial);
            let received_ago = age(self.receive.filter(|it| Some(it.0) == serial).map(|it| it.1));
            let quiet_for = if serial.is_some() { received_ago } else { Duration::MAX };
            channel.unread_for = age(self.has_messages_since).min(quiet_for);
            channel.received_ago = channel.received_ago.max(received_ago);
        }
    }
}
