//! What sort of thing a lock is. That much is known from its type, and takes no room in the lock.

use std::any::type_name;
use std::panic::Location;

pub(crate) type Line = &'static Location<'static>;

/// What sort of thing is waited for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum LockKind {
    /// A `Mutex` or a `RobustMutex`.
    Mutex,
    /// An `RwLock`.
    RwLock,
    /// A `Semaphore`, such as the one in a tower limit.
    Semaphore,
    /// A bounded channel, whose waiters are its senders.
    Channel,
    /// A `OnceCell`, whose holder is the initialiser that is running.
    OnceCell,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Nature(&'static Facts);

#[derive(Debug)]
struct Facts {
    kind: LockKind,
    data_type: Option<fn() -> &'static str>,
    is_signal: bool,
}

impl Facts {
    const fn of<T: ?Sized>(kind: LockKind) -> Self {
        Self { kind, data_type: Some(type_name::<T>), is_signal: false }
    }

    const fn semaphore(is_signal: bool) -> Self {
        Self { kind: LockKind::Semaphore, data_type: None, is_signal }
    }
}

impl Nature {
    #[inline(always)]
    pub(crate) const fn mutex<T: ?Sized>() -> Self {
        Self(const { &Facts::of::<T>(LockKind::Mutex) })
    }

    #[inline(always)]
    pub(crate) const fn rwlock<T: ?Sized>() -> Self {
        Self(const { &Facts::of::<T>(LockKind::RwLock) })
    }

    #[cfg(feature = "sync")]
    pub(crate) const fn channel<T>() -> Self {
        Self(const { &Facts::of::<T>(LockKind::Channel) })
    }

    #[cfg(feature = "sync")]
    pub(crate) const fn cell<T>() -> Self {
        Self(const { &Facts::of::<T>(LockKind::OnceCell) })
    }

    #[inline]
    pub(crate) const fn semaphore(first_permits: usize) -> Self {
        match first_permits {
            0 => Self(const { &Facts::semaphore(true) }),
            _ => Self(const { &Facts::semaphore(false) }),
        }
    }

    #[inline(always)]
    pub(crate) fn kind(self) -> LockKind {
        self.0.kind
    }

    /// What it guards, or carries.
    pub(crate) fn data_type(self) -> Option<&'static str> {
        self.0.data_type.map(|name| name())
    }

    /// A semaphore that begins with no permits is a gate or a signal. To wait for it is no hang.
    pub(crate) fn is_signal(self) -> bool {
        self.0.is_signal
    }
}
