//! The executors that the cases run on.

use futures::StreamExt;
use futures::executor::LocalPool;
use futures::future::{BoxFuture, join_all};
use futures::stream::FuturesUnordered;
use futures::task::SpawnExt;
use tokio::runtime::{Builder, Runtime};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Executor {
    TokioCurrentThread,
    TokioMultiThread,
    Smol,
    Futures,
}

impl Executor {
    pub(crate) const ALL: [Self; 4] =
        [Self::TokioCurrentThread, Self::TokioMultiThread, Self::Smol, Self::Futures];

    /// Spawns each as a task, and waits for them all.
    pub(crate) fn run_all(self, tasks: impl IntoIterator<Item = BoxFuture<'static, ()>>) {
        let tasks = tasks.into_iter();
        match self {
            Self::TokioCurrentThread => run_on_tokio(&current_thread(), tasks),
            Self::TokioMultiThread => run_on_tokio(&multi_thread(2), tasks),
            Self::Smol => {
                let executor = smol::Executor::new();
                smol::block_on(executor.run(join_all(tasks.map(|task| executor.spawn(task)))));
            }
            Self::Futures => {
                let mut pool = LocalPool::new();
                tasks.for_each(|task| pool.spawner().spawn(task).unwrap());
                pool.run();
            }
        }
    }

    pub(crate) fn run(self, task: impl Future<Output = ()> + Send + 'static) {
        self.run_all([Box::pin(task) as BoxFuture<'static, ()>]);
    }
}

fn run_on_tokio(runtime: &Runtime, tasks: impl Iterator<Item = BoxFuture<'static, ()>>) {
    for outcome in runtime.block_on(join_all(tasks.map(|task| runtime.spawn(task)))) {
        outcome.unwrap();
    }
}

pub(crate) fn current_thread() -> Runtime {
    Builder::new_current_thread().enable_time().build().unwrap()
}

/// Its clock moves only when no task can run.
pub(crate) fn paused() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

pub(crate) fn multi_thread(workers: usize) -> Runtime {
    Builder::new_multi_thread().worker_threads(workers).enable_time().build().unwrap()
}

/// Polls `future` once, as a `select!` does whose other branch wins.
pub(crate) async fn lose_a_select(future: impl Future) {
    tokio::select! {
        biased;
        _ = future => panic!("got in beside the holder"),
        () = std::future::ready(()) => {}
    }
}

/// Runs the futures side by side on this thread, drops each output at once, and counts them.
pub(crate) fn drain(futures: impl IntoIterator<Item: Future>) -> usize {
    futures::executor::block_on(FuturesUnordered::from_iter(futures).map(drop).count())
}
