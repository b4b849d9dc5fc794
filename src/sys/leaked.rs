//! Values that are never freed, and that threads share without a lock.
//!
//! They come from the system's allocator, since the program's own may be what has called a lock.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

/// An atomic `Option<&'static T>`. Unlike with a `OnceLock` nobody ever waits for it, so a `fork`
/// cannot leave it half set.
pub(crate) struct Leaked<T: 'static>(AtomicPtr<T>, PhantomData<&'static T>);

impl<T: Sync> Leaked<T> {
    pub(crate) const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&'static T> {
        // SAFETY: only a `&'static T` or a value that is never freed is stored, always with `Release`,
        // so this load sees the whole of it.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[cfg(feature = "hang-reports")]
    #[inline(always)]
    pub(crate) fn set(&self, value: &'static T) {
        self.0.store(ptr::from_ref(value).cast_mut(), Release);
    }

    /// Puts `value` in the place of `old`, unless another thread has been first. Gives what is there.
    #[cold]
    pub(crate) fn replace(&self, old: Option<&T>, value: T) -> &'static T {
        const { assert!(size_of::<T>() != 0) };
        let (old, layout) = (old.map_or(ptr::null(), ptr::from_ref), Layout::new::<T>());
        // SAFETY: the layout is a `T`'s, and has a size. The memory is freed only if the exchange has
        // failed, so that no other thread has seen it.
        unsafe {
            let new = System.alloc(layout).cast::<T>();
            if new.is_null() {
                handle_alloc_error(layout);
            }
            new.write(value);
            if self.0.compare_exchange(old.cast_mut(), new, Release, Acquire).is_err() {
                new.drop_in_place();
                System.dealloc(new.cast(), layout);
            }
        }
        self.get().expect("this thread or another has just set it")
    }
}
