//! A receiver under the name and with the methods that users of tokio-stream know.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;

use super::receiver::Receiver;

/// A bounded channel's messages as a [`Stream`], with the methods of tokio-stream's
/// `ReceiverStream`. Needs the `sync` feature.
///
/// A [`Receiver`] is a stream by itself. This type lets code that wraps one move over unchanged.
///
/// # Cancel safety
///
/// A poll that is pending has taken no message, so a `next()` can be dropped at any time.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use futures::StreamExt;
/// use heartlock::ReceiverStream; // was tokio_stream::wrappers
///
/// let (sender, receiver) = heartlock::sync::mpsc::channel(1);
/// tokio::spawn(async move {
///     for word in ["lub", "dub"] {
///         sender.send(word).await.unwrap();
///     }
/// });
/// assert_eq!(ReceiverStream::new(receiver).collect::<String>().await, "lubdub");
/// # }
/// ```
pub struct ReceiverStream<T> {
    receiver: Receiver<T>,
}

impl<T> ReceiverStream<T> {
    /// Wraps `receiver`. Messages that are already in the channel come first.
    ///
    /// ```
    /// let (sender, receiver) = heartlock::sync::mpsc::channel(4);
    /// sender.try_send('a').unwrap();
    /// assert_eq!(heartlock::ReceiverStream::new(receiver).as_ref().len(), 1);
    /// ```
    pub fn new(receiver: Receiver<T>) -> Self {
        Self { receiver }
    }

    /// Gives the receiver back, with the messages that the stream has not yielded.
    ///
    /// ```
    /// let (sender, receiver) = heartlock::sync::mpsc::channel(4);
    /// let stream = heartlock::ReceiverStream::new(receiver);
    /// sender.try_send('a').unwrap();
    /// assert_eq!(stream.into_inner().try_recv(), Ok('a'));
    /// ```
    pub fn into_inner(self) -> Receiver<T> {
        self.receiver
    }

    /// As [`Receiver::close`]. The stream still yields what was sent or reserved before.
    ///
    /// ```
    /// let (sender, receiver) = heartlock::sync::mpsc::channel(4);
    /// let mut stream = heartlock::ReceiverStream::new(receiver);
    /// sender.try_send('a').unwrap();
    /// stream.close();
    /// assert!(sender.try_send('b').is_err());
    /// assert_eq!(String::from_iter(futures::executor::block_on_stream(stream)), "a");
    /// ```
    pub fn close(&mut self) {
        self.receiver.close();
    }
}

impl<T> Stream for ReceiverStream<T> {
    type Item = T;

    #[inline]
    #[track_caller]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().receiver.poll_recv(cx)
    }

    /// At least the messages in the channel. Once it is closed, at most one for each slot that is
    /// in use, since a permit that is out can still bring a message.
    fn size_hint(&self) -> (usize, Option<usize>) {
        let receiver = &self.receiver;
        let at_most = receiver.is_closed().then(|| receiver.max_capacity() - receiver.capacity());
        (receiver.len(), at_most)
    }
}

impl<T> From<Receiver<T>> for ReceiverStream<T> {
    fn from(receiver: Receiver<T>) -> Self {
        Self { receiver }
    }
}

impl<T> AsRef<Receiver<T>> for ReceiverStream<T> {
    fn as_ref(&self) -> &Receiver<T> {
        &self.receiver
    }
}

impl<T> AsMut<Receiver<T>> for ReceiverStream<T> {
    fn as_mut(&mut self) -> &mut Receiver<T> {
        &mut self.receiver
    }
}

impl<T> fmt::Debug for ReceiverStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ReceiverStream").field(&self.receiver).finish()
    }
}
