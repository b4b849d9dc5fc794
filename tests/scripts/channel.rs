//! Random senders of every kind, and one receiver, on a small channel.

use std::time::Duration;

use fastrand::Rng;
use futures::FutureExt;
use tokio::task::spawn_local;
use tokio::time::{sleep, timeout};

use super::sync::mpsc::{self, Receiver, Sender};
use crate::engine::{Actor, History, all_end};

pub(crate) fn script(seed: u64) -> Vec<String> {
    History::of(async |history| {
        let mut rng = Rng::with_seed(seed);
        let mut new_actor = history.cast(&mut rng);
        let (sender, receiver) = mpsc::channel(rng.usize(1..5));
        let mut tasks = vec![spawn_local(receive(new_actor(), receiver))];
        tasks.extend((0..rng.usize(1..7)).map(|_| spawn_local(send(new_actor(), sender.clone()))));
        let (weak, mut me) = (sender.downgrade(), new_actor());
        drop(sender);
        tasks.push(spawn_local(async move {
            for _ in 0..8 {
                sleep(me.a_while() * 3).await;
                me.note("upgrade", weak.upgrade().is_some());
            }
        }));
        assert!(all_end(tasks).await, "hung");
    })
}

async fn send(mut me: Actor, sender: Sender<usize>) {
    for step in 0..me.rng.usize(1..20) {
        let (message, limit, count) = (me.name * 100 + step, me.a_while(), me.rng.usize(0..4));
        match me.rng.u8(0..11) {
            0 => me.note("send", Ok::<_, ()>(sender.send(message).await)),
            1 => me.note("send", timeout(limit, sender.send(message)).await),
            2 => me.note("send_timeout", sender.send_timeout(message, limit).await),
            3 => me.note("try_send", sender.try_send(message)),
            4 => me.note("send and drop", sender.send(message).now_or_never()),
            5 => me.note("closed", timeout(limit, sender.closed()).await),
            6 => {
                let permit = timeout(limit, sender.reserve()).await;
                me.note("reserve", permit.as_ref().map(Result::is_ok));
                me.maybe_pause().await;
                if let (Ok(Ok(permit)), true) = (permit, me.rng.bool()) {
                    permit.send(message);
                }
            }
            7 => {
                let permits = timeout(limit, sender.reserve_many(count)).await;
                me.note("reserve_many", permits.as_ref().map(|it| it.as_ref().map(|it| it.len())));
                for permit in permits.into_iter().flatten().flatten().take(me.rng.usize(0..4)) {
                    me.maybe_pause().await;
                    permit.send(message);
                }
            }
            8 => {
                let permits = sender.try_reserve_many(count);
                me.note("try_reserve_many", permits.as_ref().map(|it| it.len()));
                me.maybe_pause().await;
            }
            _ => {
                let permit = timeout(limit, sender.clone().reserve_owned()).await;
                me.note("reserve_owned", permit.as_ref().map(|it| it.as_ref().map(drop)));
                me.maybe_pause().await;
                if let Ok(Ok(permit)) = permit {
                    drop(if me.rng.bool() { permit.send(message) } else { permit.release() });
                }
            }
        }
        me.note("sees", (sender.capacity(), sender.is_closed(), sender.strong_count()));
        me.maybe_pause().await;
    }
}

async fn receive(mut me: Actor, mut receiver: Receiver<usize>) {
    for _ in 0..me.rng.usize(5..60) {
        let (limit, count, mut buffer) = (me.a_while(), me.rng.usize(0..4), Vec::new());
        match me.rng.u8(0..60) {
            0 => {
                receiver.close();
                // Until the refused senders have run, tokio's channel does not end. Ours does.
                sleep(Duration::from_millis(1)).await;
            }
            1..10 => me.note("recv", Ok::<_, ()>(receiver.recv().await)),
            10..30 => me.note("recv", timeout(limit, receiver.recv()).await),
            30..45 => me.note("try_recv", receiver.try_recv()),
            _ => me.note("recv_many", timeout(limit, receiver.recv_many(&mut buffer, count)).await),
        }
        me.note("sees", (buffer, receiver.len(), receiver.capacity(), receiver.is_closed()));
        me.maybe_pause().await;
    }
}
