//! Queues on their way to the watchdog: a stack that takes no lock and allocates nothing.

use std::iter;
use std::ptr::{self, NonNull};

use super::shared::{Shared, Watched};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicPtr, AtomicU64, fence};

/// What the watchdog's thread is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Thread {
    Absent,
    /// It will look in the inbox within so many nanoseconds, which is not zero.
    BackWithin(u64),
}

impl Thread {
    fn to_bits(self) -> u64 {
        match self {
            Self::Absent => 0,
            Self::BackWithin(nanos) => nanos.max(1),
        }
    }

    fn from_bits(bits: u64) -> Self {
        if bits == 0 { Self::Absent } else { Self::BackWithin(bits) }
    }
}

pub(crate) struct Inbox<T> {
    /// Each pointer in the stack is an owner.
    top: AtomicPtr<Watched<T>>,
    /// Only ever changed by a read-modify-write that acquires and releases. So the thread finds a
    /// queue that was pushed before it goes to sleep or exits, or the pusher sees that it has.
    thread: AtomicU64,
}

impl<T> Inbox<T> {
    pub(crate) fn new() -> Self {
        Self { top: AtomicPtr::new(ptr::null_mut()), thread: AtomicU64::new(0) }
    }

    /// The caller must start the thread if that was absent, and rouse it if it would be too late.
    ///
    /// # Safety
    /// The caller has just armed `queue`, so it is in no inbox.
    pub(crate) unsafe fn push(&self, queue: Shared<T>) -> Thread {
        // The iterator that last took it out had passed it before it was disarmed.
        fence(Acquire);
        let (queue, mut top) = (queue.into_raw(), self.top.load(Relaxed));
        loop {
            // SAFETY: this thread is an owner until the exchange succeeds.
            unsafe { queue.as_ref() }.next.store(top, Relaxed);
            // Release: publishes the link, and the queue.
            match self.top.compare_exchange(top, queue.as_ptr(), Release, Relaxed) {
                Ok(_) => return self.claim_thread(),
                Err(changed) => top = changed,
            }
        }
    }

    /// If the thread was absent, it is now the caller's to be, or to start.
    pub(crate) fn claim_thread(&self) -> Thread {
        Thread::from_bits(self.thread.fetch_max(1, AcqRel))
    }

    /// For the thread. False if a queue has come, whose pusher may not have seen this.
    pub(crate) fn announce(&self, thread: Thread) -> bool {
        self.thread.swap(thread.to_bits(), AcqRel);
        self.top.load(Relaxed).is_null()
    }

    /// What the iterator does not yield is leaked.
    pub(crate) fn take_all(&self) -> impl Iterator<Item = Shared<T>> + use<T> {
        let mut next = self.top.swap(ptr::null_mut(), Acquire);
        iter::from_fn(move || {
            // SAFETY: `push` made the pointer, and the swap took the only copy.
            let queue = unsafe { Shared::from_raw(NonNull::new(next)?) };
            next = queue.borrow().next.load(Relaxed);
            Some(queue)
        })
    }
}
