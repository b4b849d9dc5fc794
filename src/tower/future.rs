//! The future that a limited service returns.

use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project::pin_project;

use crate::OwnedSemaphorePermit;

/// The response of a [`ConcurrencyLimit`](super::ConcurrencyLimit). It counts against the limit
/// until it is dropped.
#[must_use = "futures do nothing unless polled"]
#[pin_project]
#[derive(Debug)]
pub struct ResponseFuture<F> {
    #[pin]
    inner: F,
    _permit: OwnedSemaphorePermit,
}

impl<F> ResponseFuture<F> {
    pub(super) fn new(inner: F, permit: OwnedSemaphorePermit) -> Self {
        Self { inner, _permit: permit }
    }
}

impl<F: Future> Future for ResponseFuture<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        self.project().inner.poll(cx)
    }
}
