//! What a channel's handles share.
//!
//! A slot is taken from the semaphore and forgotten. It is added again when its message is received,
//! or its permit given up. Whether a message is in time for a close is settled by the inbox alone.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use event_listener::Event;
use tokio::sync::mpsc::error::{SendError, TrySendError};

use super::inbox::{Closed, Inbox};
use crate::observe::{self, Channel, Label, Nature};
use crate::queue::QueueGuard;
use crate::wait::{Gate, Handle};
use crate::{AcquireError, Mutex, Policy, Semaphore, SemaphorePermit, TryAcquireError};

pub(super) struct Chan<T> {
    /// Shared, so that a wait can own it.
    pub(super) slots: Arc<Semaphore>,
    pub(super) max_capacity: usize,
    pub(super) inbox: Inbox<T>,
    pub(super) outlet: Channel,
    pub(super) strong_count: AtomicUsize,
    pub(super) weak_count: AtomicUsize,
    closing: Event,
    /// Held while slots are [gathered](Self::gather), or two could each get half of what they need.
    gatherer: Mutex<()>,
}

// As tokio's channel is. No user code runs while it is half changed.
impl<T> UnwindSafe for Chan<T> {}
impl<T> RefUnwindSafe for Chan<T> {}

impl<T> Chan<T> {
    #[track_caller]
    pub(super) fn new(max_capacity: usize, policy: Policy) -> Self {
        let in_order = policy.with_passing_bound(Duration::ZERO);
        let (label, outlet) = (Label::caller(Nature::channel::<T>()), Channel::new(max_capacity));
        let chan = Self {
            slots: Arc::new(Semaphore::with_policy(max_capacity, in_order).labelled(label)),
            inbox: Inbox::new(outlet.share()),
            outlet,
            max_capacity,
            strong_count: AtomicUsize::new(1),
            weak_count: AtomicUsize::new(0),
            closing: Event::new(),
            gatherer: Mutex::with_policy((), in_order.without_reports()),
        };
        chan.introduce();
        chan
    }

    /// Tells the queue which channel it is part of, and what that is called.
    fn introduce(&self) {
        if observe::ENABLED {
            let core = self.slots.gate().core();
            let mut guard = QueueGuard::lock(core.queue_or_new());
            guard.notes.learn(&core.tag, self.slots.nature());
            self.outlet.attach(&mut guard.notes);
            guard.unlock_unchanged();
        }
    }

    pub(super) fn set_name(&self, name: &'static str) {
        self.outlet.set_name(name);
        self.slots.gate().core().observer().rename(name);
        self.introduce();
    }

    /// For a sender of a message. The monitor will see whether the receiver takes it.
    #[inline(always)]
    fn have_watched(&self) {
        if let Some(queue) = self.slots.gate().core().queue().filter(|queue| !queue.is_listed()) {
            QueueGuard::lock(queue).unlock_and_list();
        }
    }

    /// Puts `message` in `slot`, or gives it back if the channel is closed.
    #[inline]
    pub(super) fn deliver(
        &self,
        slot: Result<SemaphorePermit<'_>, AcquireError>,
        message: T,
    ) -> Result<(), SendError<T>> {
        let Ok(slot) = slot else { return Err(SendError(message)) };
        slot.forget();
        self.have_watched();
        self.inbox.push(message).map_err(|message| {
            self.slots.give_back(1);
            SendError(message)
        })
    }

    /// Makes `count` slots that have been taken into permits, unless the channel is closed.
    pub(super) fn promise(&self, count: usize) -> Result<(), SendError<()>> {
        self.inbox.promise(count).map_err(|Closed| {
            self.slots.give_back(count);
            SendError(())
        })
    }

    /// Uses one permit.
    pub(super) fn keep_promise(&self, message: T) {
        self.inbox.push_promised(message);
        self.have_watched();
    }

    /// Gives up `count` permits.
    pub(super) fn withdraw(&self, count: usize) {
        self.slots.give_back(count);
        self.inbox.withdraw(count);
    }

    #[track_caller]
    pub(super) fn try_promise(&self, count: usize) -> Result<(), TrySendError<()>> {
        if count > self.max_capacity {
            return Err(TrySendError::Full(()));
        }
        // All at once, where one request can ask for so many.
        let first = self.slots.try_acquire_many(one_request(count));
        let mut taken = Taken::new(&self.slots, first.map_err(|error| refusal(error, ()))?);
        if !taken.top_up(count) {
            return Err(TrySendError::Full(()));
        }
        taken.count = 0;
        Ok(self.promise(count)?)
    }

    /// Waits for more slots than one request can ask for, and makes them permits.
    pub(super) async fn gather(&self, count: usize) -> Result<(), SendError<()>> {
        let _alone = self.gatherer.lock().await;
        let mut taken = Taken { slots: &self.slots, count: 0 };
        while !taken.top_up(count) {
            let more = self.slots.acquire_many(one_request(count - taken.count)).await;
            taken.add(more.or(Err(SendError(())))?);
        }
        taken.count = 0;
        self.promise(count)
    }

    pub(super) fn close(&self) {
        // First, so that a sender which has been refused finds `is_closed` true.
        self.slots.close();
        self.inbox.close();
        self.closing.notify(usize::MAX);
    }

    pub(super) async fn closed(&self) {
        if !self.slots.is_closed() {
            // It hears of a close from the moment that it is made, so look once more after that.
            let closing = self.closing.listen();
            if !self.slots.is_closed() {
                closing.await;
            }
        }
    }
}

impl<T> fmt::Debug for Chan<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chan")
            .field("capacity", &self.slots.available_permits())
            .field("max_capacity", &self.max_capacity)
            .field("is_closed", &self.slots.is_closed())
            .field("senders", &self.strong_count)
            .finish()
    }
}

/// As many of `count` slots as the semaphore can be asked for at once.
pub(super) fn one_request(count: usize) -> u32 {
    count.try_into().unwrap_or(u32::MAX)
}

pub(super) fn refusal<T>(error: TryAcquireError, value: T) -> TrySendError<T> {
    match error {
        TryAcquireError::Closed => TrySendError::Closed(value),
        TryAcquireError::NoPermits => TrySendError::Full(value),
    }
}

/// Slots that go back if the rest of a reservation cannot be had.
struct Taken<'a> {
    slots: &'a Semaphore,
    count: usize,
}

impl<'a> Taken<'a> {
    fn new(slots: &'a Semaphore, first: SemaphorePermit<'_>) -> Self {
        let mut taken = Self { slots, count: 0 };
        taken.add(first);
        taken
    }

    fn add(&mut self, more: SemaphorePermit<'_>) {
        self.count += more.num_permits();
        more.forget();
    }

    /// Takes free slots until it has `wanted`, and gives whether it has.
    fn top_up(&mut self, wanted: usize) -> bool {
        if self.count < wanted {
            self.count += self.slots.forget_permits(wanted - self.count);
        }
        self.count == wanted
    }
}

impl Drop for Taken<'_> {
    fn drop(&mut self) {
        if self.count != 0 {
            self.slots.give_back(self.count);
        }
    }
}
