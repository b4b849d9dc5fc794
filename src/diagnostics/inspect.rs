//! The `inspect` method of each lock.

use super::snapshot::{LockKind, Snapshot, Survey};
use crate::mutex::Mutex;
use crate::observe::hooks::{Moment, Names};
use crate::robust::RobustMutex;
use crate::rwlock::RwLock;
use crate::semaphore::Semaphore;
use crate::wait::{Gate, Handle};

fn inspect(gate: &impl Gate, kind: LockKind) -> Snapshot {
    Survey::of(&gate.core().queue_or_new().journal).snapshot(kind, Moment::now(), &Names::default())
}

impl<T: ?Sized> Mutex<T> {
    /// Who holds the mutex and who waits, without taking it. Needs the `diagnostics` feature.
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(());
    /// let _guard = mutex.blocking_lock();
    /// assert_eq!(mutex.inspect().holders()[0].location().file(), file!());
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self.gate(), LockKind::Mutex)
    }
}

impl<T: ?Sized> RobustMutex<T> {
    /// As [`Mutex::inspect`]. Needs the `diagnostics` feature.
    pub fn inspect(&self) -> Snapshot {
        self.0.inspect()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Who holds the lock and who waits, without taking it. Needs the `diagnostics` feature.
    ///
    /// ```
    /// let lock = heartlock::RwLock::new(());
    /// let _readers = [lock.blocking_read(), lock.blocking_read()];
    /// assert_eq!(lock.inspect().holders().len(), 2);
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self.gate(), LockKind::RwLock)
    }
}

impl Semaphore {
    /// Who has permits and who waits, without taking any. Needs the `diagnostics` feature.
    ///
    /// ```
    /// use heartlock::{Semaphore, diagnostics::Access};
    ///
    /// let semaphore = Semaphore::new(5);
    /// let _permits = semaphore.try_acquire_many(3).unwrap();
    /// assert_eq!(semaphore.inspect().holders()[0].access(), Access::Permits(3));
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self.gate(), LockKind::Semaphore)
    }
}
