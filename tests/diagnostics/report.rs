//! Which locks the process-wide report lists, and what it suspects.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};
use std::{ptr, thread};

use heartlock::diagnostics::{Snapshot, report};
use heartlock::{Condvar, Mutex, Policy, RwLock, RwLockUpgradableReadGuard, Semaphore};

use crate::scene::{alone, queued};

/// No probe from the watchdog changes a waiter's state under the test.
const STEADY: Policy = Policy::DEFAULT.without_grace();

/// Runs `step` as another actor.
fn elsewhere<T: Send>(step: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(step).join().unwrap())
}

fn listed() -> Vec<u64> {
    report().locks().iter().map(Snapshot::id).collect()
}

fn cycle_lengths() -> Vec<usize> {
    report().suspicions().iter().map(|suspicion| suspicion.steps().len()).collect()
}

#[test]
fn a_lock_is_listed_only_while_it_has_waiters() {
    let _alone = alone();
    let mutex = Mutex::new(());
    let _guard = elsewhere(|| mutex.blocking_lock());
    for _ in 0..2 {
        assert_eq!(report().to_string(), "0 locks with waiters or untaken messages");
        let _waiter = queued(mutex.lock());
        assert_eq!((listed(), cycle_lengths()), (vec![mutex.inspect().id()], vec![]));
    }
}

#[test]
fn a_lock_freed_under_a_leaked_waiter_is_forgotten() {
    // The waiter stays reachable, so that a leak checker reports only real leaks.
    static LEAKED: AtomicPtr<()> = AtomicPtr::new(ptr::null_mut());
    let _alone = alone();
    let semaphore = Semaphore::new(0);
    LEAKED.store(Box::into_raw(Box::new(queued(semaphore.acquire()))).cast(), Relaxed);
    assert_eq!(listed().len(), 1);
    drop(semaphore);
    assert_eq!(listed(), []);
}

#[test]
fn a_condvars_listener_is_no_waiter() {
    let _alone = alone();
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let _listener = queued(condvar.wait(mutex.blocking_lock()));
    assert_eq!(listed(), []);
}

#[test]
fn waiting_for_ones_own_lock_names_both_lines() {
    let _alone = alone();
    let mutex = Mutex::new(());
    let (_guard, acquired) = (mutex.blocking_lock(), line!());
    let (_waiter, wanted) = (queued(mutex.lock()), line!());

    let report = report();
    let [suspicion] = report.suspicions() else { panic!("{report}") };
    let lines = suspicion.steps().map(|(w, h)| (w.location().line(), h.location().line()));
    assert_eq!(lines.collect::<Vec<_>>(), [(wanted, acquired)]);
}

#[test]
fn a_waiter_that_only_needs_polling_is_not_suspected() {
    let _alone = alone();
    let mutex = Mutex::new(());
    let guard = mutex.blocking_lock();
    let _abandoned = queued(mutex.lock());
    drop(guard);
    let _guard = mutex.blocking_lock();
    assert_eq!((listed().len(), cycle_lengths()), (1, vec![]));
}

#[test]
fn a_chain_is_suspected_only_once_it_closes() {
    const LENGTH: usize = 12;
    let _alone = alone();
    let locks: Vec<_> = (0..LENGTH).map(|_| Mutex::new(())).collect();
    let _first = locks[0].blocking_lock();
    let link = |at: usize| elsewhere(|| (locks[at].blocking_lock(), queued(locks[at - 1].lock())));
    let _chain: Vec<_> = (1..LENGTH).map(link).collect();
    let _bystander = elsewhere(|| queued(locks[3].lock()));
    assert_eq!(cycle_lengths(), []);

    let _closing = queued(locks[LENGTH - 1].lock());
    let report = report();
    let [suspicion] = report.suspicions() else { panic!("{report}") };
    let steps: Vec<_> = suspicion.steps().collect();
    assert_eq!(steps.len(), LENGTH);
    for (at, (_, holder)) in steps.iter().enumerate() {
        assert_eq!(holder.actor().to_string(), steps[(at + 1) % LENGTH].0.actor().to_string());
    }
    assert!(suspicion.to_string().ends_with("\n  and 4 waiters not shown"), "{suspicion}");
}

#[test]
fn a_second_read_behind_a_writer_is_suspected() {
    let _alone = alone();
    let lock = RwLock::with_policy((), Policy::FIFO.without_grace());
    let _read = lock.blocking_read();
    let _writer = elsewhere(|| queued(lock.write()));
    assert_eq!(cycle_lengths(), []);
    let _again = queued(lock.read());
    assert_eq!(cycle_lengths(), [1]);
}

#[test]
fn an_upgrade_is_suspected_only_if_its_actor_also_reads() {
    let _alone = alone();
    let lock = RwLock::with_policy((), STEADY);
    let upgrade = || queued(RwLockUpgradableReadGuard::upgrade(lock.blocking_upgradable_read()));
    {
        let _read = elsewhere(|| lock.blocking_read());
        let _upgrade = upgrade();
        assert_eq!((listed().len(), cycle_lengths()), (1, vec![]));
    }
    let _read = lock.blocking_read();
    let _upgrade = upgrade();
    assert_eq!(cycle_lengths(), [1]);
}

#[test]
fn wanting_more_permits_is_suspected_only_if_no_holder_is_free_to_release() {
    let _alone = alone();
    let semaphore = Semaphore::with_policy(2, STEADY);
    let _own = semaphore.try_acquire().unwrap();
    let other = elsewhere(|| semaphore.try_acquire().unwrap());
    let _more = queued(semaphore.acquire());
    assert_eq!(cycle_lengths(), []);
    other.forget();
    assert_eq!(cycle_lengths(), [1]);
}

#[test]
fn the_text_is_bounded_however_many_locks_are_stuck() {
    let _alone = alone();
    let stick = |_| {
        let mutex = Arc::new(Mutex::new(()));
        (Arc::clone(&mutex).blocking_lock_owned(), queued(mutex.lock_owned()))
    };
    let _stuck: Vec<_> = (0..300).map(stick).collect();

    let report = report();
    assert_eq!((report.locks().len(), report.suspicions().len()), (300, 64));
    let text = report.to_string();
    assert!(text.contains("\nand 56 suspicions not shown\n"), "{text}");
    assert!(text.ends_with("\nand 284 locks not shown") && text.lines().count() < 120, "{text}");
}

#[test]
fn mere_contention_is_never_suspected() {
    // A sanitizer or an emulator would take many minutes over them all.
    const REPORTS: usize = if cfg!(any(miri, heartlock_lean)) { 500 } else { 20_000 };
    let _alone = alone();
    let (outer, inner, is_done) = (Mutex::new(()), Mutex::new(()), AtomicBool::new(false));
    let work = || {
        while !is_done.load(Relaxed) {
            drop((outer.blocking_lock(), inner.blocking_lock()));
            drop(inner.blocking_lock());
        }
    };
    let suspicious = thread::scope(|scope| {
        (0..3).for_each(|_| drop(scope.spawn(work)));
        let busy = std::iter::repeat_with(report).filter(|report| !report.locks().is_empty());
        let suspicious = busy.take(REPORTS).find(|report| !report.suspicions().is_empty());
        is_done.store(true, Relaxed);
        suspicious
    });
    assert_eq!(suspicious.map(|report| report.to_string()), None);
}
