//! The semaphore's futures.

use std::sync::Arc;

use super::raw::Permits;
use super::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use crate::error::AcquireError;
use crate::wait::{self, named_future};

named_future! {
    /// The future of [`Semaphore::acquire`] and [`Semaphore::acquire_many`].
    Acquire<'a>(wait::Acquire<&'a Semaphore, Permits>) -> Result<SemaphorePermit<'a>, AcquireError>,
    |hold| hold.map(SemaphorePermit).or(Err(AcquireError(())))
}

named_future! {
    /// The future of [`Semaphore::acquire_owned`] and [`Semaphore::acquire_many_owned`].
    AcquireOwned(wait::Acquire<Arc<Semaphore>, Permits>) -> Result<OwnedSemaphorePermit, AcquireError>,
    |hold| hold.map(OwnedSemaphorePermit).or(Err(AcquireError(())))
}
