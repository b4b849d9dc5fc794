//! Two executors behind one interface. On both, a test that would hang panics.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::executor::{LocalPool, LocalSpawner};
use futures::future::RemoteHandle;
use futures::task::{SpawnExt, noop_waker_ref};

pub(crate) enum Spawner {
    Tokio,
    Pool(LocalSpawner),
}

impl Spawner {
    pub(crate) fn spawn<F>(&self, task: F) -> RemoteHandle<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        let (task, output) = task.remote_handle();
        match self {
            Self::Tokio => drop(tokio::spawn(task)),
            Self::Pool(pool) => pool.spawn(task).unwrap(),
        }
        output
    }
}

pub(crate) fn on_tokio<F: Future<Output = ()>>(test: impl FnOnce(Spawner) -> F) {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(test(Spawner::Tokio));
}

/// It returns only once no task is awake, so it also shows that no waiter wakes itself for ever.
pub(crate) fn on_pool<F: Future<Output = ()> + 'static>(test: impl FnOnce(Spawner) -> F) {
    let mut pool = LocalPool::new();
    let (test, ending) = test(Spawner::Pool(pool.spawner())).remote_handle();
    futures::task::LocalSpawnExt::spawn_local(&pool.spawner(), test).unwrap();
    pool.run_until_stalled();
    assert!(ending.now_or_never().is_some(), "every task is asleep");
}

pub(crate) async fn yield_now() {
    let mut has_yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Queues `waiter` with a waker that goes nowhere.
pub(crate) fn silent<F: Future>(waiter: F) -> Pin<Box<F>> {
    let mut waiter = Box::pin(waiter);
    assert!(waiter.as_mut().poll(&mut Context::from_waker(noop_waker_ref())).is_pending());
    waiter
}
