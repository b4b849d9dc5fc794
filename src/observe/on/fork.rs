//! Carrying on in a child of `fork`, which has none of its parent's other threads.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Mutex, MutexGuard, OnceLock, TryLockError};

use crate::sys::panic::lock;
use crate::sys::{HAS_WATCHDOG, os};

static GENERATION: AtomicU32 = AtomicU32::new(Generation::FIRST);

/// Tells a process from its ancestors. What a thread of another generation began, nobody will end.
pub(super) struct Generation;

impl Generation {
    /// For an atomic that no process has marked.
    pub(super) const NONE: u32 = 0;
    const FIRST: u32 = 1;

    /// It counts only the forks that come after the first [`current`](Self::current).
    #[inline]
    pub(super) fn peek() -> u32 {
        GENERATION.load(Relaxed)
    }

    pub(super) fn current() -> u32 {
        static IS_FORK_HANDLED: AtomicBool = AtomicBool::new(false);
        extern "C" fn in_child() {
            GENERATION.fetch_add(1, Relaxed);
        }

        if HAS_WATCHDOG {
            os::on_fork(&IS_FORK_HANDLED, in_child);
        }
        Self::peek()
    }
}

/// A mutex that a child of `fork` replaces with a fresh one, if it inherits it locked.
pub(super) struct ForkProof<T> {
    mutex: Mutex<T>,
    /// The last generation in which it was found to be free.
    free_in: AtomicU32,
    successor: OnceLock<Box<Self>>,
}

impl<T: Default> ForkProof<T> {
    pub(super) const fn new(value: T) -> Self {
        let free_in = AtomicU32::new(Generation::NONE);
        Self { mutex: Mutex::new(value), free_in, successor: OnceLock::new() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, T> {
        lock(self.usable())
    }

    pub(super) fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.usable().try_lock().ok()
    }

    fn usable(&self) -> &Mutex<T> {
        if let Some(successor) = self.successor.get() {
            return successor.usable();
        }
        let (now, then) = (Generation::current(), self.free_in.load(Relaxed));
        if then == now {
            return &self.mutex;
        }
        // Two of a child's threads that get here at once may take each other for the lost one. That
        // costs the contents, and never a hang.
        if then != Generation::NONE
            && matches!(self.mutex.try_lock(), Err(TryLockError::WouldBlock))
        {
            return self.successor.get_or_init(|| Box::new(Self::new(T::default()))).usable();
        }
        self.free_in.store(now, Relaxed);
        &self.mutex
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;

    #[test]
    fn only_a_mutex_that_an_ancestor_left_locked_is_replaced() {
        let mutex = ForkProof::new(7);
        let inherit = || mutex.free_in.store(Generation::current() + 1, Relaxed);
        inherit();
        let held = mutex.lock();
        assert_eq!((*held, mutex.try_lock().is_none()), (7, true));
        inherit();
        assert_eq!(*mutex.lock(), 0);
    }
}
