//! The sender, and the two things that it can be turned into.
//!
//! The methods that wait are not `async fn`s, which cannot tell diagnostics their caller's line.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use tokio::sync::mpsc::error::{SendError, TrySendError};

use super::chan::{Chan, one_request, refusal};
use super::permit::{Permit, PermitIterator};
use super::sending::Sending;
use crate::future::AcquireOwned;
use crate::{AcquireError, OwnedSemaphorePermit};

/// Sends to a bounded [`channel`](super::channel). Clone it for each task that sends.
pub struct Sender<T> {
    chan: Arc<Chan<T>>,
}

impl<T> Sender<T> {
    /// The channel's strong count includes this sender already.
    pub(super) fn counted(chan: Arc<Chan<T>>) -> Self {
        Self { chan }
    }

    /// Waits for a slot, and sends `value`.
    ///
    /// # Errors
    ///
    /// Gives `value` back if the receiver is closed or dropped, before or during the wait.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and drops `value` unsent. To keep the
    /// message, [`reserve`](Self::reserve) first.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, receiver) = heartlock::sync::mpsc::channel(1);
    /// assert!(sender.send(1).await.is_ok());
    /// drop(receiver);
    /// assert_eq!(sender.send(2).await.unwrap_err().0, 2);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn send(&self, value: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Sending::new(&self.chan, value)
    }

    /// Sends `message` if that needs no wait.
    ///
    /// # Errors
    ///
    /// Gives it back if the channel is closed, or its slots are all in use or kept for waiters.
    #[inline]
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.chan.slots.try_acquire() {
            Ok(slot) => Ok(self.chan.deliver(Ok(slot), message)?),
            Err(error) => Err(refusal(error, message)),
        }
    }

    /// As [`send`](Self::send), but gives `value` back if there is no slot within `timeout` of the
    /// first poll. It is left out on `wasm32-unknown-unknown`, which has no clock.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and drops `value` unsent. To keep the
    /// message, [`reserve`](Self::reserve) first.
    ///
    /// # Panics
    ///
    /// If it is polled outside a tokio runtime that has its timer enabled.
    #[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
    #[track_caller]
    pub fn send_timeout(
        &self,
        value: T,
        timeout: std::time::Duration,
    ) -> impl Future<Output = Result<(), super::error::SendTimeoutError<T>>> {
        use super::error::SendTimeoutError::{Closed, Timeout};

        let slot = self.chan.slots.acquire();
        async move {
            match tokio::time::timeout(timeout, slot).await {
                Ok(slot) => self.chan.deliver(slot, value).map_err(|error| Closed(error.0)),
                Err(_) => Err(Timeout(value)),
            }
        }
    }

    /// As [`send`](Self::send), blocking this thread. It does not panic inside a runtime, but
    /// deadlocks if the receiver needs this thread in order to run.
    ///
    /// ```
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
    /// std::thread::spawn(move || (1..=3).try_for_each(|n| sender.blocking_send(n)));
    /// assert_eq!(std::iter::from_fn(|| receiver.blocking_recv()).sum::<u32>(), 6);
    /// ```
    #[track_caller]
    pub fn blocking_send(&self, value: T) -> Result<(), SendError<T>> {
        self.chan.deliver(self.chan.slots.blocking_acquire(), value)
    }

    /// Waits for a slot, and sets it aside for one message.
    ///
    /// # Errors
    ///
    /// If the receiver is closed or dropped, before or during the wait.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
    /// let permit = sender.reserve().await.unwrap();
    /// assert_eq!(sender.capacity(), 0);
    /// permit.send(7);
    /// assert_eq!(receiver.recv().await, Some(7));
    /// # }
    /// ```
    #[track_caller]
    pub fn reserve(&self) -> impl Future<Output = Result<Permit<'_, T>, SendError<()>>> {
        let slot = self.chan.slots.acquire();
        async move {
            slot.await.or(Err(SendError(())))?.forget();
            self.chan.promise(1).map(|()| Permit { chan: &self.chan })
        }
    }

    /// As [`reserve`](Self::reserve), for `n` slots at once. Later senders wait behind it.
    ///
    /// # Errors
    ///
    /// Also if `n` is more than [`max_capacity`](Self::max_capacity).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    #[track_caller]
    pub fn reserve_many(
        &self,
        n: usize,
    ) -> impl Future<Output = Result<PermitIterator<'_, T>, SendError<()>>> {
        let slots = self.chan.slots.acquire_many(one_request(n));
        async move {
            if n > self.max_capacity() {
                return Err(SendError(()));
            } else if u32::try_from(n).is_ok() {
                slots.await.or(Err(SendError(())))?.forget();
                self.chan.promise(n)?;
            } else {
                Box::pin(self.chan.gather(n)).await?;
            }
            Ok(PermitIterator { chan: &self.chan, left: n })
        }
    }

    /// As [`reserve`](Self::reserve), with a permit that owns this sender instead of borrowing it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and drops this sender.
    #[track_caller]
    pub fn reserve_owned(self) -> impl Future<Output = Result<OwnedPermit<T>, SendError<()>>> {
        let slot = self.wait_for_slot();
        async move { self.into_permit(slot.await) }
    }

    /// The first half of an owned reservation. Its type has a name, so a `PollSender` can keep it.
    #[track_caller]
    pub(super) fn wait_for_slot(&self) -> AcquireOwned {
        Arc::clone(&self.chan.slots).acquire_owned()
    }

    /// The second half, given what [`wait_for_slot`](Self::wait_for_slot) ended with.
    pub(super) fn into_permit(
        self,
        slot: Result<OwnedSemaphorePermit, AcquireError>,
    ) -> Result<OwnedPermit<T>, SendError<()>> {
        slot.or(Err(SendError(())))?.forget();
        self.chan.promise(1).map(|()| OwnedPermit(Some(self)))
    }

    /// Sets a slot aside if that needs no wait. It fails as [`try_send`](Self::try_send) does.
    #[track_caller]
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.chan.try_promise(1).map(|()| Permit { chan: &self.chan })
    }

    /// As [`try_reserve`](Self::try_reserve), for `n` slots at once.
    #[track_caller]
    pub fn try_reserve_many(&self, n: usize) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        self.chan.try_promise(n).map(|()| PermitIterator { chan: &self.chan, left: n })
    }

    /// As [`try_reserve`](Self::try_reserve), with an owned permit. An error has the sender in it.
    #[track_caller]
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        match self.chan.try_promise(1) {
            Ok(()) => Ok(OwnedPermit(Some(self))),
            Err(TrySendError::Full(())) => Err(TrySendError::Full(self)),
            Err(TrySendError::Closed(())) => Err(TrySendError::Closed(self)),
        }
    }

    /// Waits until the receiver is closed or dropped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    pub async fn closed(&self) {
        self.chan.closed().await;
    }

    /// Whether the receiver has been closed or dropped.
    pub fn is_closed(&self) -> bool {
        self.chan.slots.is_closed()
    }

    /// How many slots have no message or permit, and are not kept for a waiter.
    pub fn capacity(&self) -> usize {
        self.chan.slots.available_permits()
    }

    /// How many slots the channel was created with.
    pub fn max_capacity(&self) -> usize {
        self.chan.max_capacity
    }

    /// Has reports know the channel by `name` from now on, and not by the line that built it. All
    /// that have one name share their metrics.
    ///
    /// ```
    /// let (orders, _receiver) = heartlock::sync::mpsc::channel::<u32>(16);
    /// orders.set_name("orders");
    /// ```
    pub fn set_name(&self, name: &'static str) {
        self.chan.set_name(name);
    }

    #[cfg(feature = "hang-reports")]
    pub(crate) fn slots(&self) -> &crate::Semaphore {
        &self.chan.slots
    }

    /// Whether the two send to the same receiver.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.chan, &other.chan)
    }

    /// Makes a handle that does not keep the channel open.
    #[must_use = "this sender stays as it is"]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender::new(&self.chan)
    }

    /// How many senders there are, counting those in [`OwnedPermit`]s.
    pub fn strong_count(&self) -> usize {
        self.chan.strong_count.load(Acquire)
    }

    /// How many [`WeakSender`]s there are.
    pub fn weak_count(&self) -> usize {
        self.chan.weak_count.load(Relaxed)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        // Relaxed: this sender keeps the count above zero.
        self.chan.strong_count.fetch_add(1, Relaxed);
        Self::counted(Arc::clone(&self.chan))
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        // AcqRel: the last to go comes after every other's messages.
        if self.chan.strong_count.fetch_sub(1, AcqRel) == 1 {
            self.chan.inbox.lose_last_sender();
        }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").field("chan", &self.chan).finish()
    }
}

