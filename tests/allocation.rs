//! Waiting allocates nothing.

#![cfg(not(heartlock_loom))]

mod support;

use std::pin::pin;
use std::time::Duration;

use futures::FutureExt;
use futures::future::FusedFuture;
use heartlock::Policy;
use heartlock_heap::{Counting, allocations_in, on_this_thread};

use support::subject::{BRISK_FIFO, EXACT, Roles, Subject};

#[global_allocator]
static ALLOCATOR: Counting = Counting::PLAIN;

cases!(all: a_lock_allocates_once_when_it_is_first_contended, waiting_allocates_nothing);

/// A thread allocates what it sleeps on the first time that a call gets that far. A call with a short
/// timeout may never do so, but one on a closed semaphore always does.
fn prepare_this_thread_to_block() {
    let closed = heartlock::Semaphore::with_policy(0, EXACT);
    closed.close();
    assert!(closed.blocking_acquire().is_err());
}

/// Joins, leaves, times out, takes a turn, and passes one on.
fn wait_in_every_way(subject: &Subject, roles: Roles) {
    let holder = subject.hold();
    assert!(subject.take(roles.waiter).now_or_never().is_none());
    assert!(subject.block_for(roles.waiter, Duration::from_micros(100)).is_none());
    let mut second = pin!(subject.take(roles.holder).map(drop).fuse());
    {
        let mut first = pin!(subject.take(roles.waiter));
        assert!(first.as_mut().now_or_never().is_none());
        second.as_mut().now_or_never();
        drop(holder);
    }
    while !second.is_terminated() {
        second.as_mut().now_or_never();
    }
}

fn a_lock_allocates_once_when_it_is_first_contended(roles: Roles) {
    // What the process and the thread set up once is not the lock's.
    prepare_this_thread_to_block();
    wait_in_every_way(&roles.under(EXACT), roles);

    let mut subject = None;
    let uncontended = allocations_in(|| {
        // Whoever watches a header would be the one to free it.
        let subject = subject.insert(roles.under(EXACT.without_reports()));
        drop(subject.take(roles.waiter).now_or_never());
        drop(subject.block(roles.waiter));
        let _holder = subject.hold();
        assert!(subject.try_take(roles.waiter).is_none());
    });
    assert_eq!(uncontended, 0);
    assert_eq!(allocations_in(|| wait_in_every_way(subject.as_ref().unwrap(), roles)), 1);
    let frees = on_this_thread().frees;
    drop(subject);
    assert_eq!(on_this_thread().frees - frees, 1);
}

/// The watchdog looks once in 125 ms, and would keep every header until then.
#[test]
fn the_headers_of_short_lived_locks_are_freed_without_the_watchdog() {
    let (policy, frees) =
        (Policy::FIFO.with_grace(Duration::from_secs(3600)), on_this_thread().frees);
    for _ in 0..20_000 {
        let mutex = heartlock::Mutex::with_policy((), policy);
        let (holder, mut waiter) = (mutex.try_lock(), pin!(mutex.lock()));
        assert!(waiter.as_mut().now_or_never().is_none());
        drop(holder);
    }
    assert!(on_this_thread().frees - frees > 10_000);
}

fn waiting_allocates_nothing(roles: Roles) {
    prepare_this_thread_to_block();
    for policy in [Policy::DEFAULT, BRISK_FIFO, EXACT] {
        let subject = roles.under(policy);
        // Makes the header, and starts the watchdog.
        wait_in_every_way(&subject, roles);
        assert_eq!(allocations_in(|| (0..50).for_each(|_| wait_in_every_way(&subject, roles))), 0);
    }
}

/// Tasks spend their budget and are known by their ids, so they take paths that the above do not.
#[cfg(feature = "tokio")]
#[test]
fn tokio_tasks_wait_without_allocating() {
    use std::sync::Arc;

    use support::executors::{current_thread, multi_thread};

    // With one worker, every task's allocations are counted on one thread.
    for runtime in [current_thread(), multi_thread(1)] {
        let mutex = Arc::new(heartlock::Mutex::new(()));
        let take_turns = |mutex: Arc<heartlock::Mutex<()>>, turns| async move {
            for _ in 0..turns {
                let _guard = mutex.lock().await;
                tokio::task::yield_now().await;
            }
        };
        let counted = runtime.spawn(async move {
            for _ in 0..8 {
                tokio::spawn(take_turns(mutex.clone(), usize::MAX));
            }
            // The header, the watchdog and the scheduler's own queues are made by now.
            take_turns(mutex.clone(), 200).await;
            let before = on_this_thread().allocations;
            take_turns(mutex, 1_000).await;
            on_this_thread().allocations - before
        });
        assert_eq!(runtime.block_on(counted).unwrap(), 0);
    }
}

/// So a mutex does nothing for each of its condvars, however many it has.
#[test]
fn a_notified_listener_waits_for_its_mutex_without_allocating() {
    let new = || (heartlock::Mutex::new(()), heartlock::Condvar::new());
    let wait = |(mutex, condvar): &(heartlock::Mutex<()>, heartlock::Condvar)| {
        let mut listener = pin!(condvar.wait(mutex.try_lock().unwrap()));
        assert!(listener.as_mut().now_or_never().is_none());
        let holder = mutex.try_lock().unwrap();
        condvar.notify_one();
        assert!(listener.as_mut().now_or_never().is_none());
        drop(holder);
        assert!(listener.now_or_never().is_some());
    };
    // What the process sets up once is not these locks'.
    wait(&new());
    let locks = new();
    assert_eq!([(); 3].map(|()| allocations_in(|| wait(&locks))), [2, 0, 0]);
}

#[test]
fn an_upgradable_reader_stands_aside_without_allocating() {
    let wait = |lock: &heartlock::RwLock<()>| {
        let (holder, mut waiter) = (lock.try_upgradable_read(), pin!(lock.upgradable_read()));
        assert!(waiter.as_mut().now_or_never().is_none() && lock.try_read().is_ok());
        drop(holder);
        assert!(waiter.now_or_never().is_some());
    };
    let [first_in_the_process, lock] = [(); 2].map(heartlock::RwLock::new);
    wait(&first_in_the_process);
    assert_eq!([(); 3].map(|()| allocations_in(|| wait(&lock))), [1, 0, 0]);
}

#[test]
fn futures_on_one_thread_outside_tokio_take_turns_without_allocating() {
    let mutex = heartlock::Mutex::new(());
    let take_turns = async |turns| {
        for _ in 0..turns {
            let _guard = mutex.lock().await;
            smol::future::yield_now().await;
        }
    };
    let all = |turns| _ = support::executors::drain([turns; 16].map(take_turns));
    all(1);
    assert_eq!(allocations_in(|| all(100)), allocations_in(|| all(1)));
}
