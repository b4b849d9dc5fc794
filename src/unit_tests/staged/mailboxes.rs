//! Channels whose messages are not taken, and those whose messages are.

use std::future::pending;

use super::stops::stop_at;
use super::task::Task;
use crate::sync::{mpsc, oneshot};
use crate::unit_tests::watcher::Watcher;

#[test]
fn two_actors_that_ask_each_other_are_named_by_their_last_receives() {
    let mut watcher = Watcher::new();
    let [(to_left, left), (to_right, right)] = [(); 2].map(|()| mpsc::channel(8));
    let line = line!() + 3;
    let actor = |mut mailbox: mpsc::Receiver<oneshot::Sender<()>>, other: mpsc::Sender<_>| {
        Task::new(async move {
            while let Some(_request) = mailbox.recv().await {
                let (reply, answer) = oneshot::channel();
                other.send(reply).await.unwrap();
                answer.await.unwrap();
            }
        })
    };
    [&to_left, &to_right].iter().for_each(|it| it.try_send(oneshot::channel().0).unwrap());
    let actors = [actor(left, to_right).queued(), actor(right, to_left).queued()];
    watcher.pass(6, &actors.each_ref());
    assert_eq!(watcher.timeline(), [(6, "unread_channel")]);
    let event = watcher.last();
    assert!(event.line() == line && event.names("received_at", line), "{}", event.0);
    assert_eq!(
        ["received_ago", "messages", "count", "woken"].map(|it| event.field(it)),
        ["5s", "1", "2", ""]
    );
}

#[test]
fn a_dead_consumer_behind_try_send_is_named_and_cleared() {
    let (mut watcher, (sender, mut receiver)) = (Watcher::new(), mpsc::channel(2));
    sender.set_name("or\u{1b}ders\n");
    sender.try_send(()).unwrap();
    let ((), received_at) = (receiver.try_recv().unwrap(), line!());
    let (send, sent_at) = (|_| _ = sender.try_send(()), line!());
    watcher.pass_with(7, &[], send);
    let event = watcher.first("full_channel");
    assert!(event.line() == sent_at && event.names("received_at", received_at), "{}", event.0);
    assert_eq!(
        ["known_as", "capacity", "messages"].map(|it| event.field(it)),
        [r"or\u{1b}ders\n", "2", "2"]
    );

    while receiver.try_recv().is_ok() {}
    watcher.pass(3, &[]);
    assert_eq!(watcher.timeline(), [(6, "full_channel"), (8, "cleared")]);
    assert!(watcher.is_at_rest());

    // It is watched again, and has had its quiet time.
    watcher.pass_with(6, &[], send);
    assert_eq!(watcher.timeline()[2..], [(16, "full_channel")]);
}

#[test]
fn a_channel_that_has_never_been_received_from_is_known_by_its_line() {
    let (mut watcher, ((sender, _receiver), line)) = (Watcher::new(), (mpsc::channel(2), line!()));
    sender.try_reserve().unwrap().send(());
    watcher.pass(6, &[]);
    assert_eq!((watcher.timeline(), watcher.last().line()), (vec![(6, "unread_channel")], line));
}

#[test]
fn a_receiver_that_was_woken_and_does_not_run_is_said_to_be_so() {
    let (mut watcher, (sender, mut receiver)) = (Watcher::new(), mpsc::channel(2));
    let _blocked = Task::new(async move { receiver.recv().await.unwrap() }).queued();
    watcher.pass(60, &[]);
    sender.try_send(()).unwrap();
    watcher.pass(6, &[]);
    assert_eq!(watcher.timeline(), [(66, "unread_channel")]);
    assert!(watcher.last().0.message().contains("was woken for a message and has not run"));
}

#[test]
fn a_sender_behind_slots_that_stay_reserved_is_named() {
    let (mut watcher, (sender, _receiver)) = (Watcher::new(), mpsc::channel(1));
    let _reserved = sender.clone().try_reserve_owned().unwrap();
    watcher.pass(10, &[]);
    assert!(watcher.is_at_rest());
    let blocked = Task::new(async move { sender.send(()).await.unwrap() }).queued();
    watcher.pass(6, &[&blocked]);
    assert_eq!(
        (watcher.timeline(), watcher.last().field("messages")),
        (vec![(16, "full_channel")], "0".into())
    );
}

#[test]
fn so_is_one_that_only_tries() {
    let (mut watcher, (sender, _receiver)) = (Watcher::new(), mpsc::channel(1));
    let _reserved = sender.try_reserve().unwrap();
    let (send, line) = (|_| assert!(sender.try_send(()).is_err()), line!());
    watcher.pass_with(6, &[], send);
    assert_eq!((watcher.timeline(), watcher.last().line()), (vec![(6, "long_wait")], line));
}

#[test]
fn a_consumer_that_drains_every_two_seconds_or_takes_one_in_four_is_healthy() {
    for (steps_apart, most) in [(8, usize::MAX), (16, 1)] {
        let (mut watcher, (sender, mut receiver)) = (Watcher::new(), mpsc::channel(4));
        let producer = Task::new(async move { while sender.send(()).await.is_ok() {} }).queued();
        watcher.pass_with(60, &[&producer], |step| {
            let receives = std::iter::from_fn(|| receiver.try_recv().ok());
            assert_eq!(
                receives.take(if step % steps_apart == 0 { most } else { 0 }).count() != 0,
                step % steps_apart == 0
            );
        });
        assert_eq!(watcher.timeline(), []);
    }
}

#[test]
fn a_receiver_that_has_moved_to_a_slow_task_is_no_deadlock() {
    let (mut watcher, (sender, mut receiver)) = (Watcher::new(), mpsc::channel(1));
    let greeter = Task::new(async move {
        sender.send(()).await.unwrap();
        receiver.recv().await;
        let _worker = Task::new(async move { (pending::<()>().await, drop(receiver)).0 });
        while sender.send(()).await.is_ok() {}
    });
    watcher.pass(20, &[&greeter.queued()]);
    assert_eq!(watcher.names(), ["full_channel", "suspected_deadlock"]);
}

/// Such a sender may miss that the monitor is about to forget the channel, and so not say anything.
#[test]
fn a_message_that_is_sent_by_permit_before_the_monitors_last_look_keeps_the_channel_watched() {
    let emptied = || {
        let (watcher, (sender, mut receiver)) = (Watcher::new(), mpsc::channel(2));
        sender.try_send(()).unwrap();
        receiver.try_recv().unwrap();
        (watcher, sender.try_reserve_owned().unwrap(), receiver)
    };
    let (mut watcher, _permit, _receiver) = emptied();
    let last_look = (1..10).find(|_| (watcher.pass(1, &[]), watcher.is_at_rest()).1).unwrap();

    let (mut watcher, permit, _receiver) = emptied();
    watcher.pass(last_look - 1, &[]);
    let look = Box::new(move || (watcher.pass(1, &[]), assert!(!watcher.is_at_rest())).1);
    assert!(stop_at(0, || drop(permit.send(())), look));
}
