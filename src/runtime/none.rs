//! The answers when there is no runtime to ask. `tokio.rs` says what each means.

use std::task::{Context, Poll, Waker};
use std::time::Duration;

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

#[inline]
pub(crate) fn is_current_thread() -> bool {
    false
}

#[inline]
pub(crate) fn is_on_a_worker(_task: u64) -> bool {
    true
}

pub(crate) fn doubt_current_thread() {}

pub(crate) fn spawn_on_current_thread(_: impl Future<Output = ()> + Send + 'static) {}

pub(crate) async fn next_round() {}

pub(crate) fn defer(_: &Waker) -> bool {
    false
}

pub(crate) fn note_end_of_round() {}

pub(crate) fn defer_for_budget(_: &Waker) {}

pub(crate) fn is_deferred_for_budget(_: &Waker) -> bool {
    false
}

pub(crate) fn watch_rounds() -> bool {
    false
}

pub(crate) fn rounds() -> u32 {
    0
}

pub(crate) async fn sleep_if_paused(_: Duration) -> bool {
    false
}
