//! Counts the queue nodes in existence, spare ones included, as the allocator sees them.

use std::alloc::Layout;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use heartlock_heap::{Change, Counting, is_spin_node};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
// SAFETY: `count` only updates two atomics, so it cannot panic.
static ALLOCATOR: Counting = unsafe { Counting::telling(count) };

fn count(layout: Layout, change: Change) {
    match change {
        _ if !is_spin_node(layout) => {}
        Change::Allocated => _ = PEAK.fetch_max(LIVE.fetch_add(1, Relaxed) + 1, Relaxed),
        Change::Freed => _ = LIVE.fetch_sub(1, Relaxed),
    }
}

/// Runs `body`, and also returns the most nodes that it had at once.
pub(crate) fn peak_during<T>(body: impl FnOnce() -> T) -> (T, usize) {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    (body(), PEAK.load(Relaxed) - before)
}
