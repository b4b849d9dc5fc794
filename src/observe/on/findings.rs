//! Which of the things that the monitor sees deserve an event.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::time::Duration;

use tracing::Dispatch;

use super::actor::Names;
use super::clock::Moment;
use super::cycles::{self, Link, Purpose};
use super::events::{Detail, Event, Receive, Topic, may_speak};
use super::holding::HoldRecord;
use super::site::Manner;
use super::slot::{Stay, Trouble};
use super::survey::Survey;
use super::thresholds::Thresholds;
use super::waiting::WaitRecord;
use crate::observe::{LockKind, Share};

/// Of a channel's senders' lines, and of the links of a cycle.
const MOST_LISTED: usize = 8;

/// The waits that were in a cycle at one visit, each by its lock, slot and serial.
pub(super) type Suspects = HashSet<(u64, u32, u32)>;

#[derive(Clone, Copy)]
enum Party<'a> {
    Holder(&'a HoldRecord),
    Waiter(&'a WaitRecord),
}

struct Stall<'a> {
    lock: &'a Survey,
    party: Party<'a>,
    length: Duration,
    /// Empty, but for a deadlock.
    cycle: Vec<Link<'a>>,
}

/// The stalls that one round of visits has found, and that no event has named yet.
pub(super) struct Findings<'a> {
    locks: &'a [Survey],
    thresholds: Thresholds,
    now: Moment,
    stalls: BTreeMap<Topic, Vec<Stall<'a>>>,
}

impl<'a> Findings<'a> {
    pub(super) fn new(
        locks: &'a [Survey],
        suspects: &mut Suspects,
        now: Moment,
        thresholds: Thresholds,
    ) -> Self {
        let mut findings = Self { locks, thresholds, now, stalls: BTreeMap::new() };
        locks.iter().for_each(|lock| findings.examine(lock));
        findings.examine_cycles(suspects);
        findings
    }

    fn examine(&mut self, lock: &'a Survey) {
        let Thresholds { silence, hold, wait, .. } = self.thresholds;
        let blocked = || lock.waiters.iter().filter(|waiter| waiter.is_blocked());
        let waiters = blocked().count();
        let upgrades = blocked().filter(|waiter| waiter.stay.share == Share::Upgrade).count();
        for holder in &lock.holders {
            // The upgradable reader does not keep its own upgrade waiting.
            let own = if holder.stay.share == Share::UpgradableRead { upgrades } else { 0 };
            let length = self.now.since(holder.stay.origin.since);
            if waiters > own && length >= hold {
                self.add(Trouble::LongHold, lock, Party::Holder(holder), length, Vec::new());
            }
        }

        // Senders that give up early never wait for long, though the receiver has stopped.
        let receive = lock.channel.filter(|it| it.had_message).and_then(|it| it.last_receive);
        let is_receiver_away = receive.is_some_and(|it| self.now.since(it.origin.since) >= hold);
        for waiter in &lock.waiters {
            let (trouble, since, threshold) = match (waiter.silent_since, lock.channel) {
                (Some(since), _) => (Trouble::SilentWaiter, since, silence),
                (None, None) => (Trouble::LongWait, waiter.stay.origin.since, wait),
                (None, Some(_)) => {
                    let is_due = is_receiver_away && !self.thresholds.is_wait_ignored();
                    let threshold = if is_due { Duration::ZERO } else { wait };
                    (Trouble::FullChannel, waiter.stay.origin.since, threshold)
                }
            };
            let length = self.now.since(since);
            if length >= threshold {
                self.add(trouble, lock, Party::Waiter(waiter), length, Vec::new());
            }
        }
    }

    /// A cycle must be there at two visits. If the whole process has been paused, the monitor may
    /// well run again before a healthy holder does.
    fn examine_cycles(&mut self, suspects: &mut Suspects) {
        let key = |link: &Link<'_>| (link.lock.id, link.waiter.index, link.waiter.stay.serial);
        let cycles = cycles::find(self.locks, self.now, Purpose::Alarm);
        let earlier = std::mem::replace(suspects, cycles.iter().flatten().map(key).collect());
        for mut cycle in cycles {
            // The wait that closed the cycle comes first. Ties must fall the same way at each visit.
            let age = |at: &usize| (cycle[*at].waiter.stay.origin.since, key(&cycle[*at]));
            let newest = (0..cycle.len()).max_by_key(age).unwrap_or(0);
            cycle.rotate_left(newest);
            if cycle.iter().all(|link| earlier.contains(&key(link))) {
                let Link { lock, waiter, .. } = cycle[0];
                let length = self.now.since(waiter.stay.origin.since);
                self.add(Trouble::Deadlock, lock, Party::Waiter(waiter), length, cycle);
            }
        }
    }

    fn add(
        &mut self,
        trouble: Trouble,
        lock: &'a Survey,
        party: Party<'a>,
        length: Duration,
        cycle: Vec<Link<'a>>,
    ) {
        let stall = Stall { lock, party, length, cycle };
        if !stall.was_reported(trouble) {
            self.stalls.entry((trouble, stall.stay().origin.location)).or_default().push(stall);
        }
    }

