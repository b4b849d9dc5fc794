//! The typed mutex.

use std::cell::UnsafeCell;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::future::{Lock, LockOwned};
use super::guard::{MutexGuard, OwnedMutexGuard};
use super::raw::{RawMutex, Sole};
use crate::error::{TimeoutError, TryLockError};
use crate::guarded::{Protects, debug_lock};
use crate::observe::{Label, Nature, Site};
use crate::policy::Policy;
use crate::sys::const_fn;
use crate::wait::{self, Acquire, Handle, Hold, Patience};

/// A mutual exclusion lock that tasks can await and threads can block on.
///
/// It has the interface of `tokio::sync::Mutex`. Unlike that one, it is never given to a waiter
/// that is not running, so a lock future that is no longer polled cannot wedge it. Tasks get in by
/// arrival, unless it is built with [`Policy::PASSING`].
///
/// A panic while the lock is held releases it, and poisons nothing.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::Mutex;
///
/// static HITS: Mutex<u64> = Mutex::new(0);
///
/// let thread = std::thread::spawn(|| *HITS.blocking_lock() += 1);
/// *HITS.lock().await += 1;
/// thread.join().unwrap();
/// assert_eq!(*HITS.lock().await, 2);
/// # }
/// ```
pub struct Mutex<T: ?Sized> {
    raw: RawMutex,
    data: UnsafeCell<T>,
}

