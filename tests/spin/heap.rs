//! Counts a test's allocations, apart from those of the tests running beside it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::thread;

/// Only queue nodes are allocated with this layout.
const NODE: (usize, usize) = (128, 128);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    /// The count of live nodes that this thread's allocations and frees go to.
    static LEDGER: Cell<Option<&'static AtomicIsize>> = const { Cell::new(None) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn record(layout: Layout, change: isize) {
    if let Some(ledger) = LEDGER.get().filter(|_| (layout.size(), layout.align()) == NODE) {
        ledger.fetch_add(change, Relaxed);
    }
}

// SAFETY: it passes each call on to `System`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        record(layout, 1);
        // SAFETY: the caller's promises are `System`'s requirements.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(layout, -1);
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

/// How often this thread allocates during `body`.
pub(crate) fn allocations(body: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    body();
    ALLOCATIONS.get() - before
}

/// Runs `body` on each of `count` threads, until they and their thread-locals are gone. Their
/// nodes go on the caller's ledger.
pub(crate) fn on_threads<T: Send>(count: usize, body: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (ledger, body) = (LEDGER.get(), &body);
    thread::scope(|scope| {
        let spawn = |index| {
            scope.spawn(move || {
                LEDGER.set(ledger);
                body(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// The nodes that `body` and the threads it starts leave behind.
pub(crate) fn leaked_nodes(body: impl Fn() + Sync) -> isize {
    // A static, as frees are recorded until the very end of a thread. One for each call.
    static LEDGERS: [AtomicIsize; 256] = [const { AtomicIsize::new(0) }; 256];
    static USED: AtomicIsize = AtomicIsize::new(0);
    let ledger = &LEDGERS[USED.fetch_add(1, Relaxed) as usize];
    LEDGER.set(Some(ledger));
    on_threads(1, |_| body());
    LEDGER.set(None);
    ledger.load(Relaxed)
}

#[test]
fn the_counts_see_a_node() {
    use heartlock::spin::{Clh, Mutex};
    let lock = Mutex::<Clh, ()>::new(());
    assert_eq!(leaked_nodes(|| assert_ne!(allocations(|| drop(lock.lock())), 0)), 1);
}
