//! Waking a task or a thread, with a waker's panics kept away from the bystander that called it.
//!
//! Unwinding further would lose the remaining wakes, and abort the process if the caller is a guard
//! dropped by another panic.

use std::task::Waker;

use crate::sys::panic::contain;
use crate::sys::thread::{self, Thread};

/// Who is waiting.
#[derive(Clone, Copy)]
pub(crate) enum Sleeper<'a> {
    Task(&'a Waker),
    ThisThread,
}

impl Sleeper<'_> {
    #[inline(always)]
    pub(super) fn to_wake(self) -> Wake {
        match self {
            Self::Task(waker) => Wake::Task(waker.clone()),
            Self::ThisThread => Wake::Thread(thread::current()),
        }
    }

    #[inline]
    pub(super) fn is_woken_by(self, wake: &Option<Wake>) -> bool {
        match (self, wake) {
            (Self::Task(current), Some(Wake::Task(stored))) => stored.will_wake(current),
            // A blocking call cannot move to another thread.
            (Self::ThisThread, Some(Wake::Thread(_))) => true,
            _ => false,
        }
    }

    /// Lets others run before the next attempt.
    pub(crate) fn yield_once(self) {
        match self {
            Self::Task(waker) => waker.wake_by_ref(),
            Self::ThisThread => {
                // The token makes the park that follows return at once.
                thread::current().unpark();
                thread::yield_now();
            }
        }
    }
}

pub(super) enum Wake {
    Task(Waker),
    Thread(Thread),
}

impl Wake {
    /// False if the waker panicked.
    #[inline(always)]
    pub(super) fn wake(self) -> bool {
        match self {
            Self::Task(waker) => contain(move || waker.wake()).is_some(),
            Self::Thread(thread) => {
                thread.unpark();
                true
            }
        }
    }

    #[inline(always)]
    pub(super) fn discard(self) {
        if let Self::Task(waker) = self {
            contain(move || drop(waker));
        }
    }
}

#[inline(always)]
pub(super) fn discard(wake: Option<Wake>) {
    if let Some(wake) = wake {
        wake.discard();
    }
}
