//! Permits that have been taken from a semaphore.

use std::fmt;
use std::sync::Arc;

use super::Semaphore;
use super::raw::Permits;
use crate::wait::Hold;

/// Permits that go back to their [`Semaphore`] when this is dropped.
///
/// The drop panics if that would make more than [`Semaphore::MAX_PERMITS`] free.
#[must_use]
#[clippy::has_significant_drop]
pub struct SemaphorePermit<'a>(pub(super) Hold<&'a Semaphore, Permits>);

impl SemaphorePermit<'_> {
    /// Never gives these permits back.
    #[inline]
    pub fn forget(self) {
        self.0.forget();
    }

    /// Takes over `other`'s permits.
    ///
    /// # Panics
    ///
    /// If they are from another semaphore. They then go back to it.
    #[track_caller]
    pub fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }

    /// Moves `n` of the permits into a new value, if there are that many.
    ///
    /// ```
    /// let semaphore = heartlock::Semaphore::new(3);
    /// let mut permits = semaphore.try_acquire_many(3).unwrap();
    /// drop(permits.split(1));
    /// assert_eq!((permits.num_permits(), semaphore.available_permits()), (2, 1));
    /// ```
    pub fn split(&mut self, n: usize) -> Option<Self> {
        self.0.split(n).map(Self)
    }

    /// The semaphore that the permits are from.
    pub fn semaphore(&self) -> &Semaphore {
        self.0.handle()
    }

    /// How many permits this holds.
    pub fn num_permits(&self) -> usize {
        self.0.access().0
    }
}

impl fmt::Debug for SemaphorePermit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_permit(f, "SemaphorePermit", self.semaphore(), self.num_permits())
    }
}

/// As [`SemaphorePermit`], holding an [`Arc`] of the semaphore.
#[must_use]
#[clippy::has_significant_drop]
pub struct OwnedSemaphorePermit(pub(crate) Hold<Arc<Semaphore>, Permits>);

impl OwnedSemaphorePermit {
    /// As [`SemaphorePermit::forget`].
    #[inline]
    pub fn forget(self) {
        self.0.forget();
    }

    /// As [`SemaphorePermit::merge`], with the same panic.
    #[track_caller]
    pub fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }

    /// As [`SemaphorePermit::split`].
    pub fn split(&mut self, n: usize) -> Option<Self> {
        self.0.split(n).map(Self)
    }

    /// The semaphore that the permits are from.
    pub fn semaphore(&self) -> &Arc<Semaphore> {
        self.0.handle()
    }

    /// How many permits this holds.
    pub fn num_permits(&self) -> usize {
        self.0.access().0
    }
}

impl fmt::Debug for OwnedSemaphorePermit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug_permit(f, "OwnedSemaphorePermit", self.semaphore(), self.num_permits())
    }
}

fn debug_permit(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    semaphore: &Semaphore,
    permits: usize,
) -> fmt::Result {
    f.debug_struct(name).field("sem", semaphore).field("permits", &permits).finish()
}
