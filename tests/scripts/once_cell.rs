//! Random initialisers of a few cells, which fail and time out.

use std::rc::Rc;

use fastrand::Rng;
use tokio::task::spawn_local;
use tokio::time::{sleep, timeout};

use super::sync::OnceCell;
use crate::engine::{Actor, History, all_end};

pub(crate) fn script(seed: u64) -> Vec<String> {
    History::of(async |history| {
        let mut rng = Rng::with_seed(seed);
        let (mut new_actor, cells) =
            (history.cast(&mut rng), Rc::new([(); 3].map(|()| OnceCell::new())));
        let spawn = |_| spawn_local(initialise(new_actor(), Rc::clone(&cells)));
        assert!(all_end((0..rng.usize(2..8)).map(spawn).collect()).await, "hung");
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
