//! The typed robust mutex.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::abandoned::Abandoned;
use super::future::{Located, RobustLock, RobustLockOwned};
use super::guard::{OwnedRobustMutexGuard, RobustMutexGuard};
use super::update::{Marked, Update};
use crate::error::{TimeoutError, TryLockError};
use crate::guarded::debug_lock;
use crate::mutex::Mutex;
use crate::policy::Policy;
use crate::sys::const_fn;

type Checked<G> = Result<G, Abandoned<G>>;

/// A [`Mutex`] that tells later holders when an update was cut short.
///
/// A guard that is dereferenced mutably and then dropped without
/// [`commit`](RobustMutexGuard::commit), whether by cancellation, early return or panic, marks the
/// mutex. Every later holder gets [`Abandoned`], until one repairs the data and commits. Reading
/// marks nothing, and so neither does a change through a `Cell` or an atomic in the data.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::{RobustMutex, RobustMutexGuard};
/// use std::time::Duration;
/// use tokio::time::{sleep, timeout};
///
/// let accounts = RobustMutex::new([100, 0]);
/// let transfer = async {
///     let mut accounts = accounts.lock().await.unwrap();
///     accounts[0] -= 30;
///     sleep(Duration::from_secs(60)).await;
///     accounts[1] += 30;
///     RobustMutexGuard::commit(accounts);
/// };
/// assert!(timeout(Duration::from_millis(5), transfer).await.is_err());
///
/// let mut torn = accounts.lock().await.unwrap_err().into_inner();
/// torn[0] = 100 - torn[1];
/// RobustMutexGuard::commit(torn);
/// assert_eq!(*accounts.lock().await.unwrap(), [100, 0]);
/// # }
/// ```
#[repr(transparent)]
pub struct RobustMutex<T: ?Sized>(pub(crate) Mutex<Marked<T>>);

impl<T> RobustMutex<T> {
    const_fn! {
        /// Creates an unlocked, unmarked mutex with [the process's policy](Policy::set_for_process).
        #[track_caller]
        pub const fn new(value: T) -> Self {
            Self::with_policy(value, Policy::UNSET)
        }
    }

    const_fn! {
        /// Creates an unlocked, unmarked mutex with the given policy.
        #[track_caller]
        pub const fn with_policy(value: T, policy: Policy) -> Self {
            Self(Mutex::with_policy(Marked { mark: None, data: value }, policy))
        }
    }

    /// Has diagnostics know the mutex by `name`, and not by the line that built it. All that have
    /// one name share their metrics. Without the `diagnostics` feature it does nothing.
    ///
    /// ```
    /// let ledger = heartlock::RobustMutex::new([100, 0]).named("ledger");
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.0.set_name(name);
        self
    }

    /// Takes the data out of the mutex.
    ///
    /// # Errors
    ///
    /// If the mutex is marked. The error has the data.
    pub fn into_inner(self) -> Checked<T> {
        let Marked { mark, data } = self.0.into_inner();
        Abandoned::check(mark, data)
    }
}

