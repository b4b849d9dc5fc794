//! Random steps of a `PollSender` and a `ReceiverStream`, polled by hand.

use std::task::{Context, Poll, Waker};

use futures::{Stream, StreamExt};

use super::sync::mpsc::channel;
use super::{PollSendError, PollSender, ReceiverStream};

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
            let outcome = sink.poll_reserve(&mut Context::from_waker(Waker::noop()));
            let outcome = outcome.map_err(PollSendError::into_inner);
            (has_slot, is_waiting) = (outcome == Poll::Ready(Ok(())), outcome.is_pending());
            history.push(format!("reserve {outcome:?}"));
        }
        let (is_closed, has_sender) = (sink.is_closed(), sink.get_ref().is_some());
        history.push(format!("{is_closed} {has_sender} hint {:?}", stream.size_hint()));
    }
    history
}
