//! What deserves a warning: no progress for a while, when somebody wanted some.

use std::time::Duration;

use super::cycles::{self, Link};
use super::event::Name;
use super::survey::{Channel, Held, Survey, excludes};
use super::thresholds::Thresholds;
use crate::observe::Share;
use crate::observe::nature::{Line, LockKind};
use crate::queue::roll::{WaiterState, Waiting};

pub(super) struct Stall<'a> {
    pub(super) name: Name,
    /// All the stalls with one name and line share their events.
    pub(super) line: Line,
    pub(super) lock: &'a Survey,
    pub(super) length: Duration,
    pub(super) culprit: Culprit<'a>,
}

pub(super) enum Culprit<'a> {
    Holder(Held),
    Waiter(&'a Waiting),
    /// Nobody waits for long, but all who call are refused or give up.
    Nobody,
    Channel(&'a Channel),
    Cycle(Vec<Link<'a>>),
}

pub(super) fn find(locks: &[Survey], usual: Thresholds) -> Vec<Stall<'_>> {
    let mut stalls = Vec::new();
    for lock in locks {
        let thresholds = usual.under(lock.policy);
        let mut add = |name, line, length, culprit| {
            stalls.push(Stall { name, line, lock, length, culprit });
        };
        for held in long_holds(lock, thresholds.hold) {
            add(Name::LongHold, held.call.line, held.age, Culprit::Holder(held));
        }
        for waiter in silent_waiters(lock, thresholds.silence) {
            add(Name::SilentWaiter, waiter.line, waiter.unchanged_for, Culprit::Waiter(waiter));
        }
        let (waiter, denial) = (long_wait(lock, thresholds), long_denial(lock, thresholds));
        let wanted_for = waiter.map(|it| it.age).or(denial.map(|_| lock.denied_for));
        if let Some(channel) = &lock.channel {
            if let Some(name) = trouble_of(channel, lock, thresholds, wanted_for.is_some()) {
                let length = wanted_for.unwrap_or(channel.unread_for);
                add(name, channel.outlet.built_at, length, Culprit::Channel(channel));
            }
        } else if let Some(waiter) = waiter {
            add(Name::LongWait, waiter.line, waiter.age, Culprit::Waiter(waiter));
        } else if let Some(line) = denial {
            add(Name::LongWait, line, lock.denied_for, Culprit::Nobody);
        }
    }
    let cycles = cycles::find(locks, |lock| usual.under(lock.policy).deadlock);
    stalls.extend(cycles.into_iter().map(deadlock));
    stalls
}

fn long_holds(lock: &Survey, threshold: Duration) -> Vec<Held> {
    let mut wants =
        Vec::from_iter(lock.blocked().map(|it| it.share).chain(lock.denial.map(|it| it.share)));
    wants.dedup();
    let holders = || lock.obstacles().filter(|held| held.slot.is_some());
    let is_old = |held: &Held| held.age >= threshold;
    let is_in_the_way = |held: &Held| wants.iter().any(|&want| excludes(held.stake.share, want));
    if is_for_idle_workers(lock) {
        return Vec::new();
    } else if holders().any(|held| is_in_the_way(&held)) {
        return holders().filter(|held| is_old(held) && is_in_the_way(held)).collect();
    }
    // Any permit would do, as would any reader's place. So one long hold is no stall.
    let is_stopped = wants.iter().any(|want| matches!(want, Share::Permits | Share::Read))
        && has_stopped(lock, threshold)
        && holders().all(|held| is_old(&held));
    holders().filter(|_| is_stopped).collect()
}

/// Whether nobody has been seen to get in. A denial tells of those who did so without waiting.
fn has_stopped(lock: &Survey, threshold: Duration) -> bool {
    lock.unserved_for >= threshold && (lock.denial.is_none() || lock.denied_for >= threshold)
}

/// Workers that share a `Mutex<Receiver>` queue for it while they have nothing to do. If one of them
/// is stuck and the channel is this crate's, its untaken messages have an event of their own.
fn is_for_idle_workers(lock: &Survey) -> bool {
    const RECEIVERS: [&str; 4] =
        ["Receiver", "ReceiverStream", "UnboundedReceiver", "UnboundedReceiverStream"];
    // `Option<Receiver<T>>` counts, and a map of receivers does not.
    let outer_types = lock.identity.data_type.into_iter().flat_map(|name| name.split('<'));
    let is_receiver =
        |path: &str| path.rsplit("::").next().is_some_and(|it| RECEIVERS.contains(&it));
    lock.identity.kind == LockKind::Mutex
        && lock.policy.own_threshold().is_none()
        && outer_types.take_while(|name| !name.contains(',')).any(is_receiver)
}

fn silent_waiters(lock: &Survey, threshold: Duration) -> impl Iterator<Item = &Waiting> {
    let is_woken = |it: &&Waiting| matches!(it.state, WaiterState::HasTurn | WaiterState::Skipped);
    lock.waiters.iter().filter(is_woken).filter(move |it| it.unchanged_for >= threshold)
}

/// Whether it has stopped with nobody to name, as when its permits have been forgotten.
fn is_unexplained(lock: &Survey, thresholds: Thresholds) -> bool {
    has_stopped(lock, thresholds.wait)
        && !lock.has_holder_or_message()
        && lock.waiters.iter().all(|waiter| waiter.state != WaiterState::HasTurn)
        && !lock.subject.nature.is_signal()
}

/// With no holder to watch, only a recent denial shows that such a lock is still stuck.
fn long_denial(lock: &Survey, thresholds: Thresholds) -> Option<Line> {
    let is_long = lock.unexplained_for >= thresholds.wait && lock.denied_ago < thresholds.wait;
    lock.denial.filter(|_| is_long && is_unexplained(lock, thresholds)).map(|denial| denial.line)
}

fn long_wait(lock: &Survey, thresholds: Thresholds) -> Option<&Waiting> {
    let oldest = lock.blocked().min_by_key(|waiter| waiter.ticket)?;
    (oldest.age >= thresholds.wait
        && (thresholds.minds_slow_queues || is_unexplained(lock, thresholds)))
    .then_some(oldest)
}

fn trouble_of(
    channel: &Channel,
    lock: &Survey,
    thresholds: Thresholds,
    has_long_wait: bool,
) -> Option<Name> {
    let is_unread = channel.messages != 0 && channel.unread_for >= thresholds.hold;
    if channel.is_full || lock.blocked().next().is_some() {
        (has_long_wait || is_unread && thresholds.wait != Duration::MAX)
            .then_some(Name::FullChannel)
    } else {
        is_unread.then_some(Name::UnreadChannel)
    }
}

fn deadlock(mut cycle: Vec<Link<'_>>) -> Stall<'_> {
    // It has to begin at the same link at each look.
    let first = (0..cycle.len()).min_by_key(|&at| (cycle[at].waiter.line, cycle[at].lock.key()));
    cycle.rotate_left(first.unwrap_or(0));
    let name = if cycles::is_certain(&cycle) { Name::Deadlock } else { Name::SuspectedDeadlock };
    let Link { lock, waiter, .. } = cycle[0];
    Stall { name, line: waiter.line, lock, length: waiter.age, culprit: Culprit::Cycle(cycle) }
}
