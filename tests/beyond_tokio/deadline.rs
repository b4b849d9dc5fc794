//! `DeadlineSemaphore` and its tower layer, one call at a time. `examples/overload.rs` has the loads.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::poll;
use heartlock::{DeadlineError, DeadlinePermit, DeadlineSemaphore, OwnedDeadlinePermit};
use static_assertions::assert_impl_all;
use tokio::time::{Instant, sleep};

use crate::support::patience::{wait_until, with_late_release};

assert_impl_all!(DeadlineSemaphore: Send, Sync);
assert_impl_all!(DeadlinePermit<'static>: Send, Sync);
assert_impl_all!(OwnedDeadlinePermit: Send, Sync);
assert_impl_all!(DeadlineError: std::error::Error, Send, Sync);

const HOLD: Duration = Duration::from_millis(10);
const NEVER: Duration = Duration::MAX;

async fn hold(pool: &DeadlineSemaphore, timeout: Duration, length: Duration) {
    let _permit = pool.acquire_within(timeout).await.unwrap();
    sleep(length).await;
}

/// One permit, which has been held for [`HOLD`] many times.
async fn seasoned() -> DeadlineSemaphore {
    let pool = DeadlineSemaphore::new(1);
    for _ in 0..400 {
        hold(&pool, NEVER, HOLD).await;
    }
    pool
}

#[tokio::test(start_paused = true)]
async fn a_waiter_leaves_one_typical_hold_before_its_deadline_and_is_told_why() {
    let pool = seasoned().await;
    let _holder = pool.acquire_within(NEVER).await.unwrap();
    let mut other = Box::pin(pool.acquire_within(NEVER));
    assert!(poll!(&mut other).is_pending());

    let start = Instant::now();
    let error = pool.acquire_within(10 * HOLD).await.unwrap_err();
    assert_eq!(start.elapsed(), 9 * HOLD);
    let DeadlineError::TooLate { waiters, typical_hold, .. } = error else { panic!("{error}") };
    assert_eq!((waiters, typical_hold.as_millis()), (1, 10));
    assert!(error.to_string().contains("takes 10.0ms, and the queue has 1 more"), "{error}");
    drop(other);
    assert_eq!(pool.waiters(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_free_permit_is_taken_whatever_the_estimate_and_tokios_budget() {
    let pool = DeadlineSemaphore::new(1);
    hold(&pool, NEVER, Duration::from_secs(3600)).await;
    let estimate = pool.typical_hold();
    assert!(estimate > Duration::from_secs(60));
    for _ in 0..1000 {
        drop(pool.acquire_before(Instant::now() - HOLD).await.unwrap());
    }
    drop(pool.blocking_acquire_within(Duration::ZERO).unwrap());
    assert_eq!(pool.typical_hold(), estimate, "holds that began too late are not counted");
}

#[tokio::test(start_paused = true)]
async fn a_hold_that_its_deadline_cut_short_counts_double() {
    let [cut_short, twice_as_long] = [(); 2].map(|()| DeadlineSemaphore::new(1));
    hold(&cut_short, HOLD, HOLD).await;
    hold(&twice_as_long, NEVER, 2 * HOLD).await;
    assert_eq!(cut_short.typical_hold(), twice_as_long.typical_hold());
}

#[tokio::test(start_paused = true)]
async fn a_permit_that_comes_too_late_goes_to_the_next_in_line_if_there_is_one() {
    for has_next in [false, true] {
        let pool = seasoned().await;
        let holder = pool.acquire_within(NEVER).await.unwrap();
        let mut late = pin!(pool.acquire_within(10 * HOLD));
        let mut next = pin!(pool.acquire_within(NEVER));
        assert!(poll!(&mut late).is_pending());
        assert!(!has_next || poll!(&mut next).is_pending());
        // This hold raises the estimate past what `late` has left.
        sleep(8 * HOLD).await;
        drop(holder);
        assert_eq!(late.await.is_err(), has_next);
        assert!(next.await.is_ok());
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_waiter_keeps_its_permit_if_there_are_enough_for_all() {
    let pool = DeadlineSemaphore::new(0);
    let (mut late, mut next) = (pin!(pool.acquire_within(HOLD)), pin!(pool.acquire_within(NEVER)));
    assert!(poll!(&mut late).is_pending() && poll!(&mut next).is_pending());
    pool.semaphore().add_permits(3);
    sleep(2 * HOLD).await;
    assert!(late.await.is_ok());
}

#[tokio::test(start_paused = true)]
async fn order_is_by_arrival_and_not_by_deadline() {
    let pool = Arc::new(DeadlineSemaphore::new(1));
    let holder = pool.clone().acquire_owned_within(NEVER).await.unwrap();
    let (mut first, mut hurried) =
        (pin!(pool.acquire_within(NEVER)), pin!(pool.acquire_within(HOLD)));
    assert!(poll!(&mut first).is_pending() && poll!(&mut hurried).is_pending());
    drop(holder);
    assert!(poll!(&mut hurried).is_pending());
    assert!(poll!(&mut first).is_ready());
}

#[tokio::test(start_paused = true)]
async fn closing_fails_waiters_and_later_calls() {
    let pool = DeadlineSemaphore::new(0);
    let mut waiter = pin!(pool.acquire_within(NEVER));
    assert!(poll!(&mut waiter).is_pending());
    pool.semaphore().close();
    assert_eq!(waiter.await.unwrap_err(), DeadlineError::Closed);
    assert_eq!(pool.acquire_within(NEVER).await.unwrap_err(), DeadlineError::Closed);
    assert_eq!(pool.blocking_acquire_within(NEVER).unwrap_err(), DeadlineError::Closed);
}

#[test]
fn a_thread_outside_any_runtime_waits_and_leaves_in_the_same_way() {
    let pool = Arc::new(DeadlineSemaphore::new(1));
    let far = std::time::Instant::now() + Duration::from_secs(3600);
    let holder = pool.clone().blocking_acquire_owned_before(far).unwrap();
    assert_eq!(holder.deadline().into_std(), far);
    let error = pool.blocking_acquire_within(HOLD).unwrap_err();
    assert!(matches!(error, DeadlineError::TooLate { waiters: 0, .. }), "{error:?}");

    let _permit = with_late_release(holder, || pool.blocking_acquire_within(NEVER)).unwrap();
    assert!(pool.typical_hold() > Duration::ZERO);
    std::thread::scope(|scope| {
        let waiter = scope.spawn(|| pool.blocking_acquire_within(NEVER).unwrap_err());
        wait_until(|| pool.waiters() == 1);
        pool.semaphore().close();
        assert_eq!(waiter.join().unwrap(), DeadlineError::Closed);
    });
}

#[cfg(feature = "tower")]
#[tokio::test(start_paused = true)]
async fn the_layer_shares_one_limit_and_its_errors_say_what_became_of_a_request() {
    use heartlock::tower::DeadlineLimitLayer;
    use tokio::time::error::Elapsed;
    use tower::{Layer, ServiceExt, service_fn};

    let pool = Arc::new(seasoned().await);
    let layer = DeadlineLimitLayer::with_semaphore(Arc::clone(&pool), 10 * HOLD);
    let work = |length: Duration| async move {
        sleep(length).await;
        if length.is_zero() { Err("no work") } else { Ok(length) }
    };
    let call = |length| layer.layer(service_fn(work)).oneshot(length);
    assert_eq!(call(HOLD).await.unwrap(), HOLD);
    assert_eq!(call(Duration::ZERO).await.unwrap_err().to_string(), "no work");

    let (endless, behind) = tokio::join!(call(100 * HOLD), call(HOLD));
    assert!(endless.unwrap_err().is::<Elapsed>());
    assert!(behind.unwrap_err().is::<DeadlineError>());
    assert_eq!(pool.semaphore().available_permits(), 1);
}
