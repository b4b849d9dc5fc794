//! What a snapshot says of holders, waiters and counters.

use std::panic::UnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Waker};
use std::thread;
#[cfg(feature = "diagnostics")]
use std::time::Duration;

use heartlock::diagnostics::{Access, Report, Snapshot, WaiterState};
use heartlock::{Mutex, Policy, RwLock, Semaphore};
use static_assertions::assert_impl_all;

use crate::scene::{alone, poll, queued};
use crate::support::hooks::{Touch, panicking};
#[cfg(feature = "diagnostics")]
use crate::support::patience::wait_until;

assert_impl_all!(Snapshot: Send, Sync, Clone);
assert_impl_all!(Report: Send, Sync, Clone);
// Reports add to each lock's header, which must not cost it this.
assert_impl_all!(Mutex<u8>: UnwindSafe);

fn states(snapshot: &Snapshot) -> Vec<WaiterState> {
    snapshot.waiters().iter().map(|waiter| waiter.state()).collect()
}

#[cfg(feature = "diagnostics")]
fn counters(it: &Snapshot) -> [u64; 5] {
    [it.acquisitions(), it.contended(), it.handed_over(), it.cancelled(), it.skipped()]
}

#[test]
fn a_new_lock_is_empty_and_keeps_its_id_when_moved() {
    let mutex = Mutex::new(());
    let snapshot = mutex.inspect();
    assert!(snapshot.holders().is_empty() && snapshot.waiters().is_empty());
    #[cfg(feature = "diagnostics")]
    assert_eq!(counters(&snapshot), [0; 5]);
    let moved = Box::new(mutex);
    assert_eq!(moved.inspect().id(), snapshot.id());
    assert_ne!(Mutex::new(()).inspect().id(), snapshot.id());
}

#[cfg(feature = "diagnostics")]
#[test]
fn ages_are_never_too_short_and_the_oldest_comes_first() {
    const GAP: Duration = Duration::from_millis(30);
    let (lock, start) = (RwLock::new(()), std::time::Instant::now());
    let frees_a_slot = lock.blocking_read();
    let (_old, line) = (lock.blocking_read(), line!());
    drop(frees_a_slot);
    thread::sleep(GAP);
    let _new = lock.blocking_read();

    let snapshot = lock.inspect();
    let [old, new] = snapshot.holders() else { panic!("{snapshot}") };
    assert_eq!(old.location().line(), line);
    assert!(old.held_for() >= GAP && old.held_for() > new.held_for(), "{snapshot}");
    assert!(old.held_for() < start.elapsed() + Duration::from_secs(1), "{snapshot}");
}

#[test]
fn a_thread_is_named_until_it_exits() {
    let mutex = Arc::new(Mutex::new(()));
    let shared = Arc::clone(&mutex);
    let worker = thread::Builder::new().name("worker".into()).spawn(move || {
        let guard = Arc::clone(&shared).blocking_lock_owned();
        (guard, shared.inspect())
    });
    let (_guard, while_alive) = worker.unwrap().join().unwrap();

    let actor = while_alive.holders()[0].actor();
    assert_eq!((actor.thread_name(), actor.task_id()), (Some("worker"), None));
    let expected = actor.to_string().replace("\"worker\"", "(exited)");
    assert_eq!(mutex.inspect().holders()[0].actor().to_string(), expected);
}

