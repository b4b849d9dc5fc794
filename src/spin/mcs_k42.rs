//! The K42 form of the MCS lock.
//!
//! A holder needs its node only to find its successor. So it moves that link into the lock, and the
//! node can live in `lock`'s stack frame.
//!
//! | `tail` | Meaning |
//! |---|---|
//! | null | free |
//! | `HELD` | held, with no waiters. The original points at the lock itself, but a Rust lock can move |
//! | a waiter | the last in line |
//!
//! # Invariants
//!
//! 1. A waiter's frame lasts until it has been granted the lock, and it has either left the tail
//!    or seen its successor link itself.
//! 2. `first` is null whenever `tail` becomes null or `HELD`.

use std::ptr;

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::wait::{spin_for, spin_until};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicBool, AtomicPtr};
use crate::sys::const_fn;

const NOBODY: *mut Waiter = ptr::null_mut();
const HELD: *mut Waiter = ptr::without_provenance_mut(1);

struct Waiter {
    next: AtomicPtr<Waiter>,
    granted: AtomicBool,
}

/// The MCS lock as the K42 kernel has it: a node is needed only while waiting, and is on the stack.
///
/// FIFO with local spinning, in two words, and it never touches the heap.
pub struct McsK42 {
    tail: AtomicPtr<Waiter>,
    /// The holder's successor.
    first: AtomicPtr<Waiter>,
}

impl McsK42 {
    const_fn! {
        const fn new() -> Self {
            Self { tail: AtomicPtr::new(NOBODY), first: AtomicPtr::new(NOBODY) }
        }
    }

    #[cold]
    fn wait(&self) {
        let waiter = Waiter { next: AtomicPtr::new(NOBODY), granted: AtomicBool::new(false) };
        let me = ptr::from_ref(&waiter).cast_mut();
        let pred = self.tail.swap(me, AcqRel);
        if pred != NOBODY {
            // SAFETY: we took `pred` out of the tail, so its frame lasts until it has seen this
            // link (invariant 1).
            let link = if pred == HELD { &self.first } else { unsafe { &(*pred).next } };
            link.store(me, Release);
            spin_until(|| waiter.granted.load(Acquire));
        }

        let successor = linked(&waiter.next).or_else(|| {
            self.first.store(NOBODY, Relaxed);
            // Release: whoever finds `HELD` writes `first` after we cleared it.
            let last = self.tail.compare_exchange(me, HELD, Release, Relaxed).is_ok();
            (!last).then(|| spin_for(|| linked(&waiter.next)))
        });
        if let Some(successor) = successor {
            self.first.store(successor, Relaxed);
        }
    }
}

// SAFETY: a thread enters only by finding the tail null, or when the holder grants it the lock.
unsafe impl RawMutex for McsK42 {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        if !self.try_lock() {
            self.wait();
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.tail.compare_exchange(NOBODY, HELD, Acquire, Relaxed).is_ok()
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.load(Relaxed) != NOBODY
    }

    #[inline]
    unsafe fn unlock(&self) {
        if linked(&self.first).is_none()
            && self.tail.compare_exchange(HELD, NOBODY, Release, Relaxed).is_ok()
        {
            return;
        }
        let successor = spin_for(|| linked(&self.first));
        // SAFETY: the successor's frame lasts until it has been granted the lock (invariant 1),
        // which this store does.
        unsafe { &(*successor).granted }.store(true, Release);
    }
}

default_and_debug!(McsK42);

#[inline]
fn linked(link: &AtomicPtr<Waiter>) -> Option<*mut Waiter> {
    Some(link.load(Acquire)).filter(|&waiter| waiter != NOBODY)
}
