//! Loom's models. They run the shipped code over loom's atomics and cells.
//!
//! A node is freed as soon as its owner may go. Loom reports a race for its cells, and [`list`] one
//! for its links. `LOOM_MAX_PREEMPTIONS` overrides the bound on preemptions.

mod condvar;
mod following;
mod keyed;
mod links;
mod list;
#[cfg(feature = "hang-reports")]
mod records;
mod rwlock;
mod semaphore;
mod slots;
mod spinners;
mod watchdog;

use std::cell::Cell;
use std::sync::Arc;

use super::stage::{ORDERED, PASSING};
use super::task::Op;
use crate::Policy;

thread_local!(static IS_REVERSED: Cell<bool> = const { Cell::new(false) });

/// With preemptions bounded, which thread starts decides which schedules are reached. So each
/// model runs with its operations in both orders, with a bound for each.
fn explore(preemptions: [usize; 2], scene: impl Fn() + Send + Sync + 'static) {
    let scene = Arc::new(scene);
    for (is_reversed, preemptions) in [false, true].into_iter().zip(preemptions) {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = builder.preemption_bound.or(Some(preemptions));
        builder.max_branches = 10_000;
        IS_REVERSED.set(is_reversed);
        let scene = scene.clone();
        builder.check(move || scene());
    }
}

fn model(scene: impl Fn() + Send + Sync + 'static) {
    let is_quick = std::env::var_os("HEARTLOCK_FEW_PREEMPTIONS").is_some();
    explore(if is_quick { [2, 2] } else { [3, 3] }, scene);
}

/// For two long threads, or two of which one waits for the other's claim.
fn large_model(scene: impl Fn() + Send + Sync + 'static) {
    explore([2, 2], scene);
}

fn three_thread_model(scene: impl Fn() + Send + Sync + 'static) {
    explore([1, 1], scene);
}

fn with_grace(scene: fn(Policy)) {
    for policy in [PASSING, ORDERED] {
        large_model(move || scene(policy));
    }
}

/// With no watchdog to make up for a lost wake.
fn without_grace(scene: fn(Policy)) {
    for policy in [PASSING, ORDERED] {
        model(move || scene(policy.without_grace()));
    }
}

fn large_without_grace(scene: fn(Policy)) {
    for policy in [PASSING, ORDERED] {
        large_model(move || scene(policy.without_grace()));
    }
}

/// Runs each operation on a thread of its own.
fn race<const N: usize>(ops: [Op; N]) {
    let mut ops = Vec::from(ops);
    if IS_REVERSED.get() {
        ops.reverse();
    }
    let here = ops.pop().expect("an operation");
    let threads: Vec<_> = ops.into_iter().map(loom::thread::spawn).collect();
    here();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}