// SAFETY: by G one thread at a time reaches the data, which is as if it were sent there.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    const_fn! {
        /// Creates an unlocked mutex with [the process's policy](Policy::set_for_process).
        #[track_caller]
        pub const fn new(value: T) -> Self {
            Self::with_policy(value, Policy::UNSET)
        }
    }

    const_fn! {
        /// The same as [`new`](Self::new), under tokio's name for it.
        #[track_caller]
        pub const fn const_new(value: T) -> Self {
            Self::new(value)
        }
    }

    const_fn! {
        /// Creates an unlocked mutex with the given policy.
        #[track_caller]
        pub const fn with_policy(value: T, policy: Policy) -> Self {
            let label = Label::caller(Nature::mutex::<T>());
            Self { raw: RawMutex::new(policy, label), data: UnsafeCell::new(value) }
        }
    }

    /// Has diagnostics know the mutex by `name`, and not by the line that built it. All that have
    /// one name share their metrics. Without the `diagnostics` feature it does nothing.
    ///
    /// ```
    /// static HITS: heartlock::Mutex<u64> = heartlock::Mutex::new(0).named("hits");
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.set_name(name);
        self
    }

    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.raw.0.tag.set_name(name);
    }

    /// Takes the data out of the mutex.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else. If it is kept but no
    /// longer polled, it is skipped after its [grace](Policy::with_grace), and still completes if
    /// polled later.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// use std::time::Duration;
    /// use tokio::time::timeout;
    ///
    /// let mutex = heartlock::Mutex::new(1);
    /// let guard = mutex.lock().await;
    /// assert!(timeout(Duration::from_millis(5), mutex.lock()).await.is_err());
    /// drop(guard);
    /// assert_eq!(*mutex.lock().await, 1);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> Lock<'_, T> {
        Lock(Acquire::new(self, Sole, Site::caller()))
    }

    /// Waits for the lock, and gives a guard that keeps the mutex alive instead of borrowing it.
    ///
    /// # Cancel safety
    ///
    /// As for [`lock`](Self::lock).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let mutex = std::sync::Arc::new(heartlock::Mutex::new(1));
    /// let mut guard = mutex.clone().lock_owned().await;
    /// tokio::spawn(async move { *guard += 1 });
    /// assert_eq!(*mutex.lock().await, 2);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>) -> LockOwned<T> {
        LockOwned(Acquire::new(self, Sole, Site::caller()))
    }

    /// Takes the lock if that needs no wait.
    ///
    /// # Errors
    ///
    /// If the lock is held, or is reserved for a waiter that has been woken and has yet to run.
    ///
    /// # Examples
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(());
    /// let _guard = mutex.try_lock().unwrap();
    /// assert!(mutex.try_lock().is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, TryLockError> {
        Hold::try_new(self, Sole, Site::caller()).map(MutexGuard::new).or(Err(TryLockError(())))
    }

    /// As [`try_lock`](Self::try_lock), with an owned guard.
    ///
    /// ```
    /// let mutex = std::sync::Arc::new(heartlock::Mutex::new(1));
    /// assert_eq!(*mutex.try_lock_owned().unwrap(), 1);
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_owned(self: Arc<Self>) -> Result<OwnedMutexGuard<T>, TryLockError> {
        Hold::try_new(self, Sole, Site::caller())
            .map(OwnedMutexGuard::new)
            .or(Err(TryLockError(())))
    }

    /// Blocks this thread until it has the lock.
    ///
    /// This does not panic inside a runtime. As with any lock, it deadlocks if the holder needs
    /// this thread in order to run.
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(1);
    /// std::thread::scope(|scope| drop(scope.spawn(|| *mutex.blocking_lock() += 1)));
    /// assert_eq!(*mutex.blocking_lock(), 2);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn blocking_lock(&self) -> MutexGuard<'_, T> {
        MutexGuard::new(wait::block(self, Sole, Site::caller()))
    }

    /// As [`blocking_lock`](Self::blocking_lock), with an owned guard.
    ///
    /// ```
    /// let mutex = std::sync::Arc::new(heartlock::Mutex::new(1));
    /// assert_eq!(*mutex.blocking_lock_owned(), 1);
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>) -> OwnedMutexGuard<T> {
        OwnedMutexGuard::new(wait::block(self, Sole, Site::caller()))
    }

    /// As [`blocking_lock`](Self::blocking_lock), for at most `timeout`. Zero makes one attempt.
    ///
    /// # Errors
    ///
    /// If the time runs out. The thread has then left the queue.
    ///
    /// # Examples
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(());
    /// let _guard = mutex.blocking_lock();
    /// assert!(mutex.blocking_lock_timeout(std::time::Duration::from_millis(5)).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_timeout(
        &self,
        timeout: Duration,
    ) -> Result<MutexGuard<'_, T>, TimeoutError> {
        self.block_with(Patience::For(timeout))
    }

    /// As [`blocking_lock_timeout`](Self::blocking_lock_timeout), until `deadline`. One that has
    /// passed makes one attempt.
    ///
    /// ```
    /// let mutex = heartlock::Mutex::new(());
    /// assert!(mutex.blocking_lock_deadline(std::time::Instant::now()).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_deadline(
        &self,
        deadline: Instant,
    ) -> Result<MutexGuard<'_, T>, TimeoutError> {
        self.block_with(Patience::Until(deadline))
    }

    #[inline]
    #[track_caller]
    fn block_with(&self, patience: Patience) -> Result<MutexGuard<'_, T>, TimeoutError> {
        let hold = wait::block_with(self, Sole, Site::caller(), patience);
        hold.map(MutexGuard::new).or(Err(TimeoutError(())))
    }

    /// Whether the lock is held at this instant. A lock that is only reserved is not.
    pub fn is_locked(&self) -> bool {
        self.raw.is_locked()
    }

    /// The data, with no locking, since the borrow shows that there are no guards.
    pub fn get_mut(&mut self) -> &mut T {
        self.data.get_mut()
    }
}

impl<T: ?Sized> Mutex<T> {
    #[track_caller]
    pub(crate) fn peek(&self) -> Option<MutexGuard<'_, T>> {
        Hold::peek(self, Sole, Site::caller()).ok().map(MutexGuard::new)
    }
}

impl<T: ?Sized> Handle for Mutex<T> {
    type Gate = RawMutex;

    #[inline]
    fn gate(&self) -> &RawMutex {
        &self.raw
    }

    #[inline]
    fn nature(&self) -> Nature {
        Nature::mutex::<T>()
    }
}

// SAFETY: the cell and the gate are fields of one struct, and its only access is `Sole`.
unsafe impl<T: ?Sized> Protects for Mutex<T> {
    type Data = T;

    #[inline]
    fn data(&self) -> *mut T {
        self.data.get()
    }
}

impl<T> From<T> for Mutex<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_lock(f, "Mutex", self.peek().as_deref())
    }
}