impl<T: ?Sized> RobustMutex<T> {
    /// Waits for the lock.
    ///
    /// # Errors
    ///
    /// If the mutex is marked. The error holds the lock.
    ///
    /// # Cancel safety
    ///
    /// As for [`Mutex::lock`]: dropping the future gives up its place, and marks nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let mutex = heartlock::RobustMutex::new(1);
    /// let mut guard = mutex.lock().await.unwrap();
    /// *guard += 1;
    /// heartlock::RobustMutexGuard::commit(guard);
    /// assert_eq!(*mutex.lock().await.unwrap(), 2);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock(&self) -> RobustLock<'_, T> {
        RobustLock(Located::at_caller(self.0.lock()))
    }

    /// As [`lock`](Self::lock), with a guard that keeps the mutex alive instead of borrowing it.
    ///
    /// # Cancel safety
    ///
    /// As for [`lock`](Self::lock).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let mutex = std::sync::Arc::new(heartlock::RobustMutex::new(1));
    /// let mut guard = mutex.clone().lock_owned().await.unwrap();
    /// tokio::spawn(async move {
    ///     *guard += 1;
    ///     heartlock::OwnedRobustMutexGuard::commit(guard);
    /// });
    /// assert_eq!(*mutex.lock().await.unwrap(), 2);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>) -> RobustLockOwned<T> {
        RobustLockOwned(Located::at_caller(self.into_shared_inner().lock_owned()))
    }

    /// Takes the lock if that needs no wait.
    ///
    /// # Errors
    ///
    /// The outer one as for [`Mutex::try_lock`], and the inner one as for [`lock`](Self::lock).
    ///
    /// # Examples
    ///
    /// ```
    /// let mutex = heartlock::RobustMutex::new(1);
    /// *mutex.try_lock().unwrap().unwrap() += 1;
    /// assert!(matches!(mutex.try_lock(), Ok(Err(_abandoned))));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Result<Checked<RobustMutexGuard<'_, T>>, TryLockError> {
        Ok(Update::begin(self.0.try_lock()?, Location::caller(), RobustMutexGuard))
    }

    /// As [`try_lock`](Self::try_lock), with an owned guard.
    ///
    /// ```
    /// let mutex = std::sync::Arc::new(heartlock::RobustMutex::new(1));
    /// assert_eq!(*mutex.try_lock_owned().unwrap().unwrap(), 1);
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock_owned(
        self: Arc<Self>,
    ) -> Result<Checked<OwnedRobustMutexGuard<T>>, TryLockError> {
        let guard = self.into_shared_inner().try_lock_owned()?;
        Ok(Update::begin(guard, Location::caller(), OwnedRobustMutexGuard))
    }

    /// Blocks this thread until it has the lock, as [`Mutex::blocking_lock`] does.
    ///
    /// # Errors
    ///
    /// As for [`lock`](Self::lock).
    ///
    /// # Examples
    ///
    /// ```
    /// let mutex = heartlock::RobustMutex::new(1);
    /// assert_eq!(*mutex.blocking_lock().unwrap(), 1);
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock(&self) -> Checked<RobustMutexGuard<'_, T>> {
        Update::begin(self.0.blocking_lock(), Location::caller(), RobustMutexGuard)
    }

    /// As [`blocking_lock`](Self::blocking_lock), with an owned guard.
    ///
    /// ```
    /// let mutex = std::sync::Arc::new(heartlock::RobustMutex::new(1));
    /// assert_eq!(*mutex.blocking_lock_owned().unwrap(), 1);
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>) -> Checked<OwnedRobustMutexGuard<T>> {
        let guard = self.into_shared_inner().blocking_lock_owned();
        Update::begin(guard, Location::caller(), OwnedRobustMutexGuard)
    }

    /// As [`blocking_lock`](Self::blocking_lock), for at most `timeout`. Zero makes one attempt.
    ///
    /// # Errors
    ///
    /// The outer one if the time runs out, which marks nothing, and the inner one as for
    /// [`lock`](Self::lock).
    ///
    /// # Examples
    ///
    /// ```
    /// let mutex = heartlock::RobustMutex::new(());
    /// let _guard = mutex.blocking_lock().unwrap();
    /// assert!(mutex.blocking_lock_timeout(std::time::Duration::from_millis(5)).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_timeout(
        &self,
        timeout: Duration,
    ) -> Result<Checked<RobustMutexGuard<'_, T>>, TimeoutError> {
        let guard = self.0.blocking_lock_timeout(timeout)?;
        Ok(Update::begin(guard, Location::caller(), RobustMutexGuard))
    }

    /// As [`blocking_lock_timeout`](Self::blocking_lock_timeout), until `deadline`.
    ///
    /// ```
    /// let mutex = heartlock::RobustMutex::new(());
    /// assert!(matches!(mutex.blocking_lock_deadline(std::time::Instant::now()), Ok(Ok(_))));
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_lock_deadline(
        &self,
        deadline: Instant,
    ) -> Result<Checked<RobustMutexGuard<'_, T>>, TimeoutError> {
        let guard = self.0.blocking_lock_deadline(deadline)?;
        Ok(Update::begin(guard, Location::caller(), RobustMutexGuard))
    }

    /// Whether the lock is held at this instant.
    pub fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    /// The data, with no locking. Changing it this way neither sets the mark nor clears it.
    ///
    /// # Errors
    ///
    /// If the mutex is marked. The error has the reference.
    pub fn get_mut(&mut self) -> Checked<&mut T> {
        let marked = self.0.get_mut();
        Abandoned::check(marked.mark, &mut marked.data)
    }

    #[inline]
    fn into_shared_inner(self: Arc<Self>) -> Arc<Mutex<Marked<T>>> {
        // SAFETY: `Self` is `repr(transparent)` over the mutex and has no `Drop` of its own, so
        // the allocation has the same layout, and is dropped the same way, as either type.
        unsafe { Arc::from_raw(Arc::into_raw(self) as *const Mutex<Marked<T>>) }
    }
}

impl<T> From<T> for RobustMutex<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Default> Default for RobustMutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RobustMutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.peek().map(|guard| Update::begin(guard, Location::caller(), RobustMutexGuard))
        {
            Some(Err(abandoned)) => f
                .debug_struct("RobustMutex")
                .field("data", abandoned.get_ref())
                .field("abandoned_at", &format_args!("{}", abandoned.location()))
                .finish(),
            other => debug_lock(f, "RobustMutex", other.and_then(Result::ok).as_deref()),
        }
    }
}
