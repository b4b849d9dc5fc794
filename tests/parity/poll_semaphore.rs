//! Every method of `PollSemaphore`.

use std::future::poll_fn;
use std::sync::Arc;

use futures::{FutureExt, StreamExt};

use super::PollSemaphore;
use super::sync::Semaphore;
use crate::support::waiter::Waiter;

#[test]
fn it_shares_the_semaphore_that_it_was_given() {
    let semaphore = Arc::new(Semaphore::new(1));
    let limit = PollSemaphore::new(Arc::clone(&semaphore));
    limit.add_permits(2);
    let permit = limit.clone().next().now_or_never().unwrap().unwrap();
    assert_eq!((permit.num_permits(), limit.available_permits()), (1, 2));
    assert_eq!(format!("{limit:?}"), format!("PollSemaphore {{ semaphore: {semaphore:?} }}"));
    assert!(std::ptr::eq(limit.as_ref(), &*limit.clone_inner()));
    assert!(Arc::ptr_eq(&limit.into_inner(), &semaphore));
}

#[tokio::test]
async fn it_keeps_its_place_until_it_asks_for_another_number() {
    let mut first = PollSemaphore::new(Semaphore::new(0).into());
    let (mut second, semaphore) = (first.clone(), first.clone_inner());
    assert!(first.next().now_or_never().is_none());
    let behind = Waiter::parked(second.next());
    let ahead = Waiter::parked(first.next());
    semaphore.add_permits(1);
    assert!(!behind.is_woken());
    drop(ahead.served());
    behind.served().unwrap().forget();

    assert!(first.next().now_or_never().is_none());
    let ahead = Waiter::parked(second.next());
    let behind = Waiter::parked(poll_fn(|cx| first.poll_acquire_many(cx, 2)));
    semaphore.add_permits(2);
    assert!(!behind.is_woken());
    drop(ahead.served());
    assert_eq!(behind.served().unwrap().num_permits(), 2);
}

#[test]
fn closing_ends_the_stream_for_good() {
    let mut limit = PollSemaphore::new(Semaphore::new(0).into());
    let mut closer = limit.clone();
    let waiter = Waiter::parked(limit.next());
    closer.close();
    assert!(waiter.served().is_none());
    closer.add_permits(1);
    assert!(matches!(
        [limit.next(), closer.next()].map(|it| it.now_or_never()),
        [Some(None), Some(None)]
    ));
}
