//! The condvar's timed waits for tasks.

use std::future::{pending, ready};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::future::FusedFuture;
use heartlock::{Condvar, Mutex};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use crate::support::waiter::Waiter;

const SECOND: Duration = Duration::from_secs(1);

#[tokio::test(start_paused = true)]
async fn a_wait_ends_at_its_timeout_or_its_notification_with_the_guard() {
    let (mutex, condvar, start) = (Arc::new(Mutex::new(0)), Condvar::new(), Instant::now());
    let (guard, notified) = condvar.wait_timeout(mutex.clone().lock_owned().await, SECOND).await;
    assert!(notified.is_err() && mutex.try_lock().is_err() && start.elapsed() == SECOND);

    let ((guard, notified), ()) = tokio::join!(condvar.wait_timeout(guard, Duration::MAX), async {
        sleep(SECOND).await;
        *mutex.lock().await = 1;
        condvar.notify_one();
    });
    assert_eq!((*guard, notified, start.elapsed()), (1, Ok(()), 2 * SECOND));
}

#[tokio::test]
async fn a_wait_that_has_timed_out_takes_no_notification_while_it_waits_for_the_mutex() {
    let (mutex, condvar, (ring, timer)) = (Mutex::new(()), Condvar::new(), oneshot::channel());
    let mut timed = Waiter::parked(condvar.wait_with_timer(mutex.lock().await, timer));
    let mut other = Waiter::parked(condvar.wait(mutex.lock().await));
    let holder = mutex.lock().await;
    ring.send(()).unwrap();
    timed.assert_waits();
    condvar.notify_one();
    assert!(other.is_woken());
    other.assert_waits();
    drop(holder);
    assert!(timed.served().1.is_err());
    drop(other.served());
}

#[tokio::test]
async fn a_notification_that_came_in_time_is_not_taken_for_a_timeout() {
    for is_polled_between in [false, true] {
        let (mutex, condvar, (ring, timer)) = (Mutex::new(()), Condvar::new(), oneshot::channel());
        let mut timed = Waiter::parked(condvar.wait_with_timer(mutex.lock().await, timer));
        let holder = mutex.lock().await;
        condvar.notify_one();
        if is_polled_between {
            timed.assert_waits();
        }
        ring.send(()).unwrap();
        timed.assert_waits();
        drop(holder);
        assert_eq!(timed.served().1, Ok(()));
    }
}

#[tokio::test]
async fn a_dropped_wait_passes_its_notification_on() {
    let (mutex, condvar) = (Mutex::new(()), Condvar::new());
    let mut timed = Waiter::parked(condvar.wait_with_timer(mutex.lock().await, pending::<()>()));
    let other = Waiter::parked(condvar.wait(mutex.lock().await));
    let holder = mutex.lock().await;
    condvar.notify_one();
    timed.assert_waits();
    assert!(!other.is_woken());
    drop((timed, holder));
    drop(other.served());
}

#[tokio::test]
async fn a_timer_that_has_already_rung_still_gives_queued_tasks_the_mutex() {
    let (mutex, condvar) = (Mutex::new(0), Condvar::new());
    let mut wait = pin!(condvar.wait_with_timer(mutex.lock().await, ready(())));
    let queued = Waiter::parked(mutex.lock());
    assert!(!wait.is_terminated() && futures::poll!(&mut wait).is_pending());
    *queued.served() = 1;
    assert!(!wait.is_terminated());
    let (guard, notified) = wait.as_mut().await;
    assert!(*guard == 1 && notified.is_err() && wait.is_terminated());
}
