//! Stands in for `runtime`: a current-thread scheduler whose rounds the test ends by hand.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use std::cell::Cell;
use std::task::Waker;

#[path = "../../../src/runtime/none.rs"]
mod none;

pub(crate) use none::{
    defer_for_budget, doubt_current_thread, has_budget, is_deferred_for_budget, spend_budget,
    watch_rounds,
};

use crate::sys::per_thread;

type Spawned = Box<dyn FnMut() -> bool>;

per_thread! {
    static TASK: Cell<Option<u64>> = Cell::new(None);
    static IS_RUNNING: Cell<bool> = Cell::new(false);
    static ROUNDS: Cell<u32> = Cell::new(0);
    static DEFERRED: Cell<Vec<Waker>> = Cell::default();
    static SPAWNED: Cell<Vec<Spawned>> = Cell::default();
}

pub(crate) fn task_id() -> Option<u64> {
    TASK.get()
}

pub(crate) fn is_current_thread() -> bool {
    IS_RUNNING.get()
}

pub(crate) fn rounds() -> u32 {
    ROUNDS.get()
}

pub(crate) fn defer(waker: &Waker) -> bool {
    if IS_RUNNING.get() {
        let mut deferred = DEFERRED.replace(Vec::new());
        deferred.push(waker.clone());
        DEFERRED.set(deferred);
    }
    IS_RUNNING.get() || none::defer(waker)
}

pub(crate) fn spawn_each_round(tick: impl FnMut() -> bool + Send + 'static) -> bool {
    if IS_RUNNING.get() {
        let mut spawned = SPAWNED.replace(Vec::new());
        spawned.push(Box::new(tick));
        SPAWNED.set(spawned);
    }
    IS_RUNNING.get()
}

pub(crate) fn as_task<R>(id: u64, poll: impl FnOnce() -> R) -> R {
    let outer = TASK.replace(Some(id));
    let result = poll();
    TASK.set(outer);
    result
}

/// Makes this thread a current-thread runtime's.
pub(crate) fn start() {
    IS_RUNNING.set(true);
}

pub(crate) fn shut_down() {
    IS_RUNNING.set(false);
    drop((DEFERRED.replace(Vec::new()), SPAWNED.replace(Vec::new())));
}

/// Gives how many deferred wakers and spawned tasks there were to run.
pub(crate) fn end_round() -> (usize, usize) {
    ROUNDS.set(ROUNDS.get() + 1);
    let (deferred, mut spawned) = (DEFERRED.replace(Vec::new()), SPAWNED.replace(Vec::new()));
    let counts = (deferred.len(), spawned.len());
    spawned.retain_mut(|tick| tick());
    SPAWNED.set(spawned);
    deferred.into_iter().for_each(Waker::wake);
    counts
}
