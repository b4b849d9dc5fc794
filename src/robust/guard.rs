//! The robust mutex's guards.

use super::update::{Marked, Update};
use crate::guarded::forward_to_data;
use crate::mutex::{MutexGuard, OwnedMutexGuard};

/// Holds a [`RobustMutex`](crate::RobustMutex) until committed or dropped.
///
/// Once it has been dereferenced mutably, dropping it marks the mutex as abandoned.
#[must_use = "if unused the RobustMutex will immediately unlock"]
#[clippy::has_significant_drop]
pub struct RobustMutexGuard<'a, T: ?Sized>(pub(super) Update<MutexGuard<'a, Marked<T>>>);

forward_to_data!(mut RobustMutexGuard<'_, T>, T => T);

impl<T: ?Sized> RobustMutexGuard<'_, T> {
    /// Declares the data consistent, which clears any mark, and unlocks.
    ///
    /// Call it as `RobustMutexGuard::commit(guard)`. It is no method, so that `guard.commit()` is
    /// always the data's own, as for a transaction or a batch.
    #[inline]
    pub fn commit(this: Self) {
        this.0.commit();
    }
}

/// As [`RobustMutexGuard`], keeping the mutex alive instead of borrowing it.
#[must_use = "if unused the RobustMutex will immediately unlock"]
#[clippy::has_significant_drop]
pub struct OwnedRobustMutexGuard<T: ?Sized>(pub(super) Update<OwnedMutexGuard<Marked<T>>>);

forward_to_data!(mut OwnedRobustMutexGuard<T>, T => T);

impl<T: ?Sized> OwnedRobustMutexGuard<T> {
    /// As [`RobustMutexGuard::commit`].
    #[inline]
    pub fn commit(this: Self) {
        this.0.commit();
    }
}
