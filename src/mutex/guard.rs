//! Guards of a mutex's whole data.

use std::marker::PhantomData;
use std::sync::Arc;

use super::raw::Sole;
use super::{MappedMutexGuard, Mutex, OwnedMappedMutexGuard};
use crate::guarded::forward_to_data;
use crate::wait::Hold;

/// Holds a [`Mutex`] until dropped. It may be held across an `.await`.
///
/// It is invariant in `T`, or a short-lived reference could be stored through it.
#[must_use = "if unused the Mutex will immediately unlock"]
#[clippy::has_significant_drop]
pub struct MutexGuard<'a, T: ?Sized>(pub(crate) Hold<&'a Mutex<T>, Sole>, PhantomData<&'a mut T>);

forward_to_data!(mut MutexGuard<'_, T>, T => T);

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    #[inline]
    pub(crate) fn new(hold: Hold<&'a Mutex<T>, Sole>) -> Self {
        Self(hold, PhantomData)
    }

    /// Narrows the guard to a part of the data.
    ///
    /// ```
    /// use heartlock::{Mutex, MutexGuard};
    ///
    /// let pair = Mutex::new((1, 2));
    /// *MutexGuard::map(pair.blocking_lock(), |pair| &mut pair.1) = 3;
    /// assert_eq!(pair.into_inner(), (1, 3));
    /// ```
    #[inline]
    pub fn map<U, F>(this: Self, f: F) -> MappedMutexGuard<'a, U>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> &mut U,
    {
        MappedMutexGuard::new(this.0.into_mut().map(f).untyped())
    }

    /// As [`map`](Self::map), but gives the guard back if `f` gives `None`.
    #[inline]
    pub fn try_map<U, F>(this: Self, f: F) -> Result<MappedMutexGuard<'a, U>, Self>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        match this.0.into_mut().try_map(f) {
            Ok(part) => Ok(MappedMutexGuard::new(part.untyped())),
            Err(whole) => Err(Self::new(whole.into_hold())),
        }
    }

    /// The mutex that this guard holds.
    #[inline]
    pub fn mutex(this: &Self) -> &'a Mutex<T> {
        this.0.handle()
    }
}

/// Holds a [`Mutex`], and an [`Arc`] of it, until dropped.
#[clippy::has_significant_drop]
pub struct OwnedMutexGuard<T: ?Sized>(pub(crate) Hold<Arc<Mutex<T>>, Sole>, PhantomData<Box<T>>);

forward_to_data!(mut OwnedMutexGuard<T>, T => T);

impl<T: ?Sized> OwnedMutexGuard<T> {
    #[inline]
    pub(crate) fn new(hold: Hold<Arc<Mutex<T>>, Sole>) -> Self {
        Self(hold, PhantomData)
    }

    /// Narrows the guard to a part of the data.
    #[inline]
    pub fn map<U, F>(this: Self, f: F) -> OwnedMappedMutexGuard<T, U>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> &mut U,
    {
        OwnedMappedMutexGuard::new(this.0.into_mut().map(f))
    }

    /// As [`map`](Self::map), but gives the guard back if `f` gives `None`.
    #[inline]
    pub fn try_map<U, F>(this: Self, f: F) -> Result<OwnedMappedMutexGuard<T, U>, Self>
    where
        U: ?Sized,
        F: FnOnce(&mut T) -> Option<&mut U>,
    {
        let part = this.0.into_mut().try_map(f);
        part.map(OwnedMappedMutexGuard::new).map_err(|whole| Self::new(whole.into_hold()))
    }

    /// The mutex that this guard holds.
    #[inline]
    pub fn mutex(this: &Self) -> &Arc<Mutex<T>> {
        this.0.handle()
    }
}
