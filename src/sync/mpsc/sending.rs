//! The future of a `send`. An async block would hold the semaphore's future twice over.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project::pin_project;
use tokio::sync::mpsc::error::SendError;

use super::chan::Chan;
use crate::future::Acquire;

#[pin_project]
pub(super) struct Sending<'a, T> {
    #[pin]
    slot: Acquire<'a>,
    chan: &'a Chan<T>,
    message: Option<T>,
}

impl<'a, T> Sending<'a, T> {
    #[inline]
    #[track_caller]
    pub(super) fn new(chan: &'a Chan<T>, message: T) -> Self {
        Self { slot: chan.slots.acquire(), chan, message: Some(message) }
    }
}

impl<T> Future for Sending<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let slot = ready!(this.slot.poll(cx));
        Poll::Ready(this.chan.deliver(slot, this.message.take().expect("a wait ends once")))
    }
}
