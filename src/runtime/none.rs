//! The answers when there is no runtime to ask. `tokio.rs` says what each means.

use std::task::{Context, Waker};

#[inline]
pub(crate) fn has_budget() -> bool {
    true
}

#[inline]
pub(crate) fn spend_budget(_: &mut Context<'_>) {}

#[inline]
pub(crate) fn task_id() -> Option<u64> {
    None
}

#[inline]
pub(crate) fn is_current_thread() -> bool {
    false
}

pub(crate) fn doubt_current_thread() {}

pub(crate) fn defer(waker: &Waker) -> bool {
    waker.wake_by_ref();
    true
}

pub(crate) fn defer_for_budget(_: &Waker) {}

pub(crate) fn is_deferred_for_budget(_: &Waker) -> bool {
    false
}

pub(crate) fn watch_rounds() {}

pub(crate) fn rounds() -> u32 {
    0
}

pub(crate) fn spawn_each_round(_: impl FnMut() -> bool + Send + 'static) -> bool {
    false
}
