//! The future that a limited service returns.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project::pin_project;

use crate::OwnedSemaphorePermit;

/// The response of a [`ConcurrencyLimit`](super::ConcurrencyLimit). It counts against the limit
/// until it completes or is dropped. tower's own counts until it is dropped, so a finished one that
/// is kept, as by a `select!` on `&mut response`, can block the next request.
#[must_use = "futures do nothing unless polled"]
#[pin_project]
#[derive(Debug)]
pub struct ResponseFuture<F> {
    #[pin]
    inner: F,
    /// `None` once the response is complete.
    permit: Option<OwnedSemaphorePermit>,
}

impl<F> ResponseFuture<F> {
    pub(super) fn new(inner: F, permit: OwnedSemaphorePermit) -> Self {
        Self { inner, permit: Some(permit) }
    }
}

impl<F: Future> Future for ResponseFuture<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let response = ready!(this.inner.poll(cx));
        *this.permit = None;
        Poll::Ready(response)
    }
}
