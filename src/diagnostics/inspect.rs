//! The `inspect` method of each lock.

use super::snapshot::Snapshot;
use crate::mutex::Mutex;
use crate::observe::hooks::{Moment, Names};
use crate::robust::RobustMutex;
use crate::rwlock::RwLock;
use crate::semaphore::Semaphore;
#[cfg(feature = "sync")]
use crate::sync::{OnceCell, mpsc};
use crate::wait::{Gate, Handle};

fn inspect(gate: &impl Gate) -> Snapshot {
    let survey = gate.core().observe(|observer| observer.survey()).expect("diagnostics are on");
    Snapshot::new(&survey, Moment::now(), &Names::default())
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
        inspect(self.gate())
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
        inspect(self.gate())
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
        inspect(self.gate())
    }
}

#[cfg(feature = "sync")]
impl<T> mpsc::Sender<T> {
    /// Which senders wait for room, and where the receiver last looked for a message. Needs the
    /// `diagnostics` feature.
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
    /// Which initialiser is running, as the holder, and who waits for it. Needs the `diagnostics`
    /// feature.
    ///
    /// ```
    /// let port = heartlock::sync::OnceCell::new();
    /// port.set(8080).unwrap();
    /// assert_eq!(port.inspect().acquisitions(), 1);
    /// ```
    pub fn inspect(&self) -> Snapshot {
        self.writer().inspect()
    }
}

#[cfg(feature = "sync")]
impl<T> mpsc::Receiver<T> {
    /// As [`Sender::inspect`](mpsc::Sender::inspect). Needs the `diagnostics` feature.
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