#[test]
fn a_thread_locals_destructor_can_be_the_first_to_lock() {
    static MUTEX: Mutex<()> = Mutex::new(());
    struct LocksOnDrop;
    impl Drop for LocksOnDrop {
        fn drop(&mut self) {
            std::mem::forget(MUTEX.blocking_lock());
        }
    }
    thread_local!(static LOCAL: LocksOnDrop = const { LocksOnDrop });

    thread::spawn(|| LOCAL.with(|_| ())).join().unwrap();
    assert_eq!(MUTEX.inspect().holders().len(), 1);
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn a_task_is_known_by_tokios_id() {
    let mutex = Arc::new(Mutex::new(()));
    let task = tokio::spawn(Arc::clone(&mutex).lock_owned());
    let id = task.id();
    let _guard = task.await.unwrap();

    let snapshot = mutex.inspect();
    let actor = snapshot.holders()[0].actor();
    assert_eq!(actor.task_id(), id.to_string().parse().ok());
    assert_eq!(actor.to_string(), format!("task {id}"));
}

#[test]
fn a_waiter_parks_gets_a_turn_and_becomes_the_holder() {
    let _alone = alone();
    let mutex = Mutex::with_policy((), Policy::DEFAULT.without_grace());
    let guard = mutex.blocking_lock();
    let (mut waiter, line) = (queued(mutex.lock()), line!());

    let parked = mutex.inspect();
    assert_eq!(states(&parked), [WaiterState::Parked]);
    let seen = &parked.waiters()[0];
    assert_eq!((seen.location().line(), seen.silent_for()), (line, None));

    drop(guard);
    let woken = mutex.inspect();
    assert_eq!(states(&woken), [WaiterState::HasTurn]);
    assert!(woken.holders().is_empty() && woken.waiters()[0].silent_for().is_some());

    let _guard = poll(waiter.as_mut());
    let held = mutex.inspect();
    assert_eq!((states(&held), held.holders()[0].location().line()), (vec![], line));
    #[cfg(feature = "diagnostics")]
    assert_eq!(counters(&held), [2, 1, 0, 0, 0]);
}

#[test]
fn a_waiter_that_loses_its_turn_is_parked_again() {
    let _alone = alone();
    let semaphore = Semaphore::with_policy(0, Policy::DEFAULT.without_grace());
    let mut waiter = queued(semaphore.acquire());
    semaphore.add_permits(1);
    assert_ne!(states(&semaphore.inspect()), [WaiterState::Parked]);
    semaphore.shrink_permits(1);
    assert!(poll(waiter.as_mut()).is_pending());
    assert_eq!(states(&semaphore.inspect()), [WaiterState::Parked]);
}

#[cfg(feature = "diagnostics")]
#[test]
fn a_skip_counts_once_whether_the_waiter_returns_or_leaves() {
    let _alone = alone();
    for returns in [true, false] {
        let mutex = Mutex::with_policy((), Policy::FIFO.with_grace(Duration::from_millis(1)));
        let guard = mutex.blocking_lock();
        let mut silent = queued(mutex.lock());
        drop(guard);
        wait_until(|| mutex.try_lock().is_ok());
        let snapshot = mutex.inspect();
        assert_eq!((states(&snapshot), snapshot.skipped()), (vec![WaiterState::Skipped], 1));

        assert!(!returns || poll(silent.as_mut()).is_ready());
        drop(silent);
        let expected = if returns { [3, 1, 0, 0, 1] } else { [2, 0, 0, 1, 1] };
        assert_eq!(counters(&mutex.inspect()), expected);
    }
}

#[test]
fn a_waiter_whose_waker_panics_is_shown_as_skipped() {
    let _alone = alone();
    let mutex = Mutex::with_policy((), Policy::FIFO.without_grace());
    let (guard, waker) = (mutex.blocking_lock(), panicking(Touch::Wake, Waker::noop().clone()));
    let mut waiter = pin!(mutex.lock());
    assert!(waiter.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    drop(guard);
    assert!(mutex.try_lock().is_ok());
    assert_eq!(states(&mutex.inspect()), [WaiterState::Skipped]);
    #[cfg(feature = "diagnostics")]
    assert_eq!(mutex.inspect().skipped(), 1);
}

#[cfg(feature = "diagnostics")]
#[test]
fn a_timeout_is_a_cancellation_and_a_failed_try_or_a_close_is_not() {
    let _alone = alone();
    let semaphore = Semaphore::new(0);
    assert!(semaphore.try_acquire().is_err());
    // So short a wait can be over before it begins, and then it is only a failed try.
    wait_until(|| {
        assert!(semaphore.blocking_acquire_timeout(Duration::from_millis(2)).is_err());
        semaphore.inspect().cancelled() == 1
    });
    let mut waiter = queued(semaphore.acquire_many(7));
    assert_eq!(semaphore.inspect().waiters()[0].access(), Access::Permits(7));
    semaphore.close();
    assert!(poll(waiter.as_mut()).is_ready());

    let snapshot = semaphore.inspect();
    assert_eq!((states(&snapshot), counters(&snapshot)), (vec![], [0, 0, 0, 1, 0]));
}

#[cfg(feature = "diagnostics")]
#[test]
fn a_spinner_is_seen_and_handed_the_lock() {
    let _alone = alone();
    if thread::available_parallelism().map_or(true, |cpus| cpus.get() == 1) {
        return;
    }
    // It is up to the scheduler whether both threads run at once, so try until they do.
    wait_until(|| {
        let mutex = Mutex::with_policy((), Policy::DEFAULT.with_spin_budget(Duration::MAX));
        let guard = mutex.blocking_lock();
        let was_seen = thread::scope(|scope| {
            scope.spawn(|| drop(mutex.blocking_lock()));
            let start = std::time::Instant::now();
            let mut is_seen = false;
            while !is_seen && start.elapsed() < Duration::from_millis(20) {
                is_seen = states(&mutex.inspect()) == [WaiterState::Spinning];
            }
            drop(guard);
            is_seen
        });
        was_seen && counters(&mutex.inspect()) == [2, 1, 1, 0, 0]
    });
}

#[test]
fn the_text_groups_waiters_and_counts_what_it_leaves_out() {
    let _alone = alone();
    let semaphore = Semaphore::with_policy(0, Policy::DEFAULT.without_grace());
    let _alike: Vec<_> = (0..5_000).map(|_| queued(semaphore.acquire())).collect();
    let text = semaphore.inspect().to_string();
    assert!(text.contains(": 0 holders, 5000 waiters\n  1 permit wanted "), "{text}");
    assert!(text.contains(": parked (and 4999 more like it)"), "{text}");

    let _unlike: Vec<_> = (2..102).map(|n| queued(semaphore.acquire_many(n))).collect();
    let text = semaphore.inspect().to_string();
    assert!(text.contains("\n  and 93 waiters not shown"), "{text}");
    assert_eq!(text.lines().count(), 10 + usize::from(cfg!(feature = "diagnostics")), "{text}");
}

#[test]
fn snapshots_of_a_busy_lock_never_mix_two_parties_and_lose_no_count() {
    const ROUNDS: u64 = if cfg!(miri) { 20 } else { 30_000 };
    let _alone = alone();
    let (lock, is_done) = (RwLock::new(()), AtomicBool::new(false));
    let (read, read_line) = (|| drop(lock.blocking_read()), line!());
    let (write, write_line) = (|| drop(lock.blocking_write()), line!());
    let check = |line, access, name: Option<&str>| {
        let (expected, role) =
            if line == read_line { (Access::Read, "reader") } else { (Access::Write, "writer") };
        assert!(line == read_line || line == write_line);
        assert_eq!((access, name.unwrap_or(role)), (expected, role));
    };

    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let snapshot = lock.inspect();
                for it in snapshot.holders() {
                    check(it.location().line(), it.access(), it.actor().thread_name());
                }
                for it in snapshot.waiters() {
                    check(it.location().line(), it.access(), it.actor().thread_name());
                }
            }
        });
        let roles: [(&str, &(dyn Fn() + Sync)); 2] = [("reader", &read), ("writer", &write)];
        let workers = [roles, roles].concat().into_iter().map(|(name, work)| {
            let builder = thread::Builder::new().name(name.into());
            builder.spawn_scoped(scope, move || (0..ROUNDS).for_each(|_| work())).unwrap()
        });
        let results: Vec<_> = workers.collect::<Vec<_>>().into_iter().map(|it| it.join()).collect();
        is_done.store(true, Relaxed);
        assert!(results.iter().all(Result::is_ok));
    });

    let snapshot = lock.inspect();
    assert!(snapshot.holders().is_empty() && snapshot.waiters().is_empty(), "{snapshot}");
    #[cfg(feature = "diagnostics")]
    assert_eq!(snapshot.acquisitions(), 4 * ROUNDS);
}
