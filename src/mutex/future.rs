//! The mutex's futures.

use std::sync::Arc;

use super::raw::Sole;
use super::{Mutex, MutexGuard, OwnedMutexGuard};
use crate::wait::{Acquire, Denied, named_future};

named_future! {
    /// The future of [`Mutex::lock`].
    Lock<'a, T: ?Sized>(Acquire<&'a Mutex<T>, Sole>) -> MutexGuard<'a, T>,
    |hold| MutexGuard::new(Denied::never(hold))
}

named_future! {
    /// The future of [`Mutex::lock_owned`].
    LockOwned<T: ?Sized>(Acquire<Arc<Mutex<T>>, Sole>) -> OwnedMutexGuard<T>,
    |hold| OwnedMutexGuard::new(Denied::never(hold))
}
