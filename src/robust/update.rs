//! Setting and clearing the mark, for both kinds of guard.

use std::ops::DerefMut;
use std::panic::Location;

use super::abandoned::Abandoned;

/// What the inner mutex protects.
pub(crate) struct Marked<T: ?Sized> {
    /// Where the first guard to use the data mutably since the last commit was acquired.
    pub(super) mark: Option<&'static Location<'static>>,
    pub(super) data: T,
}

/// A guard of the inner mutex, with the call that acquired it.
pub(crate) struct Update<G> {
    guard: G,
    location: &'static Location<'static>,
}

impl<T: ?Sized, G: DerefMut<Target = Marked<T>>> Update<G> {
    /// Makes the public guard with `wrap`, and gives it as an error if there is a mark.
    #[inline]
    pub(super) fn begin<W>(
        guard: G,
        location: &'static Location<'static>,
        wrap: impl FnOnce(Self) -> W,
    ) -> Result<W, Abandoned<W>> {
        Abandoned::check(guard.mark, wrap(Self { guard, location }))
    }

    #[inline]
    pub(super) fn get(&self) -> &T {
        &self.guard.data
    }

    #[inline]
    pub(super) fn get_mut(&mut self) -> &mut T {
        let marked = &mut *self.guard;
        marked.mark.get_or_insert(self.location);
        &mut marked.data
    }

    #[inline]
    pub(super) fn commit(mut self) {
        self.guard.mark = None;
    }
}
