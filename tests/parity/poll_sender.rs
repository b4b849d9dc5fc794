//! Every method of `PollSender`.

use std::error::Error;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use futures::{FutureExt, SinkExt, StreamExt, stream};
use tokio::task::coop::has_budget_remaining;

use super::sync::mpsc::channel;
use super::{PollSendError, PollSender, ReceiverStream};
use crate::asserts::assert_panics_with;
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
