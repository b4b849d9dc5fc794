//! Reading locks: each one's holders and waiters together.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::identity::Identity;
use crate::observe::nature::LockKind;
use crate::observe::on::desk::{Denial, Desk};
use crate::observe::on::ledger::Ledger;
use crate::observe::on::outlet::{LastReceive, Outlet};
use crate::observe::on::slot::{Call, Slot};
use crate::observe::on::subject::{Key, Subject};
use crate::observe::{Share, Stake, Tie};
use crate::patrol::watchdog;
use crate::policy::Policy;
use crate::queue::Header;
use crate::queue::roll::{Roll, WaiterState, Waiting};
use crate::sys::panic::lock;

/// One lock as it was read. [`Ages`](super::ages::Ages) fills in the times.
pub(super) struct Survey {
    pub(super) subject: Subject,
    pub(super) identity: Identity,
    pub(super) policy: Policy,
    pub(super) queue: Option<Arc<Header>>,
    /// Each held from before the waiters were read until after, or a task that unlocks and then waits
    /// again could seem to wait for itself.
    pub(super) holders: Vec<Held>,
    pub(super) waiters: Vec<Waiting>,
    pub(super) next_ticket: u64,
    pub(super) channel: Option<Channel>,
    /// Somebody has lately been refused, or has given up.
    pub(super) denial: Option<Denial>,
    /// Since that denial, and since the first of those that no acquisition has come between.
    pub(super) denied_ago: Duration,
    pub(super) denied_for: Duration,
    /// How long those have gone on with no holder and no message.
    pub(super) unexplained_for: Duration,
    /// Since a waiter was last seen to get in.
    pub(super) unserved_for: Duration,
}

#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) call: Call,
    pub(super) stake: Stake,
    pub(super) age: Duration,
    /// `None` for a channel's receiver, which stands in for a holder.
    pub(super) slot: Option<&'static Slot>,
}

pub(super) struct Channel {
    pub(super) outlet: Arc<Outlet>,
    pub(super) messages: u64,
    pub(super) is_full: bool,
    pub(super) last_receive: Option<LastReceive>,
    pub(super) received_ago: Duration,
    /// For how long it has had messages, and no receive.
    pub(super) unread_for: Duration,
}

/// The queues that have, or have lately had, a waiter or a message.
pub(super) fn listed_queues(desk: &Desk) -> Vec<Arc<Header>> {
    let queues = Vec::from_iter(lock(&desk.listed).queues.values().cloned());
    queues.into_iter().filter_map(|queue| queue.upgrade()?.downcast().ok()).collect()
}

/// The same, with those that the monitor has yet to hear of.
pub(super) fn all_queues() -> Vec<Arc<Header>> {
    watchdog::list_newcomers();
    Desk::with(listed_queues)
}

impl Survey {
    /// `depth` gives how many waiters in each state to read of a queue.
    pub(super) fn read(
        queues: Vec<Arc<Header>>,
        denials: impl IntoIterator<Item = Denial>,
        depth: impl Fn(&Arc<Header>) -> usize,
    ) -> Vec<Self> {
        let held = |slot: &'static Slot| {
            let call = slot.read()?;
            let (lock, stake) = call.hold()?;
            Some((lock, Held { call, stake, age: call.since.age(), slot: Some(slot) }))
        };
        let holds = Vec::from_iter(Ledger::all().flat_map(Ledger::slots).filter_map(held));
        let receives = Vec::from_iter(queues.iter().map(|it| it.outlet()?.last_receive()));

