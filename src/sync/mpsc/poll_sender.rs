//! A sender for code that has a `Context` and cannot `.await`.

use std::error::Error;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, mem};

use futures_sink::Sink;

use super::sender::{OwnedPermit, Sender};
use crate::future::AcquireOwned;

/// A [`Sender`] that is polled for a slot and then given a message, with the methods of
/// tokio-util's `PollSender`. It is also a [`Sink`]. Needs the `sync` feature.
///
/// One that has been left pending keeps its place in the queue, but is given no slot until it is
/// polled again, so it cannot block other senders. One that *has* reported ready does hold a slot,
/// until it sends, [aborts](Self::abort_send) or is dropped.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use futures::SinkExt;
/// use heartlock::PollSender; // was tokio_util::sync
///
/// let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
/// let mut sink = PollSender::new(sender);
/// sink.send("beat").await.unwrap();
/// assert_eq!(receiver.recv().await, Some("beat"));
/// # }
/// ```
pub struct PollSender<T> {
    /// `None` after `close`.
    sender: Option<Sender<T>>,
    slot: Slot<T>,
    /// The wait for a slot, while there is one. The box is kept from one message to the next.
    wait: Pin<Box<Option<AcquireOwned>>>,
}

enum Slot<T> {
    Missing,
    Reserved(OwnedPermit<T>),
    /// The receiver was found to have closed the channel.
    Refused,
}

impl<T> PollSender<T> {
    /// Wraps `sender`, without joining its queue.
    ///
    /// ```
    /// let (sender, receiver) = heartlock::sync::mpsc::channel::<u8>(2);
    /// let _sink = heartlock::PollSender::new(sender);
    /// assert_eq!(receiver.capacity(), 2);
    /// ```
    pub fn new(sender: Sender<T>) -> Self {
        Self::of(Some(sender))
    }

    fn of(sender: Option<Sender<T>>) -> Self {
        Self { sender, slot: Slot::Missing, wait: Box::pin(None) }
    }

    /// Sets a slot aside for the next [`send_item`](Self::send_item), unless it has one already. If
    /// it has to wait, the waker of the latest call is the one to be woken.
    ///
    /// # Errors
    ///
    /// If it has no slot, and it or the channel is closed. Every later call fails too.
    ///
    /// # Cancel safety
    ///
    /// The wait belongs to this sender, so the next call carries on from the same place in the
    /// queue. [`abort_send`](Self::abort_send) gives that place up.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, receiver) = heartlock::sync::mpsc::channel::<u8>(2);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// std::future::poll_fn(|cx| sink.poll_reserve(cx)).await.unwrap();
    /// assert_eq!(receiver.capacity(), 1);
    /// # }
    /// ```
    #[track_caller]
    pub fn poll_reserve(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), PollSendError<T>>> {
        if let (Slot::Missing, Some(sender)) = (&self.slot, &self.sender) {
            if self.wait.is_none() {
                self.wait.set(Some(sender.wait_for_slot()));
            }
            let taken = ready!(self.wait.as_mut().as_pin_mut().expect("just set").poll(cx));
            self.wait.set(None);
            self.slot = sender.clone().into_permit(taken).map_or(Slot::Refused, Slot::Reserved);
        }
        Poll::Ready(match self.slot {
            Slot::Reserved(_) => Ok(()),
            Slot::Missing | Slot::Refused => Err(PollSendError(None)),
        })
    }

    /// Sends `value` in the slot that [`poll_reserve`](Self::poll_reserve) has set aside.
    ///
    /// # Errors
    ///
    /// Gives `value` back if there is no slot and this sender [is closed](Self::is_closed).
    ///
    /// # Panics
    ///
    /// If there is no slot and this sender is open. It can still be used afterwards.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// std::future::poll_fn(|cx| sink.poll_reserve(cx)).await.unwrap();
    /// sink.send_item(7).unwrap();
    /// assert_eq!(receiver.recv().await, Some(7));
    /// # }
    /// ```
    #[track_caller]
    pub fn send_item(&mut self, value: T) -> Result<(), PollSendError<T>> {
        let Some(permit) = self.take_permit() else {
            assert!(self.is_closed(), "`send_item` called without first calling `poll_reserve`");
            return Err(PollSendError(Some(value)));
        };
        permit.send(value);
        Ok(())
    }

