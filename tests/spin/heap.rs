//! Counts a test's nodes, apart from those of the tests running beside it.

use std::alloc::Layout;
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::thread;

pub(crate) use heartlock_heap::allocations_in;
use heartlock_heap::{Change, Counting, is_spin_node};

thread_local! {
    /// The count of live nodes that this thread's allocations and frees go to.
    static LEDGER: Cell<Option<&'static AtomicIsize>> = const { Cell::new(None) };
}

#[global_allocator]
// SAFETY: `record` reads a thread-local with no destructor and adds to an atomic, so it cannot panic.
static ALLOCATOR: Counting = unsafe { Counting::telling(record) };

fn record(layout: Layout, change: Change) {
    if let Some(ledger) = LEDGER.get().filter(|_| is_spin_node(layout)) {
        ledger.fetch_add(change as isize, Relaxed);
    }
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
    assert_eq!(leaked_nodes(|| assert_ne!(allocations_in(|| drop(lock.lock())), 0)), 1);
}
