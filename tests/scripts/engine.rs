//! Runs a script under a paused clock, records its history, and compares two histories.

use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use futures::future::try_join_all;
use tokio::task::{JoinHandle, LocalSet};
use tokio::time::{Instant, sleep, timeout};

use crate::support::executors::paused;
use crate::support::patience::setting;

/// Who did what, in which order, at which instant and with which result.
#[derive(Clone)]
pub(crate) struct History {
    start: Instant,
    lines: Arc<Mutex<Vec<String>>>,
}

impl History {
    pub(crate) fn of(script: impl AsyncFnOnce(&Self)) -> Vec<String> {
        LocalSet::new().block_on(&paused(), async {
            let history = Self { start: Instant::now(), lines: Arc::default() };
            script(&history).await;
            history.lines.lock().unwrap().clone()
        })
    }

    pub(crate) fn note(&self, task: usize, event: String) {
        let line = format!("{:?}, task {task}: {event}", self.start.elapsed());
        self.lines.lock().unwrap().push(line);
    }

    /// Tasks numbered from 1, each with dice of its own.
    pub(crate) fn cast(&self, rng: &mut Rng) -> impl FnMut() -> Actor + use<> {
        let (history, mut forks, mut name) = (self.clone(), rng.fork(), 0);
        move || {
            name += 1;
            Actor { name, rng: forks.fork(), history: history.clone() }
        }
    }
}

/// False if the tasks have deadlocked. It fails if one has panicked.
pub(crate) async fn all_end(tasks: Vec<JoinHandle<()>>) -> bool {
    let ends = try_join_all(tasks.into_iter().map(async |task| match task.await {
        Err(error) if error.is_panic() => Err(error),
        Ok(()) | Err(_) => Ok(()),
    }));
    timeout(Duration::from_secs(3600), ends)
        .await
        .map(|ends| ends.expect("a task panicked"))
        .is_ok()
}

/// A task that draws its steps as it goes.
pub(crate) struct Actor {
    pub(crate) name: usize,
    pub(crate) rng: Rng,
    history: History,
}

impl Actor {
    pub(crate) fn note(&self, what: &str, result: impl Debug) {
        self.history.note(self.name, format!("{what} {result:?}"));
    }

    /// Short, so that many events fall on the same instant.
    pub(crate) fn a_while(&mut self) -> Duration {
        Duration::from_millis(self.rng.u64(0..6))
    }

    pub(crate) async fn maybe_pause(&mut self) {
        if self.rng.bool() {
            sleep(self.a_while()).await;
        }
    }
}

/// Runs both on each seed. Each of `outcomes` must occur in some history, or the scripts prove too little.
pub(crate) fn assert_same_histories(
    on_tokio: impl Fn(u64) -> Vec<String>,
    on_heartlock: impl Fn(u64) -> Vec<String>,
    outcomes: &[&str],
) {
    let (mut unseen, mut differences) = (outcomes.to_vec(), Vec::new());
    for seed in 0..setting("HEARTLOCK_SEEDS").unwrap_or(500) {
        let (theirs, ours) = (on_tokio(seed), on_heartlock(seed));
        unseen.retain(|outcome| !ours.iter().any(|line| line.contains(outcome)));
        if theirs != ours {
            let alike = theirs.iter().zip(&ours).take_while(|(a, b)| a == b).count();
            differences.push((alike, seed, theirs, ours));
        }
    }
    if let Some((alike, seed, theirs, ours)) = differences.iter().min() {
        let next = |history: &[String]| history[*alike..history.len().min(alike + 4)].join("\n");
        panic!(
            "{} scripts differ, and seed {seed} soonest. Both begin\n{}\n\ntokio goes on\n{}\n\nand heartlock\n{}",
            differences.len(),
            theirs[..*alike].join("\n"),
            next(theirs),
            next(ours)
        );
    }
    assert!(unseen.is_empty(), "never seen: {unseen:?}");
}
