//! Every method of the bounded channel.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use std::{iter, thread};

use futures::FutureExt;
use futures::executor::block_on;

use super::sync::Semaphore;
use super::sync::mpsc::error::{SendError, SendTimeoutError, TryRecvError, TrySendError};
use super::sync::mpsc::{Receiver, Sender, channel};
use crate::asserts::assert_panics_with;
use crate::support::patience::guarded;
use crate::support::waiter::{Alarm, Waiter};

fn full(slots: usize) -> (Sender<usize>, Receiver<usize>) {
    let (sender, receiver) = channel(slots);
    (0..slots).for_each(|message| sender.try_send(message).unwrap());
    (sender, receiver)
}

/// Runs a closure when dropped.
struct OnDrop(Option<Box<dyn FnOnce() + Send>>);

impl OnDrop {
    fn new(action: impl FnOnce() + Send + 'static) -> Self {
        Self(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

#[test]
fn a_bad_capacity_panics() {
    assert_panics_with("mpsc bounded channel requires buffer > 0", || channel::<u8>(0));
    let too_many = format!("more than MAX_PERMITS permits ({})", Semaphore::MAX_PERMITS);
    assert_panics_with(&format!("a semaphore may not have {too_many}"), || {
        channel::<u8>(Semaphore::MAX_PERMITS + 1)
    });
}

#[test]
fn the_counts_follow_messages_and_permits() {
    let (sender, mut receiver) = channel(4);
    assert!(receiver.is_empty() && !receiver.is_closed() && !sender.is_closed());
    assert_eq!((sender.max_capacity(), receiver.max_capacity()), (4, 4));
    let permit = sender.try_reserve().unwrap();
    (1..=3).for_each(|message| sender.try_send(message).unwrap());
    assert_eq!(sender.try_send(9), Err(TrySendError::Full(9)));
    assert_eq!((receiver.len(), receiver.capacity()), (3, 0));

    assert_eq!(receiver.try_recv(), Ok(1));
    permit.send(4);
    assert_eq!((receiver.len(), sender.capacity()), (3, 1));
    let mut buffer = vec![1];
    assert_eq!(block_on(receiver.recv_many(&mut buffer, 0)), 0);
    assert_eq!(block_on(receiver.recv_many(&mut buffer, usize::MAX)), 3);
    assert_eq!((buffer, sender.capacity()), (vec![1, 2, 3, 4], 4));
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
}

#[tokio::test]
async fn blocked_sends_keep_their_order_and_their_slots() {
    let (sender, mut receiver) = full(1);
    let mut sends = Vec::from_iter((1..=4).map(|message| Waiter::parked(sender.send(message))));
    drop(sends.remove(1));
    for (send, before) in sends.into_iter().zip([0, 1, 3]) {
        assert!(!send.is_woken());
        assert_eq!(receiver.try_recv(), Ok(before));
        assert_eq!((sender.capacity(), sender.try_send(9)), (0, Err(TrySendError::Full(9))));
        assert_eq!(send.served(), Ok(()));
    }
    assert_eq!(receiver.try_recv(), Ok(4));
}

#[test]
fn a_future_does_nothing_until_it_is_polled() {
    let (sender, receiver) = channel(1);
    let unpolled = (sender.send(1), sender.reserve(), sender.send_timeout(1, Duration::ZERO));
    assert_eq!((sender.capacity(), receiver.len()), (1, 0));
    drop(receiver);
    assert_eq!(block_on(unpolled.0), Err(SendError(1)));
}

#[tokio::test(start_paused = true)]
async fn a_timeout_counts_from_the_first_poll_and_gives_the_message_back() {
    let ((sender, receiver), second) = (full(1), Duration::from_secs(1));
    let (send, start) = (sender.send_timeout(7, second), tokio::time::Instant::now());
    tokio::time::sleep(second).await;
    assert_eq!(send.await, Err(SendTimeoutError::Timeout(7)));
    assert_eq!(start.elapsed(), 2 * second);
    drop(receiver);
    assert_eq!(sender.send_timeout(8, Duration::MAX).await, Err(SendTimeoutError::Closed(8)));
}

#[test]
fn a_timeout_panics_without_a_timer() {
    let (sender, _receiver) = channel(1);
    assert_panics_with("there is no reactor running", || {
        block_on(sender.send_timeout(1, Duration::ZERO))
    });
    assert_eq!(sender.capacity(), 1);
}

#[test]
fn closing_refuses_every_kind_of_send_and_keeps_the_messages() {
    let (sender, mut receiver) = full(1);
    let (blocked, watcher) = (Waiter::parked(sender.send(1)), Waiter::parked(sender.closed()));
    receiver.close();
    watcher.served();
    assert_eq!(blocked.served(), Err(SendError(1)));
    assert!(sender.is_closed() && receiver.is_closed() && sender.closed().now_or_never().is_some());

    assert_eq!(receiver.try_recv(), Ok(0));
    assert_eq!(sender.try_send(2), Err(TrySendError::Closed(2)));
    assert_eq!(sender.blocking_send(3), Err(SendError(3)));
    assert_eq!(block_on(sender.reserve()).err(), Some(SendError(())));
    assert_eq!(block_on(sender.reserve_many(0)).err(), Some(SendError(())));
    assert_eq!(block_on(sender.clone().reserve_owned()).err(), Some(SendError(())));
    assert_eq!(sender.try_reserve().err(), Some(TrySendError::Closed(())));
    assert_eq!(sender.try_reserve_many(0).err(), Some(TrySendError::Closed(())));
    assert_eq!(sender.try_reserve_many(2).err(), Some(TrySendError::Full(())));
    assert!(matches!(sender.clone().try_reserve_owned(), Err(TrySendError::Closed(_))));
    assert_eq!((receiver.try_recv(), sender.capacity()), (Err(TryRecvError::Disconnected), 1));
}

#[test]
fn a_closed_channel_ends_only_when_its_last_permit_has_gone() {
    let (sender, mut receiver) = channel(5);
    let (used, dropped) = (sender.try_reserve().unwrap(), sender.try_reserve().unwrap());
    let (many, owned) = (sender.try_reserve_many(2), sender.clone().try_reserve_owned().unwrap());
    receiver.close();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    used.send(1);
    assert_eq!(receiver.blocking_recv(), Some(1));

    let end = Waiter::parked(receiver.recv());
    drop((dropped, many));
    assert!(!end.is_woken());
    drop(owned.release());
    assert_eq!(end.served(), None);
}

#[test]
fn the_channel_ends_with_its_last_strong_sender() {
    let (sender, mut receiver) = channel(2);
    let weak = sender.downgrade();
    let weaks = [weak.clone(), weak.clone()];
    assert_eq!([sender.weak_count(), weak.weak_count(), receiver.sender_weak_count()], [3; 3]);
    drop(weaks);
    let permit = weak.upgrade().unwrap().try_reserve_owned().unwrap();
    assert_eq!(
        [sender.strong_count(), weak.strong_count(), receiver.sender_strong_count()],
        [2; 3]
    );
    drop(sender);

    let sender = permit.send(1);
    assert_eq!(receiver.blocking_recv(), Some(1));
    let end = Waiter::parked(receiver.recv());
    drop(sender);
    assert_eq!(end.served(), None);
    assert!(receiver.is_closed() && weak.upgrade().is_none() && weak.weak_count() == 1);
    assert_eq!(receiver.blocking_recv_many(&mut Vec::new(), 1), 0);
}

#[test]
fn handles_know_their_channel() {
    let [(ours, _receiver), (other, _other_receiver)] = [(); 2].map(|()| channel::<u8>(2));
    let [first, second, stranger] =
        [&ours, &ours, &other].map(|sender| block_on(sender.clone().reserve_owned()).unwrap());
    assert!(ours.same_channel(&ours.clone()) && !ours.same_channel(&other));
    assert!(first.same_channel(&second) && !first.same_channel(&stranger));
    assert!(first.same_channel_as_sender(&ours) && !first.same_channel_as_sender(&other));

    let Err(TrySendError::Full(given_back)) = ours.try_reserve_owned() else { panic!("not full") };
    drop(first);
    assert_eq!(given_back.capacity(), 1);
}

#[tokio::test]
async fn a_large_reservation_holds_back_later_sends_and_frees_what_it_does_not_use() {
    let (sender, mut receiver) = full(3);
    assert_eq!(sender.reserve_many(4).await.err(), Some(SendError(())));
    assert_eq!(sender.reserve_many(0).await.unwrap().len(), 0);
    let (many, later) = (Waiter::parked(sender.reserve_many(3)), Waiter::parked(sender.send(8)));
    assert_eq!(receiver.recv_many(&mut Vec::new(), 2).await, 2);
    assert!(!many.is_woken() && !later.is_woken() && sender.capacity() == 0);

    receiver.recv().await;
    let mut permits = many.served().unwrap();
    permits.next().unwrap().send(7);
    assert_eq!(permits.size_hint(), (2, Some(2)));
    let _: &dyn iter::FusedIterator<Item = _> = &permits;
    drop(permits);
    later.served().unwrap();
    assert_eq!(Vec::from_iter(iter::from_fn(|| receiver.try_recv().ok())), [7, 8]);
}

#[tokio::test]
#[cfg(target_pointer_width = "64")]
async fn reservations_can_be_of_any_size() {
    const ALL: usize = Semaphore::MAX_PERMITS;
    let (sender, mut receiver) = channel(ALL);
    sender.send(()).await.unwrap();
    assert_eq!(sender.try_reserve_many(ALL).err(), Some(TrySendError::Full(())));
    assert_eq!(sender.try_reserve_many(ALL - 1).unwrap().len(), ALL - 1);
    drop(Waiter::parked(sender.reserve_many(ALL)));
    assert_eq!(sender.capacity(), ALL - 1);

    let [first, second] = [(); 2].map(|()| Waiter::parked(sender.reserve_many(ALL)));
    receiver.recv().await;
    assert_eq!(first.served().unwrap().len(), ALL);
    assert_eq!(second.served().unwrap().len(), ALL);
    assert_eq!(sender.capacity(), ALL);
}

#[test]
fn only_the_latest_waker_is_woken_and_none_outlives_the_receiver() {
    let (sender, mut receiver) = channel(1);
    let alarms = [(); 2].map(|()| Arc::<Alarm>::default());
    let waker = |index: usize| Waker::from(Arc::clone(&alarms[index]));
    let mut buffer = Vec::new();
    assert!(receiver.poll_recv(&mut Context::from_waker(&waker(0))).is_pending());
    let mut poll_many =
        || receiver.poll_recv_many(&mut Context::from_waker(&waker(1)), &mut buffer, 5);
    assert!(poll_many().is_pending());
    sender.try_send(1).unwrap();
    assert_eq!(alarms.each_ref().map(|alarm| alarm.has_rung()), [false, true]);
    assert_eq!([poll_many(), poll_many()], [Poll::Ready(1), Poll::Pending]);
    drop(receiver);
    assert_eq!(alarms.each_ref().map(Arc::strong_count), [1, 1]);
}

#[test]
fn dropping_the_receiver_drops_the_messages_in_order_even_if_one_panics() {
    let ((sender, mut receiver), dropped) = (channel(4), Arc::new(Mutex::new(Vec::new())));
    for number in 0..5 {
        let (dropped, witness) = (Arc::clone(&dropped), sender.clone());
        let message = OnDrop::new(move || {
            dropped.lock().unwrap().push((number, witness.is_closed()));
            assert!(number != 2, "a bad message");
        });
        sender.try_send(message).unwrap();
        if number == 2 {
            receiver.try_recv().unwrap();
        }
    }
    assert_panics_with("a bad message", || drop(receiver));
    assert_eq!(*dropped.lock().unwrap(), [(0, false), (1, true), (2, true), (3, true), (4, true)]);
    assert_eq!((sender.capacity(), sender.strong_count()), (4, 1));
}

#[test]
fn a_dropped_message_may_send_another() {
    let ((sender, receiver), token) = (channel(2), Arc::new(()));
    let (permit, held) = (sender.clone().try_reserve_owned().unwrap(), Arc::clone(&token));
    sender.try_send(OnDrop::new(|| drop(permit.send(OnDrop::new(|| drop(held)))))).unwrap();
    guarded(|| drop(receiver));
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_message_sent_after_the_receiver_has_gone_lasts_until_the_last_handle() {
    let ((sender, receiver), token) = (channel(1), Arc::new(()));
    let (permit, weak) = (sender.try_reserve().unwrap(), sender.downgrade());
    drop(receiver);
    permit.send(Arc::clone(&token));
    drop(sender);
    assert_eq!(Arc::strong_count(&token), 2);
    drop(weak);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn bursts_of_any_size_arrive_whole() {
    let (sender, mut receiver) = channel(5000);
    for burst in [5000, 1, 5000, 5000, 3] {
        (0..burst).for_each(|message| sender.try_send(message).unwrap());
        assert!(iter::from_fn(|| receiver.try_recv().ok()).eq(0..burst));
        assert_eq!(sender.capacity(), 5000);
    }
}

#[test]
fn threads_block_at_both_ends() {
    let received = guarded(|| {
        let (sender, mut receiver) = channel(2);
        thread::spawn(move || (0..1000).try_for_each(|message| sender.blocking_send(message)));
        let mut received = Vec::new();
        while receiver.blocking_recv_many(&mut received, 3) != 0 {
            received.extend(receiver.blocking_recv());
        }
        received
    });
    assert_eq!(received, Vec::from_iter(0..1000));
}

/// What follows the prefix is the inside of the channel: with tokio's, addresses.
#[test]
fn handles_are_debug_whatever_the_message() {
    struct Opaque;
    let (sender, receiver) = channel::<Opaque>(3);
    let many = format!("{:?}", sender.try_reserve_many(2).unwrap());
    assert!(many.ends_with(", capacity: 2 }"), "{many}");
    assert_eq!(format!("{:?}", sender.downgrade()), "WeakSender");
    for (name, shown) in [
        ("Sender", format!("{sender:?}")),
        ("Receiver", format!("{receiver:?}")),
        ("Permit", format!("{:?}", sender.try_reserve().unwrap())),
        ("OwnedPermit", format!("{:?}", sender.clone().try_reserve_owned().unwrap())),
        ("PermitIterator", many),
    ] {
        assert!(shown.starts_with(&format!("{name} {{ chan: ")), "{shown}");
    }
}

/// The compiler loses track of `Send` for some futures that borrow, when a task is spawned.
#[tokio::test]
async fn a_spawned_task_can_send_borrows_and_trait_objects() {
    type Job<'a> = (&'a str, Box<dyn Fn(&str) -> usize + Send>);
    let task = tokio::spawn(async {
        let text = String::from("four");
        let job = || -> Job<'_> { (&text, Box::new(str::len)) };
        let (sender, mut receiver) = channel(5);
        sender.send(job()).await.unwrap();
        sender.send_timeout(job(), Duration::MAX).await.unwrap();
        sender.reserve().await.unwrap().send(job());
        sender.reserve_many(1).await.unwrap().for_each(|permit| permit.send(job()));
        sender.reserve_owned().await.unwrap().send(job());
        let mut total = 0;
        while let Some((text, measure)) = receiver.recv().await {
            total += measure(text);
        }
        total
    });
    assert_eq!(task.await.unwrap(), 20);
}
