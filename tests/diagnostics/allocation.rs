//! What reports allocate, and what they leave to an allocator that itself takes a lock.

use std::alloc::Layout;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

use heartlock::{Mutex, RwLock, Semaphore};
use heartlock_heap::{Change, Counting, on_this_thread};

use crate::scene::alone;

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);
static TAKES_A_LOCK: AtomicBool = AtomicBool::new(false);
/// It tries once, and goes on without it.
static LOOKS_AT_THE_LOCK: AtomicBool = AtomicBool::new(false);
static ARENA: Mutex<()> = Mutex::new(());

#[global_allocator]
// SAFETY: `watch` only counts and tries a lock, and neither of those panics.
static ALLOCATOR: Counting = unsafe { Counting::telling(watch) };

fn watch(layout: Layout, change: Change) {
    if change == Change::Allocated {
        while TAKES_A_LOCK.load(Relaxed) && ARENA.try_lock().is_err() {
            std::thread::yield_now();
        }
        drop(LOOKS_AT_THE_LOCK.load(Relaxed).then(|| ARENA.try_lock()));
    }
    LIVE_BYTES.fetch_add(change as isize * layout.size() as isize, Relaxed);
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
            let before = on_this_thread().bytes_allocated;
            let locks: Vec<_> = (0..LOCKS).map(|_| $new).collect();
            runtime.block_on(async {
                for lock in &locks {
                    drop(lock.$method().await);
                }
            });
            let each = on_this_thread().bytes_allocated.wrapping_sub(before) / LOCKS;
            println!("{}: {each} bytes", stringify!($new));
            assert!(each <= 100, "{each} bytes");
        };
    }
    check!(Mutex::new(()), lock);
    check!(RwLock::new(()), read);
    check!(Semaphore::new(1), acquire);
}

#[cfg(target_os = "linux")]
mod in_a_child {
    use std::thread;

    use super::*;
    use crate::scene::{be_hasty, queued};
    use crate::support::child::in_child;
    use crate::support::patience::wait_until;

    /// Each thread's first hold, its hundredth at once, and the process's first refusal are all inside it.
    #[test]
    fn the_allocator_may_try_a_lock() {
        in_child("allocation::in_a_child::the_allocator_may_try_a_lock", &[], || {
            static IS_NAMED: AtomicBool = AtomicBool::new(false);
            heartlock::diagnostics::set_hook(|it| {
                _ = IS_NAMED.fetch_or(it.name() == "long_hold", Relaxed)
            });
            be_hasty();
            let (locks, stuck) = ([(); 100].map(|()| Mutex::new(())), Mutex::new(()));
            TAKES_A_LOCK.store(true, Relaxed);
            let allocate = || (0..2_000).for_each(|it| drop(std::hint::black_box(Box::new(it))));
            thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(allocate))));

            let arena = std::iter::repeat_with(|| ARENA.try_lock()).flatten().next();
            let _holders = (locks.each_ref().map(Mutex::try_lock), stuck.try_lock());
            assert!(stuck.try_lock().is_err());
            drop(arena);
            wait_until(|| stuck.try_lock().is_err() && IS_NAMED.load(Relaxed));
        });
    }

    #[test]
    fn the_monitor_may_look_at_the_allocators_lock() {
        in_child(
            "allocation::in_a_child::the_monitor_may_look_at_the_allocators_lock",
            &[],
            || {
                let (arena, waiters) = (ARENA.try_lock(), [(); 20].map(|()| queued(ARENA.lock())));
                let crowd = || ARENA.inspect().waiters().len();
                assert_eq!(crowd(), 20);
                let reader = thread::spawn(move || {
                    (wait_until(|| LOOKS_AT_THE_LOCK.load(Relaxed)), crowd()).1
                });
                LOOKS_AT_THE_LOCK.store(true, Relaxed);
                assert_eq!(reader.join().unwrap(), 20);
                LOOKS_AT_THE_LOCK.store(false, Relaxed);
                drop((waiters, arena));
            },
        );
    }

    #[test]
    fn memory_goes_back_when_locks_and_waiters_have_gone() {
        let test = "allocation::in_a_child::memory_goes_back_when_locks_and_waiters_have_gone";
        in_child(test, &[], || {
            let before = LIVE_BYTES.load(Relaxed);
            let locks = Vec::from_iter((0..5_000).map(|_| Mutex::new(())));
            let stalls = Vec::from_iter(locks.iter().map(|it| (it.try_lock(), queued(it.lock()))));
            let gate = Semaphore::new(0);
            let crowd = Vec::from_iter((0..20_000).map(|_| queued(gate.acquire())));
            assert_eq!(heartlock::diagnostics::report().locks().len(), 5_001);
            drop((stalls, crowd));
            drop(locks);
            wait_until(|| LIVE_BYTES.load(Relaxed) - before < 100_000);
        });
    }
}
