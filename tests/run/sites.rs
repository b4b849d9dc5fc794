//! Diagnostics name the line of the `run`, both while it waits and while its section holds.

use std::future::pending;
use std::sync::Arc;

use futures::poll;
use heartlock::diagnostics::report;
use heartlock::sync::OnceCell;
use heartlock::{Mutex, RwLock, Semaphore};

/// The report covers other tests' locks too, but only one call can wait at `line`.
#[track_caller]
fn assert_held_and_awaited_at(line: u32) {
    let is_here = |at: &std::panic::Location<'_>| (at.file(), at.line()) == (file!(), line);
    let report = report();
    let mut locks = report.locks().iter();
    let lock = locks.find(|lock| lock.waiters().iter().any(|it| is_here(it.location())));
    let holders = lock.expect("nobody waits at that line").holders();
    assert!(holders.len() == 1 && is_here(holders[0].location()), "{holders:?}");
}

/// Makes the call twice: the first holds for ever, in a task of its own, and the second waits.
macro_rules! check {
    ($call:expr) => {{
        let (mut holder, mut waiter) = (Box::pin($call), Box::pin($call));
        assert!(poll!(&mut holder).is_pending() && poll!(&mut waiter).is_pending());
        drop(holder);
        tokio::task::yield_now().await;
        assert_held_and_awaited_at(line!());
    }};
}

#[tokio::test]
async fn a_locks_section_is_at_its_own_line() {
    let (mutex, semaphore) = (Arc::new(Mutex::new(())), Arc::new(Semaphore::new(1)));
    let [read, written] = [(); 2].map(|()| Arc::new(RwLock::with_max_readers((), 1)));
    check!(mutex.clone().run(async |_| pending::<()>().await));
    check!(read.clone().run_read(async |_| pending::<()>().await));
    check!(written.clone().run_write(async |_| pending::<()>().await));
    check!(semaphore.clone().run(async |_| pending::<()>().await));
}

#[tokio::test]
async fn an_initialiser_is_at_its_own_line() {
    static CELLS: [OnceCell<()>; 2] = [const { OnceCell::const_new() }; 2];
    let cells = [(); 2].map(|()| Arc::new(OnceCell::<()>::new()));
    check!(cells[0].get_or_run(pending));
    check!(cells[1].get_or_try_run::<(), _, _>(pending));
    check!(CELLS[0].get_or_run_static(pending));
    check!(CELLS[1].get_or_try_run_static::<(), _, _>(pending));
}
