//! Counts the queue nodes in existence, spare ones included, as the allocator sees them.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Watching;

#[global_allocator]
static ALLOCATOR: Watching = Watching;

/// Nothing else here is allocated with this layout.
fn is_node(layout: Layout) -> bool {
    layout.size() == 128 && layout.align() == 128
}

// SAFETY: it passes each call on to `System`.
unsafe impl GlobalAlloc for Watching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_node(layout) {
            PEAK.fetch_max(LIVE.fetch_add(1, Relaxed) + 1, Relaxed);
        }
        // SAFETY: the caller's promises are `System`'s requirements.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_node(layout) {
            LIVE.fetch_sub(1, Relaxed);
        }
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Runs `body`, and also returns the most nodes that it had at once.
pub(crate) fn peak_during<T>(body: impl FnOnce() -> T) -> (T, usize) {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    (body(), PEAK.load(Relaxed) - before)
}
