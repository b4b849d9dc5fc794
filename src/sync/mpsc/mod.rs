//! Channels with many senders and one receiver, with the interface of `tokio::sync::mpsc`.
//!
//! The bounded [`channel`] is this crate's. Its slots are the permits of a [`Semaphore`], so a
//! `send` that nobody polls is skipped, and is still delivered if it is polled later. Otherwise
//! blocked sends get their slots in the order that they arrived.
//!
//! The unbounded channel, whose senders never wait, and the [`error`] types are tokio's own.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
//! sender.send("first").await.unwrap();
//!
//! let mut parked = Box::pin(sender.send("parked"));
//! assert!(futures::poll!(&mut parked).is_pending());
//! assert_eq!(receiver.recv().await, Some("first"));
//!
//! sender.send("next").await.unwrap(); // With tokio's channel, this hangs.
//! assert_eq!(receiver.recv().await, Some("next"));
//! parked.await.unwrap();
//! assert_eq!(receiver.recv().await, Some("parked"));
//! # }
//! ```
//!
//! In hang reports a channel's waiters are its senders, at the lines of their `send`
//! or `reserve` calls. Messages and permits are not listed as holders.
//!
//! [`Semaphore`]: crate::Semaphore

mod chan;
mod inbox;
mod permit;
pub(crate) mod poll_sender;
mod receiver;
pub(crate) mod receiver_stream;
mod sender;
mod sending;

use std::sync::Arc;

pub use permit::{Permit, PermitIterator};
pub use receiver::Receiver;
pub use sender::{OwnedPermit, Sender, WeakSender};
#[doc(no_inline)]
pub use tokio::sync::mpsc::{
    UnboundedReceiver, UnboundedSender, WeakUnboundedSender, error, unbounded_channel,
};

use crate::Policy;

/// Creates a channel with `buffer` slots. Its memory grows with its messages, and not with `buffer`.
///
/// # Panics
///
/// If `buffer` is zero, or more than [`Semaphore::MAX_PERMITS`](crate::Semaphore::MAX_PERMITS).
#[track_caller]
pub fn channel<T>(buffer: usize) -> (Sender<T>, Receiver<T>) {
    channel_with_policy(buffer, Policy::UNSET)
}

/// As [`channel`], with senders that wait under `policy`. Its passing bound is ignored: senders
/// get in by arrival, unless one is skipped.
#[track_caller]
pub fn channel_with_policy<T>(buffer: usize, policy: Policy) -> (Sender<T>, Receiver<T>) {
    assert!(buffer > 0, "mpsc bounded channel requires buffer > 0");
    let chan = Arc::new(chan::Chan::new(buffer, policy));
    (Sender::counted(Arc::clone(&chan)), Receiver::new(chan))
}
