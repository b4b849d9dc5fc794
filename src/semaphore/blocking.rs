//! The ways to acquire from a semaphore that block the thread.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::raw::Permits;
use super::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use crate::error::{AcquireError, AcquireTimeoutError};
use crate::observe::Site;
use crate::wait::{self, Patience, Refusal};

/// # Blocking
///
/// None of these panics inside a runtime. As with any lock, they deadlock if a holder needs this
/// thread in order to run. All fail if the semaphore is closed. The timed forms make one attempt if
/// no time is left, and have left the queue when they return an error.
impl Semaphore {
    /// Blocks this thread until it has one permit.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(1);
    /// assert!(semaphore.blocking_acquire().is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire(&self) -> Result<SemaphorePermit<'_>, AcquireError> {
        self.blocking_acquire_many(1)
    }

    /// Blocks this thread until it has `n` permits.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(3);
    /// assert_eq!(semaphore.blocking_acquire_many(2).unwrap().num_permits(), 2);
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many(&self, n: u32) -> Result<SemaphorePermit<'_>, AcquireError> {
        let hold = wait::block_with(self, Permits(n as usize), Site::caller(), Patience::Endless);
        hold.map(SemaphorePermit).or(Err(AcquireError(())))
    }

    /// As [`blocking_acquire`](Self::blocking_acquire), with an owned permit.
    ///
    /// ```
    /// let semaphore = std::sync::Arc::new(heartlock::Semaphore::new(1));
    /// assert!(semaphore.blocking_acquire_owned().is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_owned(self: Arc<Self>) -> Result<OwnedSemaphorePermit, AcquireError> {
        self.blocking_acquire_many_owned(1)
    }

    /// As [`blocking_acquire_many`](Self::blocking_acquire_many), with an owned permit.
    ///
    /// ```
    /// let semaphore = std::sync::Arc::new(heartlock::Semaphore::new(2));
    /// assert!(semaphore.blocking_acquire_many_owned(2).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many_owned(
        self: Arc<Self>,
        n: u32,
    ) -> Result<OwnedSemaphorePermit, AcquireError> {
        let hold = wait::block_with(self, Permits(n as usize), Site::caller(), Patience::Endless);
        hold.map(OwnedSemaphorePermit).or(Err(AcquireError(())))
    }

    /// As [`blocking_acquire`](Self::blocking_acquire), for at most `timeout`.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(0);
    /// let refusal = semaphore.blocking_acquire_timeout(std::time::Duration::from_millis(5));
    /// assert_eq!(refusal.unwrap_err(), heartlock::AcquireTimeoutError::TimedOut);
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_timeout(
        &self,
        timeout: Duration,
    ) -> Result<SemaphorePermit<'_>, AcquireTimeoutError> {
        self.block_with(1, Patience::For(timeout))
    }

    /// As [`blocking_acquire`](Self::blocking_acquire), until `deadline`.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(1);
    /// assert!(semaphore.blocking_acquire_deadline(std::time::Instant::now()).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_deadline(
        &self,
        deadline: Instant,
    ) -> Result<SemaphorePermit<'_>, AcquireTimeoutError> {
        self.block_with(1, Patience::Until(deadline))
    }

    /// As [`blocking_acquire_many`](Self::blocking_acquire_many), for at most `timeout`.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(1);
    /// assert!(semaphore.blocking_acquire_many_timeout(2, std::time::Duration::ZERO).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many_timeout(
        &self,
        n: u32,
        timeout: Duration,
    ) -> Result<SemaphorePermit<'_>, AcquireTimeoutError> {
        self.block_with(n, Patience::For(timeout))
    }

    /// As [`blocking_acquire_many`](Self::blocking_acquire_many), until `deadline`.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(2);
    /// assert!(semaphore.blocking_acquire_many_deadline(2, std::time::Instant::now()).is_ok());
    /// ```
    #[inline]
    #[track_caller]
    pub fn blocking_acquire_many_deadline(
        &self,
        n: u32,
        deadline: Instant,
    ) -> Result<SemaphorePermit<'_>, AcquireTimeoutError> {
        self.block_with(n, Patience::Until(deadline))
    }

    #[inline]
    #[track_caller]
    fn block_with(
        &self,
        n: u32,
        patience: Patience,
    ) -> Result<SemaphorePermit<'_>, AcquireTimeoutError> {
        let hold = wait::block_with(self, Permits(n as usize), Site::caller(), patience);
        hold.map(SemaphorePermit).map_err(|denied| match denied.refusal {
            Refusal::Closed => AcquireTimeoutError::Closed,
            Refusal::Busy => AcquireTimeoutError::TimedOut,
        })
    }
}
