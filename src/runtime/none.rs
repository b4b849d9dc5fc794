//! The answers when there is no runtime to ask. `tokio.rs` says what each means.

use std::task::{Context, Poll, Waker};

#[inline]
pub(crate) fn has_budget() -> bool {
    true
}

#[inline]
pub(crate) fn spend_budget(_: &mut Context<'_>) {}

#[inline]
pub(crate) fn poll_trace(_: &mut Context<'_>) -> Poll<()> {
    Poll::Ready(())
}

#[inline]
pub(crate) fn task_id() -> Option<u64> {
    None
}

pub(crate) fn is_inside() -> bool {
    false
}

pub(crate) fn defer(_: &Waker) {}

pub(crate) fn is_deferred(_: &Waker) -> bool {
    false
}
