//! The semaphore, and the ways to acquire from it that do not block.

use std::fmt;
use std::sync::Arc;

use super::future::{Acquire, AcquireOwned};
use super::raw::{self, Permits, RawSemaphore};
use super::{OwnedSemaphorePermit, SemaphorePermit};
use crate::error::TryAcquireError;
use crate::observe::{Nature, Site};
use crate::policy::Policy;
use crate::sys::const_fn;
use crate::wait::{self, Handle, Hold, Refusal};

/// A count of permits that tasks can await and threads can block on.
///
/// It has the interface of `tokio::sync::Semaphore`. A waiter takes all of its permits at once,
/// while it runs, so one that is no longer polled holds none. A large request at the front of the
/// queue holds back smaller ones, and so is not starved by them.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// static CONNECTIONS: heartlock::Semaphore = heartlock::Semaphore::new(2);
///
/// let first = CONNECTIONS.acquire().await.unwrap();
/// let _second = CONNECTIONS.acquire().await.unwrap();
/// assert!(CONNECTIONS.try_acquire().is_err());
/// drop(first);
/// assert_eq!(CONNECTIONS.available_permits(), 1);
/// # }
/// ```
pub struct Semaphore(RawSemaphore);

impl Semaphore {
    /// The most permits that can be free at once.
    pub const MAX_PERMITS: usize = raw::MAX_PERMITS;

    const_fn! {
        /// Creates a semaphore with [the process's policy](Policy::set_for_process).
        ///
        /// # Panics
        ///
        /// If `permits` is more than [`MAX_PERMITS`](Self::MAX_PERMITS).
        #[track_caller]
        pub const fn new(permits: usize) -> Self {
            Self::with_policy(permits, Policy::UNSET)
        }
    }

    const_fn! {
        /// The same as [`new`](Self::new), under tokio's name for it.
        #[track_caller]
        pub const fn const_new(permits: usize) -> Self {
            Self::new(permits)
        }
    }

    const_fn! {
        /// As [`new`](Self::new), with the given policy.
        #[track_caller]
        pub const fn with_policy(permits: usize, policy: Policy) -> Self {
            Self(RawSemaphore::new(permits, policy))
        }
    }

