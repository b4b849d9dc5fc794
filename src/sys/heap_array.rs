//! A large array that a lock call may have to build.
//!
//! `Box::new` would build it on the stack first, and a coroutine's stack may be only 32 KB. It would
//! also call the program's allocator, which may be what has called the lock.

use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::ops::Deref;
use std::ptr::NonNull;

pub(crate) struct HeapArray<T, const N: usize>(NonNull<[T; N]>);

// SAFETY: it owns its items, as a `Box` would, so sending it sends them.
unsafe impl<T: Send, const N: usize> Send for HeapArray<T, N> {}
// SAFETY: sharing it gives other threads nothing but a `&T` of each item.
unsafe impl<T: Sync, const N: usize> Sync for HeapArray<T, N> {}

impl<T, const N: usize> HeapArray<T, N> {
    const LAYOUT: Layout = Layout::new::<[T; N]>();

    pub(crate) fn new(item: fn() -> T) -> Self {
        const { assert!(Self::LAYOUT.size() != 0) };
        // SAFETY: the layout has a size, which is all that `alloc` asks.
        let block = NonNull::new(unsafe { System.alloc(Self::LAYOUT) });
        let block = block.unwrap_or_else(|| handle_alloc_error(Self::LAYOUT));
        for index in 0..N {
            // SAFETY: the block has room for `N` aligned items, and nobody else has seen it.
            unsafe { block.cast::<T>().add(index).write(item()) };
        }
        Self(block.cast())
    }
}

impl<T, const N: usize> Deref for HeapArray<T, N> {
    type Target = [T; N];

    #[inline(always)]
    fn deref(&self) -> &[T; N] {
        // SAFETY: `new` has written every item, and only `drop` frees them.
        unsafe { self.0.as_ref() }
    }
}

impl<T, const N: usize> Drop for HeapArray<T, N> {
    fn drop(&mut self) {
        // SAFETY: the items are whole and no longer borrowed, and `new` had the block from `System` with
        // this layout.
        unsafe {
            self.0.drop_in_place();
            System.dealloc(self.0.as_ptr().cast(), Self::LAYOUT);
        }
    }
}
