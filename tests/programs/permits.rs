//! The count leaves out permits that are kept for a waiter.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use heartlock::Semaphore;
use tokio::time::{Instant, sleep, timeout};

use crate::support::waiter::Waiter;

const TICK: Duration = Duration::from_millis(10);

#[tokio::test(start_paused = true)]
async fn a_token_bucket_serves_a_request_larger_than_itself() {
    let (bucket, start) = (Semaphore::new(0), Instant::now());
    let refill = async {
        loop {
            sleep(TICK).await;
            if bucket.available_permits() < 4 {
                bucket.add_permits(1);
            }
        }
    };
    tokio::select! {
        tokens = timeout(100 * TICK, bucket.acquire_many(6)) => tokens.unwrap().unwrap().forget(),
        _ = refill => {}
    }
    assert_eq!(start.elapsed(), 6 * TICK);
}

#[tokio::test(start_paused = true)]
async fn the_count_is_full_only_when_every_job_is_done() {
    let (slots, done) = (Arc::new(Semaphore::new(3)), Arc::new(AtomicUsize::new(0)));
    let jobs = (0..20).map(|_| {
        let (slots, done) = (Arc::clone(&slots), Arc::clone(&done));
        tokio::spawn(async move {
            let slot = slots.acquire().await.unwrap();
            sleep(TICK).await;
            drop(slot);
            let done = done.fetch_add(1, SeqCst) + 1;
            assert_eq!(slots.available_permits() == 3, done == 20, "after {done} jobs");
        })
    });
    futures::future::try_join_all(jobs).await.unwrap();
}

#[tokio::test]
async fn whatever_is_available_can_be_taken_or_forgotten() {
    for (added, spare) in [(0, 0), (2, 0), (3, 0), (5, 2)] {
        let semaphore = Semaphore::new(3);
        let large = Waiter::parked(semaphore.acquire_many(6));
        semaphore.add_permits(added);
        assert_eq!(semaphore.available_permits(), spare);
        assert!(semaphore.try_acquire_many(spare as u32).is_ok());
        assert!(semaphore.try_acquire_many(spare as u32 + 1).is_err());
        assert_eq!(semaphore.forget_permits(usize::MAX), spare);
        drop(large);
        assert_eq!(semaphore.available_permits(), 3 + added - spare);
    }
}
