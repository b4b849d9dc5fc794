//! Diagnostics name the line of the `run`, both while it waits and while its section holds.

use std::future::pending;
use std::sync::Arc;

use futures::{FutureExt, poll};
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

/// A thread records 4,096 holds at most, and gives the slots of some earlier ones to later ones.
#[tokio::test]
async fn a_section_that_has_lost_its_record_does_not_take_over_anothers() {
    let busy = Vec::from_iter((0..4_000).map(|_| Arc::new(Mutex::new(()))));
    let mut sections = Vec::from_iter(busy.iter().map(|it| Box::pin(it.clone().run(async |_| ()))));
    let others = Vec::from_iter((0..1_000).map(|_| Mutex::new(())));
    let actors = || {
        let holders = others.iter().step_by(50).flat_map(|it| it.inspect().holders().to_vec());
        Vec::from_iter(holders.map(|holder| holder.actor().to_string()))
    };
    // No section starts until this task yields.
    let start = async { sections.iter_mut().for_each(|it| assert!(it.now_or_never().is_none())) };
    tokio::task::coop::unconstrained(start).await;
    let (_guards, before) = (Vec::from_iter(others.iter().map(Mutex::try_lock)), actors());
    futures::future::join_all(sections).await;
    assert!(!before.is_empty() && actors() == before);
}