/// A handle to a channel that does not keep it open. [`Sender::downgrade`] makes one.
///
/// ```
/// let (sender, _receiver) = heartlock::sync::mpsc::channel::<()>(1);
/// let weak = sender.downgrade();
/// assert!(weak.upgrade().is_some());
/// drop(sender);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct WeakSender<T> {
    chan: Arc<Chan<T>>,
}

impl<T> WeakSender<T> {
    fn new(chan: &Arc<Chan<T>>) -> Self {
        chan.weak_count.fetch_add(1, Relaxed);
        Self { chan: Arc::clone(chan) }
    }

    /// Makes a sender, unless all the others have gone.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        let one_more = |count| (count != 0).then(|| count + 1);
        // Acquire: whoever is refused sees what the senders did.
        self.chan.strong_count.fetch_update(Acquire, Acquire, one_more).ok()?;
        Some(Sender::counted(Arc::clone(&self.chan)))
    }

    /// As [`Sender::strong_count`].
    pub fn strong_count(&self) -> usize {
        self.chan.strong_count.load(Acquire)
    }

    /// As [`Sender::weak_count`].
    pub fn weak_count(&self) -> usize {
        self.chan.weak_count.load(Relaxed)
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self::new(&self.chan)
    }
}

impl<T> Drop for WeakSender<T> {
    fn drop(&mut self) {
        self.chan.weak_count.fetch_sub(1, Relaxed);
    }
}

impl<T> fmt::Debug for WeakSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("WeakSender")
    }
}

/// As [`Permit`], owning its sender. [`Sender::reserve_owned`] makes one.
pub struct OwnedPermit<T>(
    /// `None` once the slot has been used or freed.
    Option<Sender<T>>,
);

impl<T> OwnedPermit<T> {
    /// As [`Permit::send`], and gives the sender back.
    pub fn send(self, value: T) -> Sender<T> {
        let sender = self.into_sender();
        sender.chan.keep_promise(value);
        sender
    }

    /// Frees the slot, and gives the sender back.
    pub fn release(self) -> Sender<T> {
        let sender = self.into_sender();
        sender.chan.withdraw(1);
        sender
    }

    /// Whether the two are slots of the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.same_channel_as_sender(other.sender())
    }

    /// Whether this is a slot of `sender`'s channel.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.sender().same_channel(sender)
    }

    fn sender(&self) -> &Sender<T> {
        self.0.as_ref().expect("only `into_sender` takes it")
    }

    fn into_sender(mut self) -> Sender<T> {
        self.0.take().expect("only this takes it")
    }
}

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        if let Some(sender) = &self.0 {
            sender.chan.withdraw(1);
        }
    }
}

impl<T> fmt::Debug for OwnedPermit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedPermit").field("chan", &self.sender().chan).finish()
    }
}
