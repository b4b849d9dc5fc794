//! The `tracing` span of a lock call, kept where the monitor can borrow it.

use std::cell::{Cell, UnsafeCell};
use std::mem;
use std::panic::RefUnwindSafe;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use tracing::Span;

use crate::sys::panic::contain;

/// Runs a subscriber's code from a hook. `None` if it panics, or if the subscriber is what has
/// called the hook, as it may use a lock in order to answer.
pub(super) fn ask_subscriber<R>(question: impl FnOnce() -> R) -> Option<R> {
    thread_local!(static IS_ASKING: Cell<bool> = const { Cell::new(false) });
    if IS_ASKING.replace(true) {
        return None;
    }
    let answer = contain(question);
    IS_ASKING.set(false);
    answer
}

/// Only the slot's owner may touch the span.
const EMPTY: u8 = 0;
/// Whoever changes this state may touch the span.
const FULL: u8 = 1;
/// A reader is cloning the span.
const LENT: u8 = 2;
/// The same, and the owner has left, so the reader will drop it.
const ORPHANED: u8 = 3;

/// Its owner never waits for a reader: it leaves the span behind, or goes without one.
pub(super) struct SpanCell {
    state: AtomicU8,
    span: UnsafeCell<Span>,
}

// SAFETY: the state lets one thread at a time touch the span, which is `Send`.
unsafe impl Sync for SpanCell {}
// A subscriber's panic is caught before the state changes again.
impl RefUnwindSafe for SpanCell {}

impl Default for SpanCell {
    fn default() -> Self {
        Self { state: AtomicU8::new(EMPTY), span: UnsafeCell::new(Span::none()) }
    }
}

impl SpanCell {
    /// Keeps the span that `make` gives.
    ///
    /// # Safety
    /// The caller owns the slot that this is in.
    #[inline(never)]
    pub(super) unsafe fn fill(&self, make: impl FnOnce() -> Span) {
        // Acquire: a reader that emptied it has finished.
        if self.state.load(Acquire) != EMPTY {
            return;
        }
        if let Some(span) = ask_subscriber(make).filter(|span| !span.is_none()) {
            // SAFETY: it is empty, and only the owner ends that. The old value needs no drop.
            unsafe { self.span.get().write(span) };
            self.state.store(FULL, Release);
        }
    }

    /// For the slot's owner.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.state.load(Relaxed) == EMPTY
    }

    /// Gives the span to `last_use`, if there is one.
    ///
    /// # Safety
    /// The caller owns the slot that this is in.
    #[inline]
    pub(super) unsafe fn empty(&self, last_use: impl FnOnce(Span)) {
        if !self.is_empty() {
            // SAFETY: the caller owns the slot.
            unsafe { self.empty_slowly(last_use) };
        }
    }

    #[inline(never)]
    unsafe fn empty_slowly(&self, last_use: impl FnOnce(Span)) {
        let leave = |state| match state {
            FULL => Some(EMPTY),
            LENT => Some(ORPHANED),
            _ => None,
        };
        if self.state.fetch_update(AcqRel, Relaxed, leave) == Ok(FULL) {
            // SAFETY: it is empty now, and the caller owns the slot.
            let span = unsafe { self.take() };
            contain(|| last_use(span));
        }
    }

    /// For any thread. It may be the span of an occupant that has just left or come.
    pub(super) fn cloned(&self) -> Option<Span> {
        self.state.compare_exchange(FULL, LENT, Acquire, Relaxed).ok()?;
        // SAFETY: it is lent to this thread, and nobody else touches it until that ends.
        let clone = contain(|| unsafe { &*self.span.get() }.clone());
        if self.state.compare_exchange(LENT, FULL, Release, Relaxed).is_err() {
            // SAFETY: it has been orphaned, so it is still this thread's.
            let orphan = unsafe { self.take() };
            self.state.store(EMPTY, Release);
            contain(|| drop(orphan));
        }
        clone
    }

    /// # Safety
    /// The state gives the span to the caller.
    unsafe fn take(&self) -> Span {
        // SAFETY: the caller has the only access.
        mem::replace(unsafe { &mut *self.span.get() }, Span::none())
    }
}
