//! What the channel, the cell, the adapters and the limit do that tokio's and tower's do not.

use std::future::{pending, ready};
use std::time::Duration;

use futures::{Stream, StreamExt};
use heartlock::Policy;
use heartlock::sync::{OnceCell, mpsc};
use tokio::task::coop;
use tokio::time::timeout;

use crate::support::waiter::Waiter;

#[tokio::test]
async fn the_receiver_is_a_stream() {
    let (sender, receiver) = mpsc::channel(3);
    (1..=2).for_each(|message| sender.try_send(message).unwrap());
    drop(sender);
    assert_eq!(receiver.size_hint().0, 2);
    assert_eq!(receiver.collect::<Vec<_>>().await, [1, 2]);
}

/// A debug build of tokio panics.
#[test]
fn a_forgotten_permit_does_not_outlast_the_senders() {
    let (sender, mut receiver) = mpsc::channel::<()>(1);
    std::mem::forget(sender.try_reserve());
    drop(sender);
    assert_eq!(receiver.try_recv(), Err(mpsc::error::TryRecvError::Disconnected));
}

#[tokio::test]
async fn blocking_calls_work_inside_a_runtime_even_with_no_budget() {
    let (sender, mut receiver) = mpsc::channel(2);
    while coop::has_budget_remaining() {
        coop::consume_budget().await;
    }
    (1..=2).for_each(|message| sender.blocking_send(message).unwrap());
    assert_eq!(receiver.blocking_recv(), Some(1));
    assert_eq!(receiver.blocking_recv_many(&mut Vec::new(), 5), 1);
}

#[tokio::test(start_paused = true)]
async fn a_channel_without_grace_skips_nobody() {
    let (sender, _receiver) = mpsc::channel_with_policy(1, Policy::DEFAULT.without_grace());
    let (permit, parked) = (sender.reserve().await, Waiter::parked(sender.send(1)));
    drop(permit);
    assert!(timeout(Duration::from_secs(1), sender.send(2)).await.is_err());
    assert_eq!(parked.served(), Ok(()));
}

#[tokio::test(start_paused = true)]
async fn a_cell_keeps_its_policy_when_it_is_emptied_or_cloned() {
    let mut emptied = OnceCell::with_policy(Policy::DEFAULT.without_grace());
    assert_eq!((emptied.set(0), emptied.take()), (Ok(()), Some(0)));
    for cell in [emptied.clone(), emptied] {
        let running = Waiter::parked(cell.get_or_init(pending));
        let parked = Waiter::parked(cell.get_or_init(|| ready(1)));
        drop(running);
        assert!(timeout(Duration::from_secs(1), cell.get_or_init(|| ready(2))).await.is_err());
        assert_eq!(parked.served(), &1);
    }
}

#[tokio::test]
#[cfg(feature = "tower")]
#[should_panic = "the limit's semaphore has been closed"]
async fn a_limit_whose_semaphore_is_closed_says_so() {
    let semaphore = heartlock::Semaphore::new(1);
    semaphore.close();
    let inner = tower::service_fn(|()| ready(Ok::<_, ()>(())));
    let service = heartlock::tower::ConcurrencyLimit::with_semaphore(inner, semaphore.into());
    _ = tower::ServiceExt::oneshot(service, ()).await;
}

#[tokio::test]
async fn a_poll_sender_counts_as_one_sender_and_outlives_its_misuse() {
    use futures::SinkExt;

    let (sender, mut receiver) = heartlock::sync::mpsc::channel(1);
    let mut sink = heartlock::PollSender::new(sender);
    assert_eq!(receiver.sender_strong_count(), 1);
    let misuse = std::panic::AssertUnwindSafe(|| sink.send_item(1));
    assert!(std::panic::catch_unwind(misuse).is_err());
    sink.send(2).await.unwrap();
    assert_eq!(receiver.recv().await, Some(2));
}
