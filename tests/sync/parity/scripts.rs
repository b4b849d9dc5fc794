//! Seeded random programs, run under a paused clock. A history has every result, in order and timed.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use futures::FutureExt;
use tokio::runtime::Builder;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep, timeout};

use super::sync::OnceCell;
use super::sync::mpsc::{self, Receiver, Sender};

/// One task's dice, and its pen.
struct Actor {
    name: usize,
    rng: Rng,
    start: Instant,
    history: Rc<RefCell<Vec<String>>>,
}

impl Actor {
    fn note(&self, what: &str, result: impl Debug) {
        let line = format!("{:?} #{} {what} {result:?}", self.start.elapsed(), self.name);
        self.history.borrow_mut().push(line);
    }

    /// Short, so that many events fall on the same instant.
    fn a_while(&mut self) -> Duration {
        Duration::from_millis(self.rng.u64(0..6))
    }

    async fn maybe_pause(&mut self) {
        if self.rng.bool() {
            sleep(self.a_while()).await;
        }
    }
}

/// `start` spawns the tasks, with actors from its second argument.
fn history(seed: u64, start: impl FnOnce(&mut Rng, &mut dyn FnMut() -> Actor)) -> Vec<String> {
    let runtime = Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    let (history, tasks) = (Rc::<RefCell<Vec<String>>>::default(), LocalSet::new());
    let (mut rng, mut name) = (Rng::with_seed(seed), 0);
    let mut forks = rng.fork();
    let mut new_actor = || {
        name += 1;
        Actor { name, rng: forks.fork(), start: Instant::now(), history: Rc::clone(&history) }
    };
    runtime.block_on(async {
        tasks.run_until(async { start(&mut rng, &mut new_actor) }).await;
        timeout(Duration::from_secs(3600), tasks).await.expect("hung");
    });
    history.take()
}

pub(crate) fn channel(seed: u64) -> Vec<String> {
    history(seed, |rng, new_actor| {
        let (sender, receiver) = mpsc::channel(rng.usize(1..5));
        spawn_local(receive(new_actor(), receiver));
        for _ in 0..rng.usize(1..7) {
            spawn_local(send(new_actor(), sender.clone()));
        }
        let (weak, mut me) = (sender.downgrade(), new_actor());
        spawn_local(async move {
            for _ in 0..8 {
                sleep(me.a_while() * 3).await;
                me.note("upgrade", weak.upgrade().is_some());
            }
        });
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

pub(crate) fn once_cell(seed: u64) -> Vec<String> {
    history(seed, |rng, new_actor| {
        let cells = Rc::new([(); 3].map(|()| OnceCell::new()));
        for _ in 0..rng.usize(2..8) {
            spawn_local(initialise(new_actor(), Rc::clone(&cells)));
        }
    })
}

async fn initialise(mut me: Actor, cells: Rc<[OnceCell<usize>; 3]>) {
    for _ in 0..8 {
        let cell = &cells[me.rng.usize(..cells.len())];
        let (limit, work, choice) = (me.a_while() * 2, me.a_while(), me.rng.u8(0..20));
        let value = async || {
            me.note("runs", work);
            sleep(work).await;
            me.name
        };
        let outcome = async || Some(value().await).filter(|_| choice == 2).ok_or("failed");
        match choice {
            0 => me.note("set", cell.set(me.name)),
            1 => me.note("init", timeout(limit, cell.get_or_init(value)).await),
            _ => me.note("init", timeout(limit, cell.get_or_try_init(outcome)).await),
        }
        me.note("sees", (cell.get(), cell.initialized()));
        me.maybe_pause().await;
    }
}
