//! The `inspect` method of each lock.

use super::ages;
use super::snapshot::Snapshot;
use super::survey::Survey;
use crate::mutex::Mutex;
use crate::robust::RobustMutex;
use crate::rwlock::RwLock;
use crate::semaphore::Semaphore;
#[cfg(feature = "sync")]
use crate::sync::{OnceCell, mpsc};
use crate::wait::{Gate, Handle};

fn inspect(lock: &(impl Handle + ?Sized)) -> Snapshot {
    let queue = lock.gate().core().introduce(lock.nature());
    let mut surveys = Survey::read(vec![queue], None, |_| usize::MAX);
    ages::fill_in(&mut surveys);
    Snapshot::new(&surveys[0])
}

impl<T: ?Sized> Mutex<T> {
    /// Who holds the mutex and who waits, without taking it.
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(());
    /// let _guard = mutex.blocking_lock();
    /// assert_eq!(mutex.inspect().holders()[0].location().file(), file!());
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self)
    }
}

impl<T: ?Sized> RobustMutex<T> {
    /// As [`Mutex::inspect`].
    pub fn inspect(&self) -> Snapshot {
        self.0.inspect()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Who holds the lock and who waits, without taking it.
    ///
    /// ```
    /// let lock = heartlock::RwLock::new(());
    /// let _readers = [lock.blocking_read(), lock.blocking_read()];
    /// assert_eq!(lock.inspect().holders().len(), 2);
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self)
    }
}

impl Semaphore {
    /// Who has permits and who waits, without taking any.
    ///
    /// ```
    /// use heartlock::{Semaphore, diagnostics::Access};
    ///
    /// let semaphore = Semaphore::new(5);
    /// let _permits = semaphore.try_acquire_many(3).unwrap();
    /// assert_eq!(semaphore.inspect().holders()[0].access(), Access::Permits(3));
    /// ```
    pub fn inspect(&self) -> Snapshot {
        inspect(self)
    }
}

#[cfg(feature = "sync")]
impl<T> mpsc::Sender<T> {
    /// Which senders wait for room, and where the receiver last looked for a message.
    ///
    /// ```
    /// let (sender, mut receiver) = heartlock::sync::mpsc::channel::<u32>(8);
    /// assert!(receiver.try_recv().is_err());
    /// let snapshot = sender.inspect();
    /// assert_eq!(snapshot.capacity(), Some(8));
    /// assert_eq!(snapshot.last_receive().unwrap().location().file(), file!());
    /// ```
    pub fn inspect(&self) -> Snapshot {
        self.slots().inspect()
    }
}

#[cfg(feature = "sync")]
impl<T> OnceCell<T> {
    /// Which initialiser is running, as the holder, and who waits for it.
    ///
    /// ```
    /// let port = heartlock::sync::OnceCell::new();
    /// port.set(8080).unwrap();
    /// assert!(port.inspect().holders().is_empty());
    /// ```
    pub fn inspect(&self) -> Snapshot {
        self.writer().inspect()
    }
}

#[cfg(feature = "sync")]
impl<T> mpsc::Receiver<T> {
    /// As [`Sender::inspect`](mpsc::Sender::inspect).
    ///
    /// Where `StreamExt` is in scope, its `inspect` comes first, so write `Receiver::inspect(&it)`.
    ///
    /// ```
    /// let (_sender, receiver) = heartlock::sync::mpsc::channel::<u32>(8);
    /// assert!(receiver.inspect().waiters().is_empty());
    /// ```
    pub fn inspect(&self) -> Snapshot {
        self.slots().inspect()
    }
}
