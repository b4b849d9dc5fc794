//! A place for an `Arc` that racing threads may each try to fill, so that none waits for another.

use std::ptr;
use std::sync::Arc;

use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

/// Null, or a count that this owns. Whatever it has held lives at least as long as it does.
pub(super) struct ArcCell<T: Send + Sync>(AtomicPtr<T>);

impl<T: Send + Sync> ArcCell<T> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&T> {
        // SAFETY: the type's invariant. Acquire: sees the value as its maker left it.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// Puts `new` in the place of `seen`, which is leaked, as others may have borrowed it. Gives
    /// what is there now, and `new` back if another thread was first.
    pub(super) fn fill(&self, seen: Option<&T>, new: Arc<T>) -> (&T, Option<Arc<T>>) {
        let seen = seen.map_or(ptr::null(), ptr::from_ref).cast_mut();
        let new = Arc::into_raw(new).cast_mut();
        // Release and Acquire: as in `get`.
        let (current, unused) = match self.0.compare_exchange(seen, new, Release, Acquire) {
            Ok(_) => (new, None),
            // SAFETY: nobody else has seen this count.
            Err(winner) => (winner, Some(unsafe { Arc::from_raw(new) })),
        };
        // SAFETY: the type's invariant.
        (unsafe { current.as_ref() }.expect("a cell is never emptied"), unused)
    }
}

impl<T: Send + Sync> Drop for ArcCell<T> {
    fn drop(&mut self) {
        let value = self.0.load(Relaxed);
        if !value.is_null() {
            // SAFETY: this is the count that `fill` kept.
            drop(unsafe { Arc::from_raw(value) });
        }
    }
}