    /// A stall that must keep quiet now is found again at the next visit, if it lasts.
    pub(super) fn send(self, audiences: &HashMap<u64, Dispatch>, names: &Names) {
        for (&topic @ (trouble, _), stalls) in &self.stalls {
            let Some(longest) = stalls.iter().max_by_key(|stall| stall.length) else { continue };
            let Some(audience) = audiences.get(&longest.lock.id) else { continue };
            if may_speak(topic, self.now) {
                stalls.iter().for_each(|stall| stall.set_reported(trouble));
                let event = Event {
                    lock: longest.lock.id,
                    label: longest.lock.label,
                    origin: longest.stay().origin,
                    span: longest.span(),
                    length: longest.length,
                    count: stalls.len(),
                    detail: self.detail(trouble, longest, names),
                };
                event.send(audience, names);
            }
        }
    }

    fn detail(&self, trouble: Trouble, stall: &Stall<'_>, names: &Names) -> Detail {
        let lock = stall.lock;
        let blocked = || lock.waiters.iter().filter(|waiter| waiter.is_blocked());
        let waiters = blocked().count();
        match trouble {
            Trouble::Deadlock => Detail::Deadlock {
                cycle: describe(&stall.cycle, names),
                remedy: remedy(&stall.cycle),
                is_nested: stall.cycle.iter().all(|link| link.is_nested),
            },
            Trouble::LongHold => {
                let holder = stall.stay().origin;
                let mut waits =
                    self.locks.iter().flat_map(|it| &it.waiters).map(|it| it.stay.origin);
                let own_wait =
                    waits.find(|it| it.who == holder.who && holder.manner != Manner::MOVING);
                Detail::LongHold { waiters, holder_waits_at: own_wait.map(|it| it.location) }
            }
            Trouble::LongWait => Detail::LongWait { waiters, holders: lock.holders.len() },
            Trouble::FullChannel => {
                let lines: BTreeSet<_> = blocked().map(|it| it.stay.origin.location).collect();
                let receive = lock.channel.and_then(|it| it.last_receive).map(|it| Receive {
                    actor: names.actor(it.origin.who),
                    location: it.origin.location,
                    age: self.now.since(it.origin.since),
                });
                Detail::FullChannel {
                    capacity: lock.channel.map_or(0, |channel| channel.capacity),
                    waiters,
                    senders: list(lines.iter().map(ToString::to_string), ", "),
                    receive,
                }
            }
            Trouble::SilentWaiter => Detail::SilentWaiter,
            Trouble::Skipped => Detail::Skipped,
        }
    }
}

impl Stall<'_> {
    fn stay(&self) -> &Stay {
        match self.party {
            Party::Holder(holder) => &holder.stay,
            Party::Waiter(waiter) => &waiter.stay,
        }
    }

    fn was_reported(&self, trouble: Trouble) -> bool {
        let was_reported = match self.party {
            Party::Holder(it) => it.slot.map(|slot| slot.was_reported(&it.stay, trouble)),
            Party::Waiter(it) => self.lock.slot_of(it).map(|s| s.was_reported(&it.stay, trouble)),
        };
        was_reported.unwrap_or(false)
    }

    fn set_reported(&self, trouble: Trouble) {
        match self.party {
            Party::Holder(it) => it.slot.map(|slot| slot.set_reported(&it.stay, trouble)),
            Party::Waiter(it) => self.lock.slot_of(it).map(|s| s.set_reported(&it.stay, trouble)),
        };
    }

    fn span(&self) -> Option<tracing::Span> {
        match self.party {
            Party::Holder(it) => it.slot?.span_of(&it.stay),
            Party::Waiter(it) => self.lock.slot_of(it)?.span_of(&it.stay),
        }
    }
}

fn list(items: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let rest = items.len().saturating_sub(MOST_LISTED);
    let more = (rest != 0).then(|| format!("and {rest} more"));
    items.take(MOST_LISTED).chain(more).collect::<Vec<_>>().join(separator)
}

fn describe(cycle: &[Link<'_>], names: &Names) -> String {
    let describe = |Link { lock, waiter, holder, .. }: &Link<'_>| {
        let (wait, hold) = (waiter.stay.origin, holder.stay.origin);
        format!(
            "{} waits at {} for {}, which {} {} at {}",
            names.actor(wait.who),
            wait.location,
            lock.label.title(lock.id),
            names.actor(hold.who),
            lock.label.kind.verb(),
            hold.location,
        )
    };
    list(cycle.iter().map(describe), "; ")
}

fn remedy(cycle: &[Link<'_>]) -> &'static str {
    let is_read = |share| matches!(share, Share::Read | Share::UpgradableRead);
    match cycle {
        _ if cycle.iter().any(|link| link.lock.label.kind == LockKind::Channel) => {
            "a receiver must not wait for its own senders: send with `try_send` or from another \
             task, and hold no guard across a `send`"
        }
        [only] if is_read(only.waiter.stay.share) && is_read(only.holder.stay.share) => {
            "a second read is behind a writer that waits for the first: pass the first guard on, or \
             give the lock `Policy::with_overtaking_after`"
        }
        [only] if only.is_nested => "drop the guard before locking again, or pass it on",
        [_] => {
            "if the holder is a future that is no longer polled, write its section with `run`; if \
             it has called the waiter, drop the guard first or pass it on"
        }
        _ => "take these locks in one order everywhere, or drop each guard before the next wait",
    }
}
