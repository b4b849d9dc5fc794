//! The channel, the cell, the adapters and the limit. Each program hangs on tokio's, and finishes on ours.

use std::future::{pending, ready};
use std::time::Duration;

use futures::{FutureExt, SinkExt, StreamExt, poll};
use tokio::time::timeout;

use crate::support::executors::{Executor, paused};
use crate::support::patience::guarded;
use crate::support::subject::side_by_side;

/// Under a paused clock tokio's hang shows at once. Ours has its default grace, so the three executors
/// wait for that side by side.
macro_rules! wedge {
    ($name:ident, $(#[$only:meta])? $program:block) => {
        #[test]
        $(#[$only])?
        #[allow(unused_imports, reason = "each program names its own few")]
        fn $name() {
            let theirs = async {
                use {tokio::sync::*, tokio_util::sync::{PollSemaphore, PollSender}, tower::limit};
                $program
            };
            let ours = || async {
                #[cfg(feature = "tower")]
                use heartlock::tower as limit;
                use heartlock::{PollSemaphore, PollSender, sync::*};
                $program
            };
            let limited = async { timeout(Duration::from_secs(3600), theirs).await };
            assert!(paused().block_on(limited).is_err(), "no wedge");
            let executors = [Executor::TokioCurrentThread, Executor::TokioMultiThread, Executor::Smol];
            guarded(move || side_by_side(executors, |executor| executor.run(ours())));
        }
    };
}

wedge!(a_parked_send_blocks_no_other_and_is_delivered_later, {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.send(0).await.unwrap();
    let mut parked = Box::pin(sender.send(1));
    assert!(poll!(&mut parked).is_pending());
    assert_eq!(receiver.recv().await, Some(0));
    sender.send(2).await.unwrap();
    let (sent, first) = tokio::join!(parked, receiver.recv());
    assert_eq!((sent, first, receiver.recv().await), (Ok(()), Some(2), Some(1)));
    assert_eq!(sender.capacity(), 1);
});

wedge!(parked_reservations_block_no_send, {
    let (sender, mut receiver) = mpsc::channel(2);
    let all = sender.try_reserve_many(2).unwrap();
    let mut parked = [
        sender.reserve_many(2).map(drop).boxed(),
        sender.reserve().map(drop).boxed(),
        sender.clone().reserve_owned().map(drop).boxed(),
    ];
    for reservation in &mut parked {
        assert!(poll!(reservation).is_pending());
    }
    drop(all);
    sender.send(1).await.unwrap();
    assert_eq!(receiver.recv().await, Some(1));
    ::futures::future::join_all(parked).await;
    assert_eq!(sender.capacity(), 2);
});

wedge!(a_parked_send_does_not_keep_a_closed_channel_from_ending, {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.send(0).await.unwrap();
    let mut parked = Box::pin(sender.send(1));
    assert!(poll!(&mut parked).is_pending());
    assert_eq!(receiver.recv().await, Some(0));
    receiver.close();
    assert_eq!(receiver.recv().await, None);
    assert_eq!(parked.await.unwrap_err().0, 1);
});

wedge!(a_parked_initialiser_blocks_no_other, {
    let cell = OnceCell::new();
    let mut running = Box::pin(cell.get_or_init(pending));
    let mut parked = Box::pin(cell.get_or_init(|| ready(2)));
    assert!(poll!(&mut running).is_pending() && poll!(&mut parked).is_pending());
    drop(running);
    assert_eq!(*cell.get_or_init(|| ready(3)).await, 3);
    assert_eq!(*parked.await, 3);
});

wedge!(an_idle_poll_semaphore_blocks_no_clone, {
    let mut busy = PollSemaphore::new(Semaphore::new(1).into());
    let (mut idle, permit) = (busy.clone(), busy.next().await);
    assert!(poll!(idle.next()).is_pending());
    drop(permit);
    assert!(busy.next().await.is_some());
    assert!(idle.next().await.is_some());
});

wedge!(an_idle_poll_sender_blocks_no_clone, {
    let (sender, mut receiver) = mpsc::channel(1);
    let mut busy = PollSender::new(sender);
    let mut idle = busy.clone();
    busy.send(0).await.unwrap();
    assert!(poll!(idle.send(1)).is_pending());
    assert_eq!(receiver.recv().await, Some(0));
    busy.send(2).await.unwrap();
    assert_eq!(receiver.recv().await, Some(2));
    idle.send(3).await.unwrap();
    assert_eq!(receiver.recv().await, Some(3));
});

wedge!(
    an_idle_service_blocks_no_clone,
    #[cfg(feature = "tower")]
    {
        use tower::{Service, ServiceExt};

        let echo = tower::service_fn(|request: u8| ready(Ok::<_, ()>(request)));
        let mut busy = limit::ConcurrencyLimit::new(echo, 1);
        let (mut idle, response) = (busy.clone(), busy.ready().await.unwrap().call(1));
        assert!(poll!(idle.ready()).is_pending());
        assert_eq!(response.await, Ok(1));
        assert_eq!(busy.oneshot(2).await, Ok(2));
        assert_eq!(idle.oneshot(3).await, Ok(3));
    }
);

wedge!(
    a_finished_response_that_is_kept_blocks_no_request,
    #[cfg(feature = "tower")]
    {
        use tower::{Service, ServiceExt};

        let relay = tower::service_fn(|answer: oneshot::Receiver<u8>| answer);
        let semaphore = std::sync::Arc::new(Semaphore::new(1));
        let mut service = limit::ConcurrencyLimit::with_semaphore(relay, semaphore.clone());
        // The first request is answered, and the second fails.
        let mut kept = Vec::new();
        for reply in [Some(1), None] {
            let (replier, answer) = oneshot::channel();
            let mut response = service.ready().await.unwrap().call(answer);
            assert!(poll!(&mut response).is_pending());
            assert_eq!(semaphore.available_permits(), 0);
            match reply {
                Some(reply) => replier.send(reply).unwrap(),
                None => drop(replier),
            }
            assert_eq!((&mut response).await.ok(), reply);
            kept.push(response);
        }
        assert_eq!(semaphore.available_permits(), 1);
        drop(kept);
        assert_eq!(semaphore.available_permits(), 1);
    }
);
