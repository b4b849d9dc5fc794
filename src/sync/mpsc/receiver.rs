//! The receiver.
//!
//! The methods that wait are not `async fn`s, which cannot tell diagnostics their caller's line.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::task::{Context, Poll, Waker, ready};
use std::{fmt, mem};

use futures_core::Stream;
use tokio::sync::mpsc::error::TryRecvError;
use tokio::task::coop;

use super::chan::Chan;
use super::inbox::Batch;
use crate::observe::Site;
use crate::sys::Parker;

/// Receives from a bounded [`channel`](super::channel). It is also a [`Stream`].
///
/// Dropping it closes the channel, and drops the messages in it, oldest first.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use futures::StreamExt;
///
/// let (sender, receiver) = heartlock::sync::mpsc::channel(1);
/// tokio::spawn(async move {
///     for n in 1..=3 {
///         sender.send(n).await.unwrap();
///     }
/// });
/// assert_eq!(receiver.collect::<Vec<_>>().await, [1, 2, 3]);
/// # }
/// ```
pub struct Receiver<T> {
    chan: Arc<Chan<T>>,
    batch: Batch<T>,
}

impl<T> Receiver<T> {
    pub(super) fn new(chan: Arc<Chan<T>>) -> Self {
        Self { chan, batch: Batch::new() }
    }

    #[cfg(feature = "hang-reports")]
    pub(crate) fn slots(&self) -> &crate::Semaphore {
        &self.chan.slots
    }

    /// Waits for the next message.
    ///
    /// It gives `None` when the channel is empty and no message can come: every sender has gone, or
    /// the receiver has been [closed](Self::close) and every permit has been used or dropped.
    ///
    /// # Cancel safety
    ///
    /// A future that is dropped before it completes has taken no message.
    #[track_caller]
    pub fn recv(&mut self) -> impl Future<Output = Option<T>> {
        let site = Site::caller();
        poll_fn(move |cx| within_budget(cx, |waker| self.take_one(Some(waker), site)))
    }

    /// Waits for a message, and then appends to `buffer` as many as there are, up to `limit`.
    ///
    /// It gives their number, which is zero if `limit` is, or if [`recv`](Self::recv) would give `None`.
    ///
    /// # Cancel safety
    ///
    /// A future that is dropped before it completes has taken no message.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel(4);
    /// (1..=3).try_for_each(|n| sender.try_send(n)).unwrap();
    /// let mut buffer = vec![0];
    /// assert_eq!(receiver.recv_many(&mut buffer, 2).await, 2);
    /// assert_eq!(buffer, [0, 1, 2]);
    /// # }
    /// ```
    #[track_caller]
    pub fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> impl Future<Output = usize> {
        let site = Site::caller();
        poll_fn(move |cx| within_budget(cx, |waker| self.take_many(waker, buffer, limit, site)))
    }

