//! The robust mutex's futures.

use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::FusedFuture;
use pin_project::pin_project;

use super::update::{Marked, Update};
use super::{Abandoned, OwnedRobustMutexGuard, RobustMutexGuard};
use crate::mutex::{Lock, LockOwned};
use crate::wait::named_future;

/// A future of the inner mutex, with the call that made it.
#[pin_project]
pub(crate) struct Located<F> {
    #[pin]
    lock: F,
    location: &'static Location<'static>,
}

impl<F: FusedFuture> Located<F> {
    #[inline]
    #[track_caller]
    pub(super) fn at_caller(lock: F) -> Self {
        Self { lock, location: Location::caller() }
    }

    #[inline]
    fn poll(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<(F::Output, &'static Location<'static>)> {
        let this = self.project();
        this.lock.poll(cx).map(|guard| (guard, *this.location))
    }

    fn is_complete(&self) -> bool {
        self.lock.is_terminated()
    }
}

named_future! {
    /// The future of [`RobustMutex::lock`](crate::RobustMutex::lock).
    RobustLock<'a, T: ?Sized>(Located<Lock<'a, Marked<T>>>)
        -> Result<RobustMutexGuard<'a, T>, Abandoned<RobustMutexGuard<'a, T>>>,
    |(guard, location)| Update::begin(guard, location, RobustMutexGuard)
}

named_future! {
    /// The future of [`RobustMutex::lock_owned`](crate::RobustMutex::lock_owned).
    RobustLockOwned<T: ?Sized>(Located<LockOwned<Marked<T>>>)
        -> Result<OwnedRobustMutexGuard<T>, Abandoned<OwnedRobustMutexGuard<T>>>,
    |(guard, location)| Update::begin(guard, location, OwnedRobustMutexGuard)
}
