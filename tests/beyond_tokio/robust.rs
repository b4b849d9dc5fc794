//! `RobustMutex`: what marks it, what does not, and what the mark says.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::executor::block_on;
use futures::future::FusedFuture;
use heartlock::future::{RobustLock, RobustLockOwned};
use heartlock::{Abandoned, OwnedRobustMutexGuard, Policy, RobustMutex, RobustMutexGuard};
use static_assertions::{assert_impl_all, assert_not_impl_any};
use tokio::time::{sleep, timeout};

assert_impl_all!(RobustMutex<Cell<u8>>: Send, Sync);
assert_impl_all!(RobustLock<'static, Cell<u8>>: Send);
assert_impl_all!(RobustLockOwned<Cell<u8>>: Send);
assert_impl_all!(RobustMutexGuard<'static, Cell<u8>>: Send);
assert_impl_all!(OwnedRobustMutexGuard<Cell<u8>>: Send);
assert_impl_all!(Abandoned: std::error::Error, Send, Sync);
assert_not_impl_any!(RobustMutex<Rc<u8>>: Send, Sync);
assert_not_impl_any!(RobustMutexGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(OwnedRobustMutexGuard<Cell<u8>>: Sync);
assert_not_impl_any!(RobustLock<'static, u8>: Unpin);

/// The line that the mark names, if there is one.
fn mark<T: ?Sized>(mutex: &RobustMutex<T>) -> Option<u32> {
    let location = mutex.try_lock().unwrap().err()?.location();
    assert_eq!(location.file(), file!());
    Some(location.line())
}

#[tokio::test(start_paused = true)]
async fn a_timeout_in_mid_update_marks() {
    let mutex = RobustMutex::new((0, 0));
    let (lock, line) = (mutex.lock(), line!());
    let update = async {
        let mut guard = lock.await.unwrap();
        guard.0 = 1;
        sleep(Duration::from_secs(2)).await;
        guard.1 = 1;
        RobustMutexGuard::commit(guard);
    };
    assert!(timeout(Duration::from_secs(1), update).await.is_err());

    assert_eq!(mark(&mutex), Some(line));
    let abandoned = mutex.lock().await.unwrap_err();
    assert_eq!(**abandoned.get_ref(), (1, 0));
    assert!(abandoned.to_string().contains(&format!("{}:{line}:", file!())), "{abandoned}");
}

#[test]
fn a_panic_marks_only_after_a_write() {
    for writes in [false, true] {
        let mutex = RobustMutex::new(0);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let mut guard = mutex.blocking_lock().unwrap();
            if writes {
                *guard = 1;
            }
            std::panic::resume_unwind(Box::new("in mid update"));
        }));
        assert!(outcome.is_err());
        assert_eq!(mark(&mutex).is_some(), writes);
    }
}

#[test]
fn every_form_marks_with_its_callers_line_sees_the_mark_and_clears_it() {
    let m = Arc::new(RobustMutex::new(0));
    macro_rules! check {
        ($guard:ident, $acquire:expr) => {
            *$acquire.unwrap() += 1;
            assert_eq!(mark(&m), Some(line!()));
            $guard::commit($acquire.unwrap_err().into_inner());
            assert_eq!(mark(&m), None);
        };
    }
    check!(RobustMutexGuard, block_on(m.lock()));
    check!(OwnedRobustMutexGuard, block_on(m.clone().lock_owned()));
    check!(RobustMutexGuard, m.try_lock().unwrap());
    check!(OwnedRobustMutexGuard, m.clone().try_lock_owned().unwrap());
    check!(RobustMutexGuard, m.blocking_lock());
    check!(OwnedRobustMutexGuard, m.clone().blocking_lock_owned());
    check!(RobustMutexGuard, m.blocking_lock_timeout(Duration::ZERO).unwrap());
    check!(RobustMutexGuard, m.blocking_lock_deadline(Instant::now()).unwrap());
    assert_eq!(Arc::into_inner(m).unwrap().into_inner().unwrap(), 8);
}

#[tokio::test]
async fn reading_formatting_and_giving_up_a_wait_mark_nothing() {
    let mutex = RobustMutex::new(7);
    let guard = mutex.lock().await.unwrap();
    assert_eq!(format!("{guard} {guard:?} {}", *guard), "7 7 7");
    assert!(timeout(Duration::from_millis(1), mutex.lock()).await.is_err());
    assert!(mutex.blocking_lock_timeout(Duration::from_millis(1)).is_err());
    assert!(mutex.is_locked() && mutex.try_lock().is_err());
    drop(guard);
    assert_eq!(mark(&mutex), None);
}

#[test]
fn the_first_mark_outlasts_looks_and_abandoned_repairs() {
    let mutex = RobustMutex::new(0);
    let (mut guard, line) = (mutex.blocking_lock().unwrap(), line!());
    *guard = 1;
    drop(guard);

    assert_eq!(*mutex.blocking_lock().unwrap_err().into_inner(), 1);
    *mutex.blocking_lock().unwrap_err().into_inner() = 2;
    let error = mutex.blocking_lock().unwrap_err().without_guard();
    assert_eq!((error.location().line(), mark(&mutex)), (line, Some(line)));
}

#[tokio::test]
async fn a_waiter_that_was_already_queued_is_told() {
    static MUTEX: RobustMutex<u8> = RobustMutex::with_policy(0, Policy::FIFO);
    let mut guard = MUTEX.lock().await.unwrap();
    let mut waiter = pin!(MUTEX.lock());
    assert!(futures::poll!(&mut waiter).is_pending() && !waiter.is_terminated());
    *guard = 1;
    drop(guard);
    assert!((&mut waiter).await.is_err() && waiter.is_terminated());
}

#[test]
fn owning_the_mutex_does_not_hide_the_mark() {
    let mut mutex = RobustMutex::from(0);
    *mutex.get_mut().unwrap() = 1;
    assert_eq!(format!("{mutex:?}"), "RobustMutex { data: 1 }");
    *mutex.blocking_lock().unwrap() = 2;
    assert!(format!("{mutex:?}").starts_with("RobustMutex { data: 2, abandoned_at: "));
    *mutex.get_mut().unwrap_err().into_inner() = 3;
    assert_eq!(mutex.into_inner().unwrap_err().into_inner(), 3);
}

#[test]
fn an_owned_guard_of_unsized_data_frees_it() {
    let token = Arc::new(());
    let mutex: Arc<RobustMutex<[Arc<()>]>> = Arc::new(RobustMutex::new([Arc::clone(&token)]));
    let guard = mutex.blocking_lock_owned().unwrap();
    assert_eq!((guard.len(), Arc::strong_count(&token)), (1, 2));
    OwnedRobustMutexGuard::commit(guard);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_holder_is_given_torn_data_as_sound_while_tasks_are_aborted() {
    let mutex = Arc::new(RobustMutex::new((0_u32, 0_u32)));
    let update = |mutex: Arc<RobustMutex<(u32, u32)>>| async move {
        loop {
            let mut guard = mutex.lock().await.unwrap_or_else(|abandoned| {
                let mut guard = abandoned.into_inner();
                guard.1 = guard.0;
                guard
            });
            assert_eq!(guard.0, guard.1);
            guard.0 += 1;
            tokio::task::yield_now().await;
            guard.1 += 1;
            RobustMutexGuard::commit(guard);
        }
    };
    let mut times_torn = 0;
    while times_torn < if cfg!(miri) { 2 } else { 50 } {
        let tasks = [(); 4].map(|()| tokio::spawn(update(Arc::clone(&mutex))));
        sleep(Duration::from_millis(1)).await;
        for task in tasks {
            task.abort();
            assert!(task.await.unwrap_err().is_cancelled());
        }
        match mutex.lock().await {
            Ok(guard) => assert_eq!(guard.0, guard.1),
            Err(_) => times_torn += 1,
        }
    }
}
