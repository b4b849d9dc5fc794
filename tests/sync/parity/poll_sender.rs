//! Every method of `PollSender`, and a random program whose history the two crates must share.

use std::error::Error;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use futures::{FutureExt, SinkExt, Stream, StreamExt, stream};
use tokio::task::coop::has_budget_remaining;

use super::sync::mpsc::channel;
use super::{PollSendError, PollSender, ReceiverStream};
use crate::parity::assert_panics_with;
use crate::support::waiter::Waiter;

fn reserve<T: Send>(sink: &mut PollSender<T>) -> Poll<Result<(), Option<T>>> {
    sink.poll_reserve(&mut Context::from_waker(Waker::noop())).map_err(PollSendError::into_inner)
}

#[tokio::test]
async fn a_stream_of_borrowed_messages_is_forwarded_and_ends_the_channel() {
    let text = String::from("one two three");
    let (sender, receiver) = channel(1);
    let mut sink = PollSender::new(sender);
    let forward = stream::iter(text.split(' ')).map(Ok).forward(&mut sink);
    let (sent, words) = tokio::join!(forward, ReceiverStream::new(receiver).collect::<Vec<_>>());
    assert_eq!((sent.is_ok(), words), (true, vec!["one", "two", "three"]));
    assert!(sink.is_closed() && sink.get_ref().is_none() && sink.clone().is_closed());
}

#[test]
fn it_keeps_its_place_until_it_aborts() {
    let (sender, mut receiver) = channel(1);
    sender.try_send(0).unwrap();
    let mut first = PollSender::new(sender);
    let mut second = first.clone();
    assert!(reserve(&mut first).is_pending());
    let behind = Waiter::parked(second.send(2));
    let ahead = Waiter::parked(first.send(1));
    assert_eq!(receiver.try_recv(), Ok(0));
    ahead.served().unwrap();
    assert_eq!(receiver.try_recv(), Ok(1));
    behind.served().unwrap();

    assert!(reserve(&mut first).is_pending());
    let behind = Waiter::parked(second.send(3));
    assert!(first.abort_send());
    assert_eq!(receiver.try_recv(), Ok(2));
    behind.served().unwrap();
}

#[test]
fn a_receiver_that_goes_wakes_it_with_an_error() {
    let (sender, receiver) = channel(1);
    sender.try_send(0).unwrap();
    let mut sink = PollSender::new(sender);
    let waiter = Waiter::parked(poll_fn(|cx| sink.poll_reserve(cx)));
    drop(receiver);
    let error: Box<dyn Error> = waiter.served().unwrap_err().into();
    assert_eq!(format!("{error}: {error:?}"), "channel closed: PollSendError(None)");
    assert_eq!(sink.send_item(1).unwrap_err().into_inner(), Some(1));
    assert!(format!("{sink:?}").starts_with("PollSender {"));
}

#[test]
fn a_send_without_a_slot_panics() {
    const MESSAGE: &str = "`send_item` called without first calling `poll_reserve`";
    let (sender, _receiver) = channel(1);
    sender.try_send(0).unwrap();
    let mut idle = PollSender::new(sender);
    let mut waiting = idle.clone();
    assert!(reserve(&mut waiting).is_pending());
    assert_panics_with(MESSAGE, || idle.send_item(1));
    assert_panics_with(MESSAGE, || waiting.start_send_unpin(1));
}

#[tokio::test]
async fn a_sink_that_never_waits_still_runs_out_of_budget() {
    let (sender, _receiver) = channel(1000);
    let mut sink = PollSender::new(sender);
    let sent = (0..1000).take_while(|&n| sink.send(n).now_or_never().is_some()).count();
    assert!(sent < 1000 && !has_budget_remaining());
}

/// Only one sink is ever left waiting, and no slot is freed meanwhile without its being polled, so
/// that the history does not depend on whether a skip has come.
pub(crate) fn script(seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (sender, receiver) = channel(2);
    let (mut sink, mut stream) = (PollSender::new(sender), ReceiverStream::new(receiver));
    let (mut history, mut has_slot, mut is_waiting) = (Vec::new(), false, false);
    for message in 0..40 {
        let step = random.u8(..40);
        let mut polls_for_slot = step < 14;
        match step {
            14..26 if has_slot || sink.is_closed() => {
                let sent = sink.send_item(message).map_err(PollSendError::into_inner);
                history.push(format!("send {sent:?}"));
                has_slot = false;
            }
            26..32 => {
                let next = stream.poll_next_unpin(&mut Context::from_waker(Waker::noop()));
                history.push(format!("next {next:?}"));
                polls_for_slot = is_waiting;
            }
            32..35 => {
                history.push(format!("abort {}", sink.abort_send()));
                (has_slot, is_waiting) = (false, false);
            }
            35..37 => (sink, has_slot, is_waiting) = (sink.clone(), false, false),
            37 => PollSender::close(&mut sink),
            38 => stream.close(),
            _ => {}
        }
        if polls_for_slot {
            let outcome = reserve(&mut sink);
            (has_slot, is_waiting) = (outcome == Poll::Ready(Ok(())), outcome.is_pending());
            history.push(format!("reserve {outcome:?}"));
        }
        let (is_closed, has_sender) = (sink.is_closed(), sink.get_ref().is_some());
        history.push(format!("{is_closed} {has_sender} hint {:?}", stream.size_hint()));
    }
    history
}
