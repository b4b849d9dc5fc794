//! An idle lock is small, and a journal grows to its largest crowd and then allocates no more.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::pin::pin;

use heartlock::{Policy, RwLock};

use crate::support::{alone, poll};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it only forwards to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES.set(BYTES.get().wrapping_add(layout.size()));
        // SAFETY: the caller's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[test]
fn a_second_crowd_of_the_same_size_allocates_nothing() {
    fn queue_writers(lock: &RwLock<()>, count: usize) {
        let mut writer = pin!(lock.write());
        assert!(poll(writer.as_mut()).is_pending());
        if count > 1 {
            queue_writers(lock, count - 1);
        }
    }

    let _alone = alone();
    let lock = RwLock::with_policy((), Policy::DEFAULT.without_grace());
    let allocations_for_a_crowd = || {
        let before = ALLOCATIONS.get();
        let _readers = [(); 10].map(|()| lock.blocking_read());
        queue_writers(&lock, 50);
        ALLOCATIONS.get() - before
    };
    assert_ne!(allocations_for_a_crowd(), 0);
    assert_eq!(allocations_for_a_crowd(), 0);
}

/// It counts all that is allocated, freed or not. Some of these locks are the one at which the task
/// runs out of tokio's budget, and get a queue for that.
#[test]
fn a_lock_that_was_used_once_takes_100_bytes_at_most() {
    const LOCKS: usize = if cfg!(miri) { 1_000 } else { 100_000 };
    let _alone = alone();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    macro_rules! check {
        ($new:expr, $method:ident) => {
            let before = BYTES.get();
            let locks: Vec<_> = (0..LOCKS).map(|_| $new).collect();
            runtime.block_on(async {
                for lock in &locks {
                    drop(lock.$method().await);
                }
            });
            let each = BYTES.get().wrapping_sub(before) / LOCKS;
            println!("{}: {each} bytes", stringify!($new));
            assert!(each <= 100, "{each} bytes");
        };
    }
    check!(heartlock::Mutex::new(()), lock);
    check!(RwLock::new(()), read);
    check!(heartlock::Semaphore::new(1), acquire);
}
