//! Reserved slots that borrow their sender.

use std::iter::FusedIterator;
use std::{fmt, mem};

use super::chan::Chan;

/// A slot that [`Sender::reserve`](super::Sender::reserve) has set aside. Dropping it frees the slot.
pub struct Permit<'a, T> {
    pub(super) chan: &'a Chan<T>,
}

impl<T> Permit<'_, T> {
    /// Sends `value` at once. A receiver that has been [closed](super::Receiver::close) since the
    /// slot was reserved still gets it.
    pub fn send(self, value: T) {
        let chan = self.chan;
        mem::forget(self);
        chan.keep_promise(value);
    }
}

impl<T> Drop for Permit<'_, T> {
    fn drop(&mut self) {
        self.chan.withdraw(1);
    }
}

impl<T> fmt::Debug for Permit<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Permit").field("chan", self.chan).finish()
    }
}

/// The slots that [`Sender::reserve_many`](super::Sender::reserve_many) has set aside. Dropping it
/// frees those that it has not yielded.
pub struct PermitIterator<'a, T> {
    pub(super) chan: &'a Chan<T>,
    pub(super) left: usize,
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Permit<'a, T>> {
        self.left = self.left.checked_sub(1)?;
        Some(Permit { chan: self.chan })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> Drop for PermitIterator<'_, T> {
    fn drop(&mut self) {
        if self.left != 0 {
            self.chan.withdraw(self.left);
        }
    }
}

impl<T> fmt::Debug for PermitIterator<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("PermitIterator");
        fields.field("chan", self.chan).field("capacity", &self.left).finish()
    }
}