    /// Takes the next message if there is one.
    ///
    /// # Errors
    ///
    /// `Disconnected` if [`recv`](Self::recv) would give `None`, and `Empty` if it would wait.
    #[track_caller]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        match self.take_one(None, Site::caller()) {
            Poll::Ready(message) => message.ok_or(TryRecvError::Disconnected),
            Poll::Pending => Err(TryRecvError::Empty),
        }
    }

    /// As [`recv`](Self::recv), blocking this thread. It does not panic inside a runtime, but
    /// deadlocks if the senders need this thread in order to run.
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Option<T> {
        let site = Site::caller();
        block(|waker| self.take_one(Some(waker), site))
    }

    /// As [`recv_many`](Self::recv_many), blocking as [`blocking_recv`](Self::blocking_recv) does.
    #[track_caller]
    pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        let site = Site::caller();
        block(|waker| self.take_many(waker, buffer, limit, site))
    }

    /// Polls as [`recv`](Self::recv) does. Only the waker of the latest call is woken.
    ///
    /// # Cancel safety
    ///
    /// A poll that is pending has taken no message.
    #[inline]
    #[track_caller]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let site = Site::caller();
        within_budget(cx, |waker| self.take_one(Some(waker), site))
    }

    /// Polls as [`recv_many`](Self::recv_many) does. Only the waker of the latest call is woken.
    ///
    /// # Cancel safety
    ///
    /// A poll that is pending has taken no message.
    #[track_caller]
    pub fn poll_recv_many(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut Vec<T>,
        limit: usize,
    ) -> Poll<usize> {
        let site = Site::caller();
        within_budget(cx, |waker| self.take_many(waker, buffer, limit, site))
    }

    /// Makes every send and reservation fail from now on, those that are waiting included. Messages
    /// in the channel, and those sent with permits that are out, can still be received.
    ///
    /// The end of the channel waits for those permits, but not for a blocked `send` to be polled.
    pub fn close(&mut self) {
        self.chan.close();
    }

    /// Whether [`close`](Self::close) has been called, or every sender has gone.
    pub fn is_closed(&self) -> bool {
        self.chan.slots.is_closed() || self.sender_strong_count() == 0
    }

    /// Whether there is no message in the channel.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many messages are in the channel.
    pub fn len(&self) -> usize {
        self.batch.len() + self.chan.inbox.len()
    }

    /// As [`Sender::capacity`](super::Sender::capacity).
    pub fn capacity(&self) -> usize {
        self.chan.slots.available_permits()
    }

    /// As [`Sender::max_capacity`](super::Sender::max_capacity).
    pub fn max_capacity(&self) -> usize {
        self.chan.max_capacity
    }

    /// As [`Sender::strong_count`](super::Sender::strong_count).
    pub fn sender_strong_count(&self) -> usize {
        self.chan.strong_count.load(Acquire)
    }

    /// As [`Sender::weak_count`](super::Sender::weak_count).
    pub fn sender_weak_count(&self) -> usize {
        self.chan.weak_count.load(Relaxed)
    }

    #[inline]
    fn take_one(&mut self, waker: Option<&Waker>, site: Site) -> Poll<Option<T>> {
        let (batch, inbox) = (&mut self.batch, &self.chan.inbox);
        if batch.messages().is_empty() {
            let found = inbox.refill(batch, waker);
            self.chan.outlet.note_receive(site, found.is_pending() && waker.is_some());
            if !ready!(found) {
                return Poll::Ready(None);
            }
        } else {
            self.chan.outlet.note_next_receive(site);
        }
        self.chan.slots.give_back(1);
        Poll::Ready(batch.messages().pop_front())
    }

    fn take_many(
        &mut self,
        waker: &Waker,
        buffer: &mut Vec<T>,
        limit: usize,
        site: Site,
    ) -> Poll<usize> {
        let (batch, mut taken) = (&mut self.batch, 0);
        while taken < limit {
            if batch.messages().is_empty() {
                match self.chan.inbox.refill(batch, (taken == 0).then_some(waker)) {
                    Poll::Ready(true) => {}
                    Poll::Pending if taken == 0 => {
                        self.chan.outlet.note_receive(site, true);
                        return Poll::Pending;
                    }
                    _ => break,
                }
            }
            let count = batch.messages().len().min(limit - taken);
            buffer.extend(batch.messages().drain(..count));
            taken += count;
        }
        self.chan.outlet.note_receive(site, false);
        if taken != 0 {
            self.chan.slots.give_back(taken);
        }
        Poll::Ready(taken)
    }
}

/// Spends a unit of tokio's cooperative budget if `poll` is ready, and yields if there is none.
#[inline]
fn within_budget<R>(cx: &mut Context<'_>, poll: impl FnOnce(&Waker) -> Poll<R>) -> Poll<R> {
    let unit = ready!(coop::poll_proceed(cx));
    let result = ready!(poll(cx.waker()));
    unit.made_progress();
    Poll::Ready(result)
}

fn block<R>(mut poll: impl FnMut(&Waker) -> Poll<R>) -> R {
    Parker::with(|parker| {
        loop {
            match poll(parker.waker()) {
                Poll::Ready(result) => return result,
                Poll::Pending => parker.park(None),
            }
        }
    })
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[track_caller]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_recv(cx)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len(), None)
    }
}

impl<T> Unpin for Receiver<T> {}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.close();
        // A message's destructor may send another, with a permit.
        loop {
            let mut messages = mem::take(self.batch.messages());
            self.chan.inbox.abandon(&mut messages);
            if messages.is_empty() {
                return;
            }
            self.chan.slots.give_back(messages.len());
        }
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").field("chan", &self.chan).finish()
    }
}
