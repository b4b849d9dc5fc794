//! Every method of `ReceiverStream`.

use futures::{FutureExt, Stream, StreamExt};

use super::ReceiverStream;
use super::sync::mpsc::channel;
use crate::support::waiter::Waiter;

#[test]
fn it_is_woken_by_a_message_and_by_the_last_sender() {
    let (sender, receiver) = channel(1);
    let mut stream = ReceiverStream::from(receiver);
    let next = Waiter::parked(stream.next());
    sender.try_send('a').unwrap();
    assert_eq!(next.served(), Some('a'));
    let next = Waiter::parked(stream.next());
    drop(sender);
    assert_eq!(next.served(), None);
}

#[test]
fn the_receiver_can_be_borrowed_and_taken_back() {
    let (sender, receiver) = channel(3);
    let mut stream = ReceiverStream::new(receiver);
    "abc".chars().for_each(|letter| sender.try_send(letter).unwrap());
    assert_eq!(stream.next().now_or_never(), Some(Some('a')));
    assert_eq!((stream.as_mut().try_recv(), stream.as_ref().len()), (Ok('b'), 1));
    assert!(format!("{stream:?}").starts_with("ReceiverStream"));
    assert_eq!(stream.into_inner().try_recv(), Ok('c'));
}

#[test]
fn a_closed_streams_upper_bound_counts_the_permits_that_are_out() {
    let (sender, receiver) = channel(8);
    let mut stream = ReceiverStream::new(receiver);
    sender.try_send('a').unwrap();
    let (used, unused) = (sender.try_reserve().unwrap(), sender.try_reserve().unwrap());
    assert_eq!(stream.size_hint(), (1, None));
    stream.close();
    assert_eq!(stream.size_hint(), (1, Some(3)));
    used.send('b');
    assert_eq!(stream.size_hint(), (2, Some(3)));
    drop(unused);
    assert_eq!(stream.size_hint(), (2, Some(2)));
    assert_eq!(stream.collect::<String>().now_or_never().unwrap(), "ab");
}
