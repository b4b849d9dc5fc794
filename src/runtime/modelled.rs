//! For the model checker: a current-thread scheduler whose rounds a model ends by hand.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

#[path = "none.rs"]
#[allow(dead_code, reason = "it has the answers that are replaced here too")]
mod none;

pub(crate) use none::*;

use crate::sys::per_thread;

type Spawned = Pin<Box<dyn Future<Output = ()>>>;

per_thread! {
    static IS_RUNNING: Cell<bool> = Cell::new(false);
    static DEFERRED: Cell<Vec<Waker>> = Cell::default();
    static SPAWNED: Cell<Vec<Spawned>> = Cell::default();
}

pub(crate) fn is_current_thread() -> bool {
    IS_RUNNING.get()
}

pub(crate) fn is_on_a_worker(_task: u64) -> bool {
    !IS_RUNNING.get()
}

pub(crate) fn defer(waker: &Waker) -> bool {
    if IS_RUNNING.get() {
        let mut deferred = DEFERRED.replace(Vec::new());
        deferred.push(waker.clone());
        DEFERRED.set(deferred);
    }
    IS_RUNNING.get()
}

pub(crate) fn spawn_on_current_thread(task: impl Future<Output = ()> + Send + 'static) {
    if IS_RUNNING.get() {
        let mut spawned = SPAWNED.replace(Vec::new());
        spawned.push(Box::pin(task));
        SPAWNED.set(spawned);
    }
}

pub(crate) async fn next_round() {
    let mut has_yielded = false;
    let once = |_: &mut Context<'_>| match std::mem::replace(&mut has_yielded, true) {
        true => Poll::Ready(()),
        false => Poll::Pending,
    };
    std::future::poll_fn(once).await;
}

/// Makes this thread a current-thread runtime's.
pub(crate) fn start() {
    IS_RUNNING.set(true);
}

pub(crate) fn shut_down() {
    IS_RUNNING.set(false);
    drop((DEFERRED.replace(Vec::new()), SPAWNED.replace(Vec::new())));
}

/// False if there was nothing to run.
pub(crate) fn end_round() -> bool {
    let (deferred, mut spawned) = (DEFERRED.replace(Vec::new()), SPAWNED.replace(Vec::new()));
    let is_busy = !deferred.is_empty() || !spawned.is_empty();
    spawned.retain_mut(|task| {
        task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending()
    });
    SPAWNED.set(spawned);
    deferred.into_iter().for_each(Waker::wake);
    is_busy
}