        let of_queue = |(queue, receive): (Arc<Header>, _)| {
            Some(Self::of_queue(queue.roll(depth(&queue))?, queue, receive))
        };
        let mut locks = Vec::from_iter(queues.into_iter().zip(receives).filter_map(of_queue));
        let mut places: HashMap<Key, usize> = locks.iter().map(Self::key).zip(0..).collect();
        for denial in denials {
            let place = *places.entry(denial.subject.key).or_insert_with(|| {
                locks.push(Self::new(denial.subject, denial.policy));
                locks.len() - 1
            });
            locks[place].denial = Some(denial);
        }
        for (lock, held) in holds {
            let goes_on = || held.slot.is_some_and(|slot| slot.still_has(held.call.serial));
            if let Some(&place) = places.get(&lock).filter(|_| goes_on()) {
                locks[place].holders.push(held);
            }
        }
        locks.iter_mut().for_each(Self::translate);
        locks
    }

    fn new(subject: Subject, policy: Policy) -> Self {
        Self {
            subject,
            identity: Identity::new(subject, None, None),
            policy,
            queue: None,
            holders: Vec::new(),
            waiters: Vec::new(),
            next_ticket: 0,
            channel: None,
            denial: None,
            denied_ago: Duration::ZERO,
            denied_for: Duration::ZERO,
            unexplained_for: Duration::ZERO,
            unserved_for: Duration::MAX,
        }
    }

    fn of_queue(roll: Roll, queue: Arc<Header>, last_receive: Option<LastReceive>) -> Self {
        let Roll { subject, policy, id, outlet, waiters, next_ticket, unheld } = roll;
        let identity = Identity::new(subject, Some(id), outlet.as_deref());
        let channel = outlet.map(|outlet| Channel {
            messages: outlet.messages(unheld),
            is_full: unheld == 0,
            last_receive,
            received_ago: last_receive.map_or(Duration::ZERO, |it| it.call.since.age()),
            unread_for: Duration::ZERO,
            outlet,
        });
        let queue = Some(queue);
        Self { identity, queue, waiters, next_ticket, channel, ..Self::new(subject, policy) }
    }

    /// A cell is a semaphore only on the inside. To its user it is a mutex whose guard cannot move.
    fn translate(&mut self) {
        if self.identity.kind == LockKind::OnceCell {
            self.waiters.iter_mut().for_each(|waiter| waiter.share = Share::Mutex);
            self.denial.iter_mut().for_each(|denial| denial.share = Share::Mutex);
            for Held { stake, .. } in &mut self.holders {
                stake.share = Share::Mutex;
                stake.tie = if stake.tie == Tie::Moving { Tie::Moving } else { Tie::Borrowed };
            }
        }
    }

    pub(super) fn key(&self) -> Key {
        self.subject.key
    }

    pub(super) fn has_holder_or_message(&self) -> bool {
        !self.holders.is_empty() || self.channel.as_ref().is_some_and(|it| it.messages != 0)
    }

    /// The waiters that need a release, and not merely to be run.
    pub(super) fn blocked(&self) -> impl Iterator<Item = &Waiting> {
        self.waiters.iter().filter(|waiter| waiter.state == WaiterState::Parked)
    }

    /// Whoever has to act before a waiter can get in.
    pub(super) fn obstacles(&self) -> impl Iterator<Item = Held> {
        let has_some = |it: &Held| it.stake.share != Share::Permits || it.stake.permits != 0;
        self.holders.iter().copied().filter(has_some).chain(self.receiver())
    }

    /// The receiver of a channel that nobody else can make room in.
    fn receiver(&self) -> Option<Held> {
        let channel = self.channel.as_ref().filter(|it| it.outlet.reserved() == 0)?;
        let call = channel.last_receive?.call;
        let stake = Stake { share: Share::Permits, permits: 1, tie: Tie::Borrowed };
        let held = Held { call, stake, age: channel.unread_for, slot: None };
        channel.outlet.is_last_receive(call).then_some(held)
    }
}

/// Whether a want cannot be met until that one hold ends, however much else is released.
pub(super) fn excludes(held: Share, wanted: Share) -> bool {
    use Share::{Permits, Read, UpgradableRead, Upgrade};
    // The upgradable read is the upgrade's own.
    !matches!(
        (held, wanted),
        (Permits, _) | (Read, Read | UpgradableRead) | (UpgradableRead, Read | Upgrade)
    )
}
