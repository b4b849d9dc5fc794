//! The system's allocator, with counts of what each thread asks of it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// What one thread has done so far. A reallocation counts as a free and an allocation.
#[derive(Clone, Copy)]
pub struct Totals {
    pub allocations: usize,
    pub frees: usize,
    pub bytes_allocated: usize,
    /// Below zero if it has freed what other threads allocated.
    pub bytes_in_use: isize,
}

thread_local! {
    // Not atomics, which would slow a benchmark's peers that allocate as they wait.
    static TOTALS: Cell<Totals> = const {
        Cell::new(Totals { allocations: 0, frees: 0, bytes_allocated: 0, bytes_in_use: 0 })
    };
}

pub fn on_this_thread() -> Totals {
    TOTALS.get()
}

/// How often this thread allocates during `body`.
pub fn allocations_in(body: impl FnOnce()) -> usize {
    let before = on_this_thread().allocations;
    body();
    on_this_thread().allocations - before
}

/// The spin locks' nodes have a layout that nothing else here has.
pub fn is_spin_node(layout: Layout) -> bool {
    (layout.size(), layout.align()) == (128, 128)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Allocated = 1,
    Freed = -1,
}

/// For a `#[global_allocator]` static.
pub struct Counting(fn(Layout, Change));

impl Counting {
    pub const PLAIN: Self = Self(|_, _| {});

    /// It also calls `watcher` on every thread, from inside the allocator.
    ///
    /// # Safety
    ///
    /// `watcher` does not unwind.
    pub const unsafe fn telling(watcher: fn(Layout, Change)) -> Self {
        Self(watcher)
    }

    #[inline]
    fn count(&self, layout: Layout, change: Change) {
        self.0(layout, change);
        let (mut totals, bytes) = (TOTALS.get(), layout.size());
        totals.bytes_in_use = totals.bytes_in_use.wrapping_add(change as isize * bytes as isize);
        match change {
            Change::Allocated => {
                totals.allocations = totals.allocations.wrapping_add(1);
                totals.bytes_allocated = totals.bytes_allocated.wrapping_add(bytes);
            }
            Change::Freed => totals.frees = totals.frees.wrapping_add(1),
        }
        TOTALS.set(totals);
    }
}

// SAFETY: every request goes to `System` unchanged, and neither counting nor the watcher unwinds.
unsafe impl GlobalAlloc for Counting {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.count(layout, Change::Allocated);
        // SAFETY: our caller has promised a layout that is not empty, which is all that this needs.
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.count(layout, Change::Freed);
        // SAFETY: `block` came from this allocator with this layout, and so from `System`.
        unsafe { System.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.count(layout, Change::Freed);
        // SAFETY: `block` came from `System` with this layout, and our caller has promised a size
        // that is valid for its alignment.
        unsafe {
            self.count(Layout::from_size_align_unchecked(size, layout.align()), Change::Allocated);
            System.realloc(block, layout, size)
        }
    }
}
