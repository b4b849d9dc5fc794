//! Real threads, racing timeouts, closes and drops.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures::FutureExt;
use futures::future::try_join_all;
use heartlock::sync::{OnceCell, mpsc};
use tokio::task::{spawn, spawn_blocking, yield_now};
use tokio::time::timeout;

use crate::support::patience::hang_limit;

const ROUNDS: u64 = if cfg!(miri) { 2 } else { 300 };
const TASKS: usize = 5;

/// Who sent it, and its number.
type Message = (usize, usize);

/// Sends in every way until the channel closes, and gives the numbers that it was told were sent.
async fn send_until_closed(sender: mpsc::Sender<Message>, name: usize, seed: u64) -> Vec<usize> {
    let (mut rng, mut sent) = (fastrand::Rng::with_seed(seed * 10 + name as u64), Vec::new());
    for number in (0..).take_while(|_| !sender.is_closed()) {
        let message = (name, number);
        let is_sent = match rng.u8(0..7) {
            0 => sender.send(message).await.is_ok(),
            1 => sender.try_send(message).is_ok(),
            2 => sender.send(message).now_or_never().is_some_and(|result| result.is_ok()),
            3 => sender.send_timeout(message, Duration::ZERO).await.is_ok(),
            4 => {
                sender.reserve_many(2).await.map(|mut it| it.next().unwrap().send(message)).is_ok()
            }
            5 => sender.clone().reserve_owned().await.map(|it| it.send(message)).is_ok(),
            _ => {
                let _unused = sender.reserve().await;
                yield_now().await;
                false
            }
        };
        sent.extend(is_sent.then_some(number));
    }
    sent
}

async fn one_channel(seed: u64) {
    let slots = [1, 2, 7][seed as usize % 3];
    let (sender, mut receiver) = mpsc::channel(slots);
    let mut senders =
        Vec::from_iter((0..TASKS).map(|name| spawn(send_until_closed(sender.clone(), name, seed))));
    let thread = sender.clone();
    senders.push(spawn_blocking(move || {
        (0..).take_while(|&number| thread.blocking_send((TASKS, number)).is_ok()).collect()
    }));

    let mut received = Vec::new();
    while received.len() < seed as usize {
        receiver.recv_many(&mut received, 3).await;
        assert!(receiver.len() <= slots);
    }
    receiver.close();
    while let Some(message) = receiver.recv().await {
        received.push(message);
    }
    for (name, sent) in try_join_all(senders).await.unwrap().into_iter().enumerate() {
        let from_them = received.iter().filter(|it| it.0 == name).map(|it| it.1);
        assert_eq!(Vec::from_iter(from_them), sent, "seed {seed}");
    }
    assert_eq!((sender.capacity(), receiver.len()), (slots, 0), "seed {seed}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn exactly_the_messages_that_were_accepted_arrive_and_every_slot_comes_back() {
    for seed in 0..ROUNDS {
        timeout(hang_limit(), one_channel(seed)).await.expect("hung");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn initialisers_never_overlap_and_everyone_gets_the_one_value() {
    for _ in 0..ROUNDS {
        let shared = Arc::new((OnceCell::new(), AtomicBool::new(false), AtomicUsize::new(0)));
        let callers = (0..TASKS * 2).map(|_| {
            let shared = Arc::clone(&shared);
            spawn(async move {
                let (cell, is_running, runs) = &*shared;
                let fifth_time_lucky = || async {
                    assert!(!is_running.swap(true, Relaxed));
                    yield_now().await;
                    is_running.store(false, Relaxed);
                    Some(runs.fetch_add(1, Relaxed)).filter(|&run| run >= 4).ok_or(())
                };
                cell.get_or_try_init(fifth_time_lucky).await.copied()
            })
        });
        let results = timeout(hang_limit(), try_join_all(callers)).await.expect("hung").unwrap();
        assert_eq!(Vec::from_iter(results.into_iter().flatten()), [4; TASKS * 2 - 4]);
    }
}
