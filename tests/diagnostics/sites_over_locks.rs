//! What is built over the locks names the user's line too, and never one of this crate's.

use std::future::{pending, poll_fn};
use std::sync::Arc;
use std::time::Duration;

use heartlock::diagnostics::{Snapshot, report};
use heartlock::sync::{OnceCell, mpsc};
use heartlock::{OwnedRwLockUpgradableReadGuard as Upgradable, PollSemaphore, RwLock, Semaphore};

use crate::scene::alone;
use crate::support::executors::current_thread;
use crate::support::patience::wait_until;
use crate::support::waiter::Waiter;

fn lock_awaited_at(line: u32) -> Option<Snapshot> {
    let is_here = |at: &std::panic::Location<'_>| (at.file(), at.line()) == (file!(), line);
    let report = report();
    let mut locks = report.locks().iter();
    locks.find(|lock| lock.waiters().iter().any(|it| is_here(it.location()))).cloned()
}

macro_rules! check {
    ($future:expr) => {{
        let _waiter = Waiter::parked($future);
        lock_awaited_at(line!()).expect(stringify!($future))
    }};
}

#[test]
fn a_blocked_send_is_at_its_own_line() {
    let _alone = alone();
    let runtime = current_thread();
    let _timers = runtime.enter();
    let (sender, receiver) = mpsc::channel(1);
    sender.try_send(0).unwrap();
    assert!(check!(sender.send(1)).holders().is_empty());
    check!(sender.send_timeout(1, Duration::MAX));
    check!(sender.reserve());
    check!(sender.reserve_many(1));
    check!(sender.clone().reserve_owned());
    let mut sink = heartlock::PollSender::new(sender.clone());
    check!(poll_fn(|cx| sink.poll_reserve(cx)));
    drop(sink);

    let (thread, line) = (std::thread::spawn(move || sender.blocking_send(1)), line!());
    wait_until(|| lock_awaited_at(line).is_some());
    drop(receiver);
    thread.join().unwrap().unwrap_err();
}

#[test]
fn an_initialiser_and_those_who_wait_for_it_are_at_their_own_lines() {
    let _alone = alone();
    let cell = OnceCell::<()>::new();
    let (_running, line) = (Waiter::parked(cell.get_or_init(pending)), line!());
    assert_eq!(check!(cell.get_or_init(pending)).holders()[0].location().line(), line);
    check!(cell.get_or_try_init::<(), _, _>(pending));
}

#[test]
fn a_poll_is_at_its_own_line() {
    let _alone = alone();
    let mut limit = PollSemaphore::new(Arc::new(Semaphore::new(0)));
    check!(poll_fn(|cx| limit.poll_acquire(cx)));
}

/// A framework makes the call to `poll_ready`, so that line would tell the user nothing.
#[test]
#[cfg(feature = "tower")]
fn a_limits_waiter_is_at_the_line_that_built_it() {
    use heartlock::tower::ConcurrencyLimit;

    let _alone = alone();
    let inner = tower::service_fn(|()| pending::<Result<(), ()>>());
    let semaphore = Arc::new(Semaphore::new(0));
    let (mut service, line) = (ConcurrencyLimit::with_semaphore(inner, semaphore), line!());
    let _waiter = Waiter::parked(poll_fn(|cx| tower::Service::poll_ready(&mut service, cx)));
    assert!(lock_awaited_at(line).is_some());
}

#[test]
fn an_owned_upgradable_read_and_its_upgrade_are_at_their_own_lines() {
    let _alone = alone();
    let lock = Arc::new(RwLock::new(()));
    let (guard, line) = (lock.clone().try_upgradable_read_owned().unwrap(), line!());
    assert_eq!(check!(lock.clone().upgradable_read_owned()).holders()[0].location().line(), line);
    let _reader = lock.blocking_read();
    check!(Upgradable::upgrade(guard));
}
