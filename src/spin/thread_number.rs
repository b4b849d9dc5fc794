//! A small number for each thread.

// Not `sys`'s atomic: this is a static, and orders nothing.
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Counts up in the order in which threads first ask. Good for spreading threads out, not for
/// telling them apart: it can wrap.
#[inline]
pub(super) fn thread_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: usize = NEXT.fetch_add(1, Relaxed));
    NUMBER.try_with(|number| *number).unwrap_or(0)
}
