//! A place to leave things for another thread without waiting for it.

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// A stack that is only ever emptied whole, so no letter is read while it can be freed.
///
/// It is meant for a `static`: dropping it leaks what it holds.
pub(super) struct Mailbox<T: Send> {
    /// Null, or a `Box` that this owns, as is each letter's `below`.
    top: AtomicPtr<Letter<T>>,
    owns: PhantomData<fn(T) -> T>,
}

struct Letter<T> {
    contents: T,
    below: *mut Letter<T>,
}

impl<T: Send> Mailbox<T> {
    pub(super) const fn new() -> Self {
        Self { top: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    pub(super) fn post(&self, contents: T) {
        let letter = Box::into_raw(Box::new(Letter { contents, below: ptr::null_mut() }));
        let mut below = ptr::null_mut();
        // Release: whoever collects the letter sees it whole.
        while let Err(top) = self.top.compare_exchange_weak(below, letter, Release, Relaxed) {
            below = top;
            // SAFETY: the letter has not been shared yet.
            unsafe { (*letter).below = below };
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.top.load(Relaxed).is_null()
    }

    pub(super) fn collect_into(&self, all: &mut Vec<T>) {
        let mut next = self.top.swap(ptr::null_mut(), Acquire);
        while !next.is_null() {
            // SAFETY: see `top`; the swap made the whole chain this thread's.
            let letter = unsafe { Box::from_raw(next) };
            next = letter.below;
            all.push(letter.contents);
        }
    }
}
