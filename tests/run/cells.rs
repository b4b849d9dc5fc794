//! A `OnceCell`'s initialisers that finish.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;

use futures::{FutureExt, poll};
use heartlock::sync::OnceCell;
use tokio::sync::oneshot;

use crate::stage::everywhere;
use crate::support::executors::paused;
use crate::support::subject::BRISK;

#[test]
fn a_paused_callers_initialiser_fills_the_cell() {
    everywhere(async || {
        let (cell, (go, gate)) = (Arc::new(OnceCell::new()), oneshot::channel());
        let mut first = Box::pin(cell.get_or_run(async || gate.await.unwrap()));
        assert!(poll!(&mut first).is_pending());
        assert!(cell.set(1).unwrap_err().is_initializing_err());
        go.send(7).unwrap();
        assert_eq!(*cell.get_or_init(async || unreachable!()).await, 7);
        assert_eq!(*first.await, 7);
    });
}

#[test]
fn a_dropped_callers_initialiser_fills_a_static_cell() {
    static CELLS: [OnceCell<u8>; 2] = [const { OnceCell::const_new() }; 2];
    paused().block_on(async {
        let slow = async |value| {
            tokio::task::yield_now().await;
            value
        };
        assert!(CELLS[0].get_or_run_static(|| slow(7)).now_or_never().is_none());
        let fallible = CELLS[1].get_or_try_run_static(|| slow(8).map(Ok::<_, ()>));
        assert!(fallible.now_or_never().is_none());
        assert_eq!(*CELLS[0].get_or_run_static(|| slow(1)).await, 7);
        assert_eq!(CELLS[1].get_or_try_run_static(async || Err(())).await, Ok(&8));
    });
}

#[test]
fn a_full_cell_answers_in_one_poll_and_needs_no_runtime() {
    let (runtime, mut cell) = (paused(), Arc::new(OnceCell::new()));
    assert_eq!(runtime.block_on(async { *cell.get_or_run(async || 7).await }), 7);
    assert_eq!(cell.get_or_run(async || unreachable!()).now_or_never(), Some(&7));
    assert_eq!(Arc::get_mut(&mut cell).unwrap().take(), Some(7));
    assert_eq!(runtime.block_on(async { *cell.get_or_run(async || 8).await }), 8);
}

#[test]
fn after_a_failure_the_next_caller_runs_though_the_first_is_paused() {
    everywhere(async || {
        let (cell, (go, gate)) = (Arc::new(OnceCell::new()), oneshot::channel());
        let mut first = Box::pin(cell.get_or_try_run(async || gate.await));
        assert!(poll!(&mut first).is_pending());
        drop(go);
        assert_eq!(*cell.get_or_run(async || 7).await, 7);
        assert!(first.await.is_err());
    });
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_the_cell_empty() {
    everywhere(async || {
        let cell = Arc::new(OnceCell::new());
        let call = cell.get_or_run(async || {
            tokio::task::yield_now().await;
            resume_unwind(Box::new('!'))
        });
        let panic = AssertUnwindSafe(call).catch_unwind().await.unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&'!'));
        assert_eq!(cell.set(7), Ok(()));
    });
}

#[test]
fn a_waiting_caller_runs_nothing_until_it_is_polled() {
    everywhere(async || {
        let cell = Arc::new(OnceCell::with_policy(BRISK));
        let mut running = Box::pin(cell.get_or_init(std::future::pending));
        let mut dropped = Box::pin(cell.get_or_run(async || 1));
        let mut paused = Box::pin(cell.get_or_run(async || 2));
        assert!(poll!(&mut running).is_pending());
        assert!(poll!(&mut dropped).is_pending() && poll!(&mut paused).is_pending());
        drop((running, dropped));
        assert_eq!(*cell.get_or_run(async || 3).await, 3);
        assert_eq!(*paused.await, 3);
    });
}