    /// Frees its slot, or leaves the queue for one. Gives whether there was either to do.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, receiver) = heartlock::sync::mpsc::channel::<u8>(1);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// std::future::poll_fn(|cx| sink.poll_reserve(cx)).await.unwrap();
    /// assert!(sink.abort_send() && !sink.abort_send());
    /// assert_eq!(receiver.capacity(), 1);
    /// # }
    /// ```
    pub fn abort_send(&mut self) -> bool {
        let was_waiting = self.wait.is_some();
        self.wait.set(None);
        self.take_permit().is_some() || was_waiting
    }

    /// Leaves the queue, and drops the [`Sender`]. Other senders are not affected.
    ///
    /// A slot that is already reserved stays so, and keeps the channel open, until one last
    /// [`send_item`](Self::send_item) or an [`abort_send`](Self::abort_send).
    ///
    /// ```
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel::<u8>(1);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// sink.close();
    /// assert_eq!(receiver.blocking_recv(), None);
    /// ```
    pub fn close(&mut self) {
        self.wait.set(None);
        self.sender = None;
    }

    /// Whether [`close`](Self::close) has been called, or [`poll_reserve`](Self::poll_reserve) has
    /// failed. It does not look at the channel, as [`Sender::is_closed`] does.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, _) = heartlock::sync::mpsc::channel::<u8>(1);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// assert!(!sink.is_closed());
    /// assert!(std::future::poll_fn(|cx| sink.poll_reserve(cx)).await.is_err());
    /// assert!(sink.is_closed());
    /// # }
    /// ```
    pub fn is_closed(&self) -> bool {
        self.sender.is_none() || matches!(self.slot, Slot::Refused)
    }

    /// The wrapped sender, until [`close`](Self::close) is called.
    ///
    /// ```
    /// let (sender, _receiver) = heartlock::sync::mpsc::channel::<u8>(3);
    /// let sink = heartlock::PollSender::new(sender);
    /// assert_eq!(sink.get_ref().unwrap().max_capacity(), 3);
    /// ```
    pub fn get_ref(&self) -> Option<&Sender<T>> {
        self.sender.as_ref()
    }

    fn take_permit(&mut self) -> Option<OwnedPermit<T>> {
        match mem::replace(&mut self.slot, Slot::Missing) {
            Slot::Reserved(permit) => Some(permit),
            other => {
                self.slot = other;
                None
            }
        }
    }
}

/// A message is in the channel as soon as it is sent, so there is never anything to flush.
impl<T> Sink<T> for PollSender<T> {
    type Error = PollSendError<T>;

    #[track_caller]
    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().poll_reserve(cx)
    }

    #[track_caller]
    fn start_send(self: Pin<&mut Self>, value: T) -> Result<(), Self::Error> {
        self.get_mut().send_item(value)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().close();
        Poll::Ready(Ok(()))
    }
}

/// The clone has no slot, and no place in the queue. It is closed if `close` was called on this one.
impl<T> Clone for PollSender<T> {
    fn clone(&self) -> Self {
        Self::of(self.sender.clone())
    }
}

impl<T> fmt::Debug for PollSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PollSender")
            .field("sender", &self.sender)
            .field("is_waiting", &self.wait.is_some())
            .field("has_slot", &matches!(self.slot, Slot::Reserved(_)))
            .finish()
    }
}

/// A [`PollSender`] or its channel is closed. Needs the `sync` feature.
#[derive(Debug)]
pub struct PollSendError<T>(Option<T>);

impl<T> PollSendError<T> {
    /// The message that was not sent. An error from a reservation has none.
    ///
    /// ```
    /// let (sender, _receiver) = heartlock::sync::mpsc::channel(1);
    /// let mut sink = heartlock::PollSender::new(sender);
    /// sink.close();
    /// assert_eq!(sink.send_item(7).unwrap_err().into_inner(), Some(7));
    /// ```
    pub fn into_inner(self) -> Option<T> {
        self.0
    }
}

impl<T> fmt::Display for PollSendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("channel closed")
    }
}

impl<T: fmt::Debug> Error for PollSendError<T> {}
