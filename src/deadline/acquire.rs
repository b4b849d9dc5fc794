//! The ways to acquire a permit.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::permit::{DeadlinePermit, OwnedDeadlinePermit};
use super::semaphore::DeadlineSemaphore;
use super::stay::{DeadlineError, block_for, wait_for};
use crate::observe::Site;

impl DeadlineSemaphore {
    /// Waits for a permit, for as long as a typical hold would still end by `deadline`. That may be
    /// tokio's `Instant` or std's.
    ///
    /// # Errors
    ///
    /// If it has become too late, or the semaphore is closed.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    ///
    /// # Panics
    ///
    /// If it has to wait outside a tokio runtime that has its timer enabled.
    #[track_caller]
    pub fn acquire_before(
        &self,
        deadline: impl Into<Instant>,
    ) -> impl Future<Output = Result<DeadlinePermit<'_>, DeadlineError>> {
        let (deadline, site) = (deadline.into(), Site::caller());
        async move { wait_for(self, deadline, site).await.map(DeadlinePermit) }
    }

    /// As [`acquire_before`](Self::acquire_before), with a deadline that is `timeout` after this call.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    #[track_caller]
    pub fn acquire_within(
        &self,
        timeout: Duration,
    ) -> impl Future<Output = Result<DeadlinePermit<'_>, DeadlineError>> {
        self.acquire_before(deadline_after(timeout))
    }

    /// As [`acquire_before`](Self::acquire_before), with an owned permit.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    #[track_caller]
    pub fn acquire_owned_before(
        self: Arc<Self>,
        deadline: impl Into<Instant>,
    ) -> impl Future<Output = Result<OwnedDeadlinePermit, DeadlineError>> {
        let (deadline, site) = (deadline.into(), Site::caller());
        async move { wait_for(self, deadline, site).await.map(OwnedDeadlinePermit) }
    }

    /// As [`acquire_within`](Self::acquire_within), with an owned permit.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the queue, and nothing else.
    #[track_caller]
    pub fn acquire_owned_within(
        self: Arc<Self>,
        timeout: Duration,
    ) -> impl Future<Output = Result<OwnedDeadlinePermit, DeadlineError>> {
        self.acquire_owned_before(deadline_after(timeout))
    }

    /// As [`acquire_before`](Self::acquire_before), but it blocks this thread, and needs no runtime.
    #[track_caller]
    pub fn blocking_acquire_before(
        &self,
        deadline: impl Into<Instant>,
    ) -> Result<DeadlinePermit<'_>, DeadlineError> {
        block_for(self, deadline.into(), Site::caller()).map(DeadlinePermit)
    }

    /// As [`acquire_within`](Self::acquire_within), but it blocks this thread, and needs no runtime.
    #[track_caller]
    pub fn blocking_acquire_within(
        &self,
        timeout: Duration,
    ) -> Result<DeadlinePermit<'_>, DeadlineError> {
        self.blocking_acquire_before(deadline_after(timeout))
    }

    /// As [`blocking_acquire_before`](Self::blocking_acquire_before), with an owned permit.
    #[track_caller]
    pub fn blocking_acquire_owned_before(
        self: Arc<Self>,
        deadline: impl Into<Instant>,
    ) -> Result<OwnedDeadlinePermit, DeadlineError> {
        block_for(self, deadline.into(), Site::caller()).map(OwnedDeadlinePermit)
    }
}

/// `Duration::MAX` is the usual way to ask for no timeout, and no `Instant` is that far off.
pub(crate) fn deadline_after(timeout: Duration) -> Instant {
    const THIRTY_YEARS: Duration = Duration::from_secs(30 * 365 * 24 * 3600);
    Instant::now() + timeout.min(THIRTY_YEARS)
}
