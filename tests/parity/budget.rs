//! What each operation spends of tokio's cooperative budget.

use std::future::{poll_fn, ready};
use std::time::Duration;

use futures::FutureExt;
use tokio::task::{coop, yield_now};

use super::PollSemaphore;
use super::sync::{OnceCell, Semaphore, mpsc};

async fn units_left() -> usize {
    let mut units = 0;
    while coop::has_budget_remaining() {
        coop::consume_budget().await;
        units += 1;
    }
    units
}

async fn cost(operation: impl Future) -> usize {
    yield_now().await;
    let whole = units_left().await;
    yield_now().await;
    operation.await;
    whole - units_left().await
}

#[tokio::test]
async fn each_send_and_receive_costs_one_unit() {
    let ((sender, mut receiver), mut buffer) = (mpsc::channel(8), Vec::new());
    assert_eq!(cost(async { receiver.recv().now_or_never() }).await, 0);
    assert_eq!(cost(sender.send(1)).await, 1);
    assert_eq!(cost(sender.send_timeout(2, Duration::MAX)).await, 1);
    assert_eq!(cost(async { sender.reserve().await.unwrap().send(3) }).await, 1);
    assert_eq!(cost(sender.reserve_many(3)).await, 1);
    assert_eq!(cost(sender.reserve_many(0)).await, 1);
    assert_eq!(cost(sender.clone().reserve_owned()).await, 1);
    assert_eq!(cost(async { (sender.try_send(4), receiver.try_recv()) }).await, 0);
    assert_eq!(cost(receiver.recv()).await, 1);
    assert_eq!(cost(receiver.recv_many(&mut buffer, 0)).await, 1);
    assert_eq!(cost(receiver.recv_many(&mut buffer, 9)).await, 1);

    receiver.close();
    assert_eq!(cost(sender.send(5)).await, 0);
    assert_eq!(cost(sender.closed()).await, 0);
    assert_eq!(cost(receiver.recv()).await, 1);
}

#[tokio::test]
async fn with_no_budget_both_ends_yield_and_lose_nothing() {
    let (sender, mut receiver) = mpsc::channel(2);
    sender.send(1).await.unwrap();
    units_left().await;
    assert_eq!((sender.send(2).now_or_never(), receiver.recv().now_or_never()), (None, None));
    assert_eq!((receiver.len(), sender.capacity()), (1, 1));
    sender.send(3).await.unwrap();
    units_left().await;
    assert_eq!([receiver.recv().await, receiver.recv().await], [Some(1), Some(3)]);
}

#[tokio::test]
async fn a_cell_costs_a_unit_only_while_it_is_empty() {
    let cell = OnceCell::new();
    assert_eq!(cost(cell.get_or_try_init(|| ready(Err(())))).await, 1);
    assert_eq!(cost(cell.get_or_init(|| ready(1))).await, 1);
    assert_eq!(cost(cell.get_or_init(|| ready(2))).await, 0);
}

#[tokio::test]
async fn a_poll_semaphore_costs_a_unit_once_it_has_had_to_wait() {
    let mut limit = PollSemaphore::new(Semaphore::new(1).into());
    assert_eq!(cost(poll_fn(|cx| limit.poll_acquire(cx))).await, 0);
    assert!(poll_fn(|cx| limit.poll_acquire_many(cx, 2)).now_or_never().is_none());
    for _ in 0..2 {
        assert_eq!(cost(poll_fn(|cx| limit.poll_acquire(cx))).await, 1);
    }
}
