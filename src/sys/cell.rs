//! An `UnsafeCell` with loom's interface, so that the models also check the data it holds.

#[cfg(all(test, heartlock_loom))]
pub(crate) use loom::cell::UnsafeCell;

#[cfg(not(all(test, heartlock_loom)))]
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[cfg(not(all(test, heartlock_loom)))]
impl<T> UnsafeCell<T> {
    #[inline]
    pub(crate) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}