    /// Has diagnostics know the semaphore by `name`, and not by the line that built it. All that have
    /// one name share their metrics. Without the `diagnostics` feature it does nothing.
    ///
    /// ```
    /// static UPLOADS: heartlock::Semaphore = heartlock::Semaphore::new(4).named("uploads");
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.0.0.tag.set_name(name);
        self
    }

    /// For a semaphore that is a part of something else.
    #[cfg(any(feature = "sync", feature = "tower"))]
    pub(crate) fn labelled(self, label: crate::observe::Label) -> Self {
        Self(RawSemaphore(self.0.0.labelled(label), label.nature()))
    }

    /// How many permits nobody holds or is waiting for.
    pub fn available_permits(&self) -> usize {
        self.0.available()
    }

    /// Adds `n` permits. They first pay off what [`shrink_permits`](Self::shrink_permits) has
    /// yet to remove.
    ///
    /// # Panics
    ///
    /// If more than [`MAX_PERMITS`](Self::MAX_PERMITS) would be free. None is then added.
    #[track_caller]
    pub fn add_permits(&self, n: usize) {
        self.0.add(n);
    }

    /// Releases `n` permits that have been taken and forgotten.
    #[cfg(feature = "sync")]
    #[inline]
    pub(crate) fn give_back(&self, n: usize) {
        self.0.add(n);
    }

    /// Removes up to `n` [available](Self::available_permits) permits, and gives how many that was.
    pub fn forget_permits(&self, n: usize) -> usize {
        self.0.forget(n)
    }

    /// Removes `n` permits: those that are free now, and the rest as they are released or added.
    ///
    /// # Panics
    ///
    /// If `n` is more than [`MAX_PERMITS`](Self::MAX_PERMITS), or more than 2<sup>60</sup> would
    /// be left to remove. None is then removed.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = heartlock::Semaphore::new(3);
    /// let in_use = pool.try_acquire_many(3).unwrap();
    /// pool.shrink_permits(2);
    /// drop(in_use);
    /// assert_eq!(pool.available_permits(), 1);
    /// ```
    #[track_caller]
    pub fn shrink_permits(&self, n: usize) {
        self.0.shrink(n);
    }

    /// Makes every acquisition fail from now on, and wakes all waiters. Permits that are out stay
    /// valid.
    pub fn close(&self) {
        self.0.close();
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Waits for one permit.
    ///
    /// # Errors
    ///
    /// If the semaphore is closed, before or during the wait.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let semaphore = heartlock::Semaphore::new(1);
    /// assert!(semaphore.acquire().await.is_ok());
    /// semaphore.close();
    /// assert!(semaphore.acquire().await.is_err());
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn acquire(&self) -> Acquire<'_> {
        self.acquire_many(1)
    }

    /// As [`acquire`](Self::acquire), for `n` permits at once.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else. Smaller requests that
    /// it was holding back go on at once.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let semaphore = heartlock::Semaphore::new(5);
    /// let _permits = semaphore.acquire_many(3).await.unwrap();
    /// assert_eq!(semaphore.available_permits(), 2);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn acquire_many(&self, n: u32) -> Acquire<'_> {
        Acquire(wait::Acquire::new(self, Permits(n as usize), Site::caller()))
    }

    /// As [`acquire`](Self::acquire), with a permit that keeps the semaphore alive instead of
    /// borrowing it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let semaphore = std::sync::Arc::new(heartlock::Semaphore::new(1));
    /// let permit = semaphore.clone().acquire_owned().await.unwrap();
    /// tokio::spawn(async move { drop(permit) });
    /// assert!(semaphore.acquire().await.is_ok());
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn acquire_owned(self: Arc<Self>) -> AcquireOwned {
        self.acquire_many_owned(1)
    }

    /// As [`acquire_many`](Self::acquire_many), with an owned permit.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else. Smaller requests that
    /// it was holding back go on at once.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let semaphore = std::sync::Arc::new(heartlock::Semaphore::new(5));
    /// assert_eq!(semaphore.acquire_many_owned(3).await.unwrap().num_permits(), 3);
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn acquire_many_owned(self: Arc<Self>, n: u32) -> AcquireOwned {
        self.acquire_at(n, Site::caller())
    }

    #[inline]
    pub(crate) fn acquire_at(self: Arc<Self>, n: u32, site: Site) -> AcquireOwned {
        AcquireOwned(wait::Acquire::new(self, Permits(n as usize), site))
    }

    /// Takes one permit if that needs no wait.
    ///
    /// # Errors
    ///
    /// If the semaphore is closed, no permit is free, or the free ones are kept for a waiter.
    ///
    /// # Examples
    ///
    /// ```
    /// use heartlock::{Semaphore, TryAcquireError};
    ///
    /// assert_eq!(Semaphore::new(0).try_acquire().unwrap_err(), TryAcquireError::NoPermits);
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_acquire(&self) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        self.try_acquire_many(1)
    }

    /// As [`try_acquire`](Self::try_acquire), for `n` permits at once.
    ///
    /// ```
    /// assert!(heartlock::Semaphore::new(2).try_acquire_many(3).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, TryAcquireError> {
        try_hold(self, n, Site::caller()).map(SemaphorePermit)
    }

    /// As [`try_acquire`](Self::try_acquire), with an owned permit.
    ///
    /// ```
    /// assert!(std::sync::Arc::new(heartlock::Semaphore::new(1)).try_acquire_owned().is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        self.try_acquire_many_owned(1)
    }

    /// As [`try_acquire_many`](Self::try_acquire_many), with an owned permit.
    ///
    /// ```
    /// assert!(std::sync::Arc::new(heartlock::Semaphore::new(2)).try_acquire_many_owned(2).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        self.try_acquire_at(n, Site::caller())
    }

    #[inline]
    pub(crate) fn try_acquire_at(
        self: Arc<Self>,
        n: u32,
        site: Site,
    ) -> Result<OwnedSemaphorePermit, TryAcquireError> {
        try_hold(self, n, site).map(OwnedSemaphorePermit)
    }
}

#[inline]
fn try_hold<P: Handle<Gate = RawSemaphore>>(
    semaphore: P,
    n: u32,
    site: Site,
) -> Result<Hold<P, Permits>, TryAcquireError> {
    Hold::try_new(semaphore, Permits(n as usize), site).map_err(|denied| match denied.refusal {
        Refusal::Closed => TryAcquireError::Closed,
        Refusal::Busy => TryAcquireError::NoPermits,
    })
}

impl Handle for Semaphore {
    type Gate = RawSemaphore;

    #[inline]
    fn gate(&self) -> &RawSemaphore {
        &self.0
    }

    #[inline]
    fn nature(&self) -> Nature {
        self.0.1
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Semaphore").field("permits", &self.available_permits()).finish()
    }
}
