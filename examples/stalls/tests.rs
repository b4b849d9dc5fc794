//! The reports point at the lines to blame.

use std::panic::Location;
use std::sync::{Mutex, PoisonError};

use heartlock::diagnostics::{Report, WaiterState};

fn run(stall: impl Future<Output = Report>) -> Report {
    // A report covers the whole process, so the tests take turns.
    static PROCESS: Mutex<()> = Mutex::new(());
    let _alone = PROCESS.lock().unwrap_or_else(PoisonError::into_inner);
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(stall)
}

fn source_at(location: &Location<'_>) -> &'static str {
    assert!(location.file().ends_with("main.rs"), "{location}");
    let mut lines = include_str!("main.rs").lines();
    lines.nth(location.line() as usize - 1).unwrap().trim()
}

/// The source of each wait in the one suspicion, and of the hold in its way.
fn blamed(report: &Report) -> Vec<[&'static str; 2]> {
    let [suspicion] = report.suspicions() else { panic!("{report}") };
    let steps = suspicion.steps().map(|(wait, hold)| [wait.location(), hold.location()]);
    let mut sources: Vec<_> = steps.map(|step| step.map(source_at)).collect();
    sources.sort();
    sources
}

#[test]
fn an_abandoned_waiter_is_shown_as_skipped() {
    let report = run(crate::abandoned_waiter());
    let [lock] = report.locks() else { panic!("{report}") };
    let [waiter] = lock.waiters() else { panic!("{report}") };
    assert_eq!(source_at(waiter.location()), "let mut refresh = pin!(cache.lock());");
    assert_eq!(waiter.state(), WaiterState::Skipped);
    assert!(lock.holders().is_empty() && report.suspicions().is_empty(), "{report}");
    let line = format!("at {}: skipped", waiter.location());
    assert!(report.to_string().contains(&line), "{report}");
}

#[test]
fn a_suspended_holder_is_named() {
    let report = run(crate::suspended_holder());
    assert_eq!(
        blamed(&report),
        [["let append = log.lock();", "let _flushing = log.lock().await;"]]
    );
    let holder = &report.locks()[0].holders()[0];
    let text = report.to_string();
    assert!(text.contains("waits for a lock that it acquired itself"), "{text}");
    assert!(text.contains(&format!(" by {} at {}\n", holder.actor(), holder.location())), "{text}");
}

#[test]
fn opposite_order_is_a_cycle_of_two_tasks() {
    let report = run(crate::opposite_order());
    let expected = [
        ["let _placed = orders.lock().await;", "let _voided = orders.lock().await;"],
        ["let _returned = stock.lock().await;", "let _reserved = stock.lock().await;"],
    ];
    assert_eq!(blamed(&report), expected);
    assert!(report.to_string().contains("Suspected deadlock: a cycle of 2 waiters\n  task "));
}
