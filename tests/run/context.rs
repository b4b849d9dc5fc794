//! What a section sees of its caller, before and after it first waits.

use std::sync::Arc;
use std::thread;

use heartlock::Mutex;
use tokio::task::{coop, try_id, yield_now};
use tracing::{Instrument, Span, info_span};

use crate::stage::{paused, workers};
use crate::support::patience::{guarded, wait_until};

/// What `look` gives in a section's first poll, and in a later one.
async fn before_and_after_a_wait<T: Send + 'static>(look: fn() -> T) -> (T, T) {
    let section = async move |_guard| {
        let before = look();
        smol::future::yield_now().await;
        (before, look())
    };
    Arc::new(Mutex::new(())).run(section).await
}

#[test]
fn a_section_has_its_callers_task_and_task_locals_until_it_waits() {
    tokio::task_local!(static REQUEST: u8);

    for runtime in [paused(), workers()] {
        let look = || (try_id(), REQUEST.try_with(|request| *request).ok());
        let caller = runtime.spawn(REQUEST.scope(7, before_and_after_a_wait(look)));
        let id = caller.id();
        let (before, (later_task, later_request)) = runtime.block_on(caller).unwrap();
        assert_eq!(before, (Some(id), Some(7)));
        assert!(later_task.is_some_and(|later| later != id) && later_request.is_none());
    }
}

#[test]
fn the_span_follows_a_section_with_diagnostics_or_when_it_is_told_to() {
    tracing::subscriber::set_global_default(tracing_subscriber::registry()).unwrap();
    let caller = || {
        let test = async {
            let request = Span::current().id();
            assert!(request.is_some());
            let (before, after) = before_and_after_a_wait(|| Span::current().id()).await;
            assert_eq!(before, request);
            assert_eq!(after, request.clone().filter(|_| cfg!(feature = "diagnostics")));

            let told = Arc::new(Mutex::new(())).run(|guard| {
                let section = async move {
                    let _guard = guard;
                    smol::future::yield_now().await;
                    Span::current().id()
                };
                section.in_current_span()
            });
            assert_eq!(told.await, request);
        };
        test.instrument(info_span!("request"))
    };
    for runtime in [paused(), workers()] {
        runtime.block_on(runtime.spawn(caller())).unwrap();
    }
    guarded(move || smol::block_on(caller()));
}

#[test]
fn outside_tokio_a_section_that_waits_has_a_thread_until_it_ends() {
    thread_local!(static WHILE_ALIVE: Arc<()> = Arc::new(()));

    let look = || (thread::current(), WHILE_ALIVE.with(Arc::downgrade));
    let ((before, _), (after, is_alive)) = smol::block_on(before_and_after_a_wait(look));
    assert_eq!(before.id(), thread::current().id());
    assert_eq!(after.name(), Some("heartlock-run"));
    wait_until(|| is_alive.strong_count() == 0);
}

#[test]
fn outside_tokio_a_section_can_use_its_executors_timer() {
    let section = async |mut count: heartlock::OwnedMutexGuard<u8>| {
        for _ in 0..3 {
            smol::Timer::after(std::time::Duration::from_millis(1)).await;
            *count += 1;
        }
        *count
    };
    assert_eq!(guarded(move || smol::block_on(Arc::new(Mutex::new(0)).run(section))), 3);
}

/// Were the first poll exempt from the budget, this section would keep the thread for ever.
#[test]
fn a_section_that_runs_out_of_budget_moves_and_lets_other_tasks_run() {
    let test = async {
        let other = tokio::spawn(yield_now());
        let section = async move |_guard| {
            while !other.is_finished() {
                coop::consume_budget().await;
            }
            try_id()
        };
        Arc::new(Mutex::new(())).run(section).await
    };
    assert!(guarded(|| paused().block_on(test)).is_some());
}
