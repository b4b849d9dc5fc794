//! Every future is live, but its thread is busy for a while. Nobody may be skipped or passed.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, poll, stream};
use heartlock::sync::{Mutex, mpsc, oneshot};
use tokio::task::{JoinHandle, unconstrained};
use tokio::time::sleep;

use crate::support::executors::{current_thread, multi_thread, paused};
use crate::support::patience::guarded;

/// As long as an `fsync` may take.
const STALL: Duration = Duration::from_millis(40);

fn on_two_workers(task: impl Future<Output = ()> + Send + 'static) {
    guarded(|| {
        let runtime = multi_thread(2);
        runtime.block_on(runtime.spawn(task)).unwrap();
    });
}

/// Spawns `job`, and returns once its first poll has given it a place in line, or has finished it.
async fn spawn_in_line(job: impl Future<Output = ()> + Send + 'static) -> JoinHandle<()> {
    let (tell_polled, is_polled) = oneshot::channel();
    let task = tokio::spawn(async move {
        let mut job = pin!(futures::future::maybe_done(job));
        _ = poll!(&mut job);
        tell_polled.send(()).unwrap();
        job.await;
    });
    is_polled.await.unwrap();
    task
}

/// The first writer is in the releaser's LIFO slot, where the other worker cannot take it.
#[test]
fn writes_keep_their_order_when_the_releaser_goes_on_working() {
    on_two_workers(async {
        let log = Arc::new(Mutex::new(Vec::new()));
        let (holder, mut writers) = (log.lock().await, Vec::new());
        for (number, log) in [&log; 4].map(Arc::clone).into_iter().enumerate() {
            writers.push(spawn_in_line(async move { log.lock().await.push(number) }).await);
        }
        drop(holder);
        thread::sleep(STALL);
        futures::future::try_join_all(writers).await.unwrap();
        assert_eq!(*log.lock().await, [0, 1, 2, 3]);
    });
}

#[test]
fn a_stop_message_does_not_overtake_a_record_while_the_receiver_saves() {
    on_two_workers(async {
        let ((sender, mut receiver), mut saved) = (mpsc::channel(1), Vec::new());
        for (message, sender) in [Some(0), Some(1), None].map(|it| (it, sender.clone())) {
            spawn_in_line(async move { _ = sender.send(message).await }).await;
        }
        while let Some(record) = receiver.recv().await.flatten() {
            thread::sleep(STALL);
            saved.push(record);
        }
        assert_eq!(saved, [0, 1]);
    });
}

#[test]
fn a_hundred_sends_of_one_task_keep_their_order_through_a_pause_of_its_loop() {
    paused().block_on(async {
        let (sender, receiver) = mpsc::channel(1);
        let slowly = async |number| (sleep(Duration::from_millis(1)).await, number).1;
        let received = tokio::spawn(receiver.then(slowly).collect::<Vec<_>>());
        let sends = stream::iter(0..100).map(|number| sender.send(number)).buffered(100);
        sends
            .enumerate()
            .for_each(|(done, _)| sleep(Duration::from_secs(u64::from(done == 2))))
            .await;
        drop(sender);
        assert_eq!(received.await.unwrap(), Vec::from_iter(0..100));
    });
}

/// A thread makes room in the channel while the sending task is busy with its last item.
async fn send_through_a_stall(count: u32, tries_first: bool) {
    let (sender, mut receiver) = mpsc::channel(1);
    let (start_receiving, may_receive) = oneshot::channel();
    let consumer = thread::spawn(move || {
        may_receive.blocking_recv().unwrap();
        Vec::from_iter(std::iter::from_fn(|| receiver.blocking_recv()))
    });
    let mut sends = FuturesUnordered::from_iter((0..count).map(|number| sender.send(number)));
    while unconstrained(sends.next()).now_or_never().is_some() {}
    start_receiving.send(()).unwrap();
    thread::sleep(STALL);
    assert!(!tries_first || sender.try_send(count).is_err());
    _ = futures::join!(sender.send(count), sends.count());
    drop(sender);
    assert_eq!(consumer.join().unwrap(), Vec::from_iter(0..=count));
}

#[test]
fn a_busy_task_keeps_its_sends_in_order_wherever_it_runs() {
    guarded(|| {
        for (count, tries_first) in [(2, false), (2, true), (120, false)] {
            let task = || send_through_a_stall(count, tries_first);
            futures::executor::block_on(task());
            for runtime in [current_thread(), multi_thread(2)] {
                runtime.block_on(task());
                runtime.block_on(runtime.spawn(task())).unwrap();
            }
        }
    });
}

#[test]
fn a_read_of_a_busy_lock_sees_a_write_that_was_in_line() {
    on_two_workers(async {
        let (version, is_over) = (Arc::new(Mutex::new(0)), Arc::new(AtomicBool::new(false)));
        for _ in 0..8 {
            let (version, is_over) = (Arc::clone(&version), Arc::clone(&is_over));
            tokio::spawn(async move {
                while !is_over.load(Relaxed) {
                    drop(version.lock().await);
                }
            });
        }
        for next in 1..=2_000 {
            let writer = Arc::clone(&version);
            spawn_in_line(unconstrained(async move { *writer.lock().await = next })).await;
            assert_eq!(*version.lock().await, next);
        }
        is_over.store(true, Relaxed);
    });
}
