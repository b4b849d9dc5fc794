//! Locks that hang, and what is said of each, and when.

use std::mem::forget;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use futures::FutureExt;

use super::task::{Alarm, Task, many};
use crate::observe::on::ledger::Ledger;
use crate::sys::rig::as_task;
use crate::unit_tests::watcher::Watcher;
use crate::{Mutex, Policy, RwLock, Semaphore};

fn waiter(mutex: &Arc<Mutex<()>>) -> (Task, u32) {
    (Task::new(Arc::clone(mutex).lock_owned().map(drop)).queued(), line!())
}

#[test]
fn a_stuck_holder_is_named_at_growing_intervals_and_once_more_when_it_clears() {
    let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::new(())));
    let (holder, held_at) = (as_task(77, || mutex.try_lock()), line!());
    let (waiter, wanted_at) = waiter(&mutex);
    watcher.pass(100, &[&waiter]);
    let event = watcher.first("long_hold");
    assert_eq!(event.line(), held_at);
    assert!(event.names("wanted_at", wanted_at));
    let fields = ["actor", "held_for", "waiters", "kind", "data_type", "woken", "count"];
    assert_eq!(fields.map(|it| event.field(it)), ["task 77", "5s", "1", "Mutex", "()", "", "1"]);

    drop(holder);
    watcher.pass(100, &[&waiter]);
    let warnings = [6, 16, 36, 76].map(|at| (at, "long_hold"));
    assert_eq!(watcher.timeline(), [&warnings[..], &[(101, "cleared")]].concat());
    let event = watcher.last();
    assert_eq!(
        (event.line(), event.field("was"), event.field("lasted")),
        (held_at, "long_hold".into(), "100s".into())
    );
    assert!(watcher.is_at_rest());
}

#[test]
fn requests_that_are_refused_or_give_up_still_have_the_holder_named() {
    type Request = fn(&Mutex<()>) -> u32;
    let tries: Request = |mutex| (assert!(mutex.try_lock().is_err()), line!()).1;
    let gives_up: Request = |mutex| (assert!(mutex.lock().now_or_never().is_none()), line!()).1;
    let blocks: Request =
        |it| (assert!(it.blocking_lock_timeout(Duration::ZERO).is_err()), line!()).1;
    for (request, steps_apart, at) in
        [(tries, 4, 6), (gives_up, 4, 6), (blocks, 4, 6), (tries, 120, 31)]
    {
        let (mut watcher, mutex) = (Watcher::new(), Mutex::new(()));
        let ((_holder, held_at), mut wanted_at) = ((mutex.try_lock(), line!()), 0);
        watcher.pass_with(at, &[], |step| {
            if step % steps_apart == 0 {
                wanted_at = request(&mutex);
            }
        });
        assert_eq!(watcher.timeline(), [(at, "long_hold")]);
        assert_eq!(watcher.last().line(), held_at);
        assert!(watcher.last().names("wanted_at", wanted_at));

        // The holder is still there, but nobody cares.
        watcher.pass(70, &[]);
        assert!(watcher.last().0.name() == "cleared" && watcher.is_at_rest());
    }
}

#[test]
fn a_holder_that_lets_go_clears_its_stall_though_nobody_calls_again() {
    let (mut watcher, mutex) = (Watcher::new(), Mutex::new(()));
    let holder = mutex.try_lock();
    watcher.pass_with(8, &[], |_| assert!(mutex.try_lock().is_err()));
    assert!(mutex.try_lock().is_err());
    drop(holder);
    watcher.pass(20, &[]);
    assert_eq!(watcher.timeline(), [(6, "long_hold"), (9, "cleared")]);
}

#[test]
fn a_stuck_reader_is_named_though_other_reads_get_in_between_the_writers() {
    let (mut watcher, lock) = (Watcher::new(), RwLock::new(()));
    let (_stuck, held_at) = (lock.try_read(), line!());
    let mut brief = None;
    watcher.pass_with(6, &[], |_| {
        assert!(lock.write().now_or_never().is_none());
        brief = Some(lock.try_read().unwrap());
    });
    assert_eq!(
        (watcher.first("long_hold").line(), watcher.last().field("count")),
        (held_at, "1".into())
    );
}

#[test]
fn permits_that_have_all_stuck_are_named_by_their_line() {
    let (mut watcher, pool) = (Watcher::new(), Semaphore::new(3));
    let (_stuck, held_at) = ([(); 3].map(|()| pool.try_acquire()), line!());
    watcher.pass_with(6, &[], |_| assert!(pool.try_acquire().is_err()));
    assert_eq!(
        (watcher.first("long_hold").line(), watcher.last().field("count")),
        (held_at, "3".into())
    );
}

#[test]
fn a_waiter_for_permits_that_were_forgotten_is_named() {
    let (mut watcher, pool) = (Watcher::new(), Arc::new(Semaphore::new(1)));
    pool.try_acquire().unwrap().forget();
    let (waiter, line) = (Task::new(Arc::clone(&pool).acquire_owned().map(drop)).queued(), line!());
    watcher.pass(6, &[&waiter]);
    assert_eq!(watcher.timeline(), [(6, "long_wait")]);
    assert_eq!((watcher.last().line(), watcher.last().field("holders")), (line, "0".into()));
}

#[test]
fn so_are_callers_that_are_refused_them() {
    let (mut watcher, pool) = (Watcher::new(), Semaphore::new(1));
    pool.try_acquire().unwrap().forget();
    let (request, line) = (|_| assert!(pool.try_acquire().is_err()), line!());
    watcher.pass_with(8, &[], request);
    pool.add_permits(1);
    watcher.pass(20, &[]);
    assert_eq!(watcher.timeline(), [(6, "long_wait"), (13, "cleared")]);
    assert_eq!(watcher.first("long_wait").line(), line);
}

#[test]
fn a_waiter_that_does_not_answer_takes_the_blame_off_the_holder() {
    let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::new(())));
    let (_holder, held_at) = (as_task(77, || mutex.try_lock()), line!());
    let _waiter = waiter(&mutex);
    watcher.pass(6, &[]);
    let event = watcher.first("long_hold");
    assert!(event.0.message().contains("was woken and has not run"), "{}", event.0);
    assert!(event.field("woken") == "true" && event.names("still_threads", held_at), "{}", event.0);
}

#[test]
fn a_skip_is_logged_at_once_and_its_waiter_again_if_it_stays_away() {
    let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::new(())));
    let holder = mutex.try_lock();
    let ((silent, line), (live, _)) = (waiter(&mutex), waiter(&mutex));
    drop(holder);
    watcher.pass(8, &[&live]);
    silent.cancel();
    watcher.pass(3, &[]);
    assert_eq!(watcher.timeline(), [(1, "skipped"), (6, "silent_waiter"), (9, "cleared")]);
    for event in ["skipped", "silent_waiter"].map(|name| watcher.first(name)) {
        assert!(event.line() == line && event.field("remedy").contains("drop"), "{}", event.0);
    }
    assert!(live.is_done() && watcher.is_at_rest());
}

#[test]
fn every_skip_at_one_line_is_counted_in_some_event() {
    let policy = Policy::DEFAULT.with_grace(Duration::from_millis(10)).without_reports();
    let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::with_policy((), policy)));
    let mut silent = Vec::new();
    watcher.pass_with(2, &[], |_| {
        let _holder = mutex.try_lock().unwrap();
        silent.push(waiter(&mutex));
    });
    watcher.pass(30, &[]);
    assert_eq!(watcher.timeline(), [(0, "skipped"), (10, "skipped")]);
    assert_eq!([watcher.first("skipped"), watcher.last()].map(|it| it.field("count")), ["1", "7"]);
}

#[test]
fn a_lock_with_no_grace_has_its_silent_waiter_named() {
    let mut watcher = Watcher::new();
    let mutex = Arc::new(Mutex::with_policy((), Policy::DEFAULT.without_grace()));
    let (holder, (_silent, line)) = (mutex.try_lock(), waiter(&mutex));
    drop(holder);
    watcher.pass(6, &[]);
    assert_eq!((watcher.timeline(), watcher.last().line()), (vec![(6, "silent_waiter")], line));
}

#[test]
fn a_lock_that_one_thread_outside_tokio_uses_is_named_and_never_woken() {
    for policy in [Policy::DEFAULT, Policy::DEFAULT.without_grace()] {
        let (mut watcher, mutex) = (Watcher::new(), Mutex::with_policy((), policy));
        let (_holder, mut waiter) = (as_task(77, || mutex.try_lock()), Box::pin(mutex.lock()));
        let alarm = Arc::new(Alarm::default());
        let waker = Waker::from(Arc::clone(&alarm));
        assert!(waiter.poll_unpin(&mut Context::from_waker(&waker)).is_pending());
        watcher.pass(6, &[]);
        assert_eq!((watcher.names(), alarm.rings()), (vec!["long_hold"], 0));
    }
}

#[test]
fn a_lock_can_have_a_threshold_of_its_own_or_none() {
    let (own, usual) = (
        |seconds| Policy::DEFAULT.with_reports_after(Duration::from_secs(seconds)),
        Policy::DEFAULT,
    );
    for (policy, first) in [(own(2), Some(4)), (own(32), Some(34)), (usual.without_reports(), None)]
    {
        let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::with_policy((), policy)));
        let (_holder, (waiter, _)) = (mutex.try_lock(), waiter(&mutex));
        watcher.pass_with(40, &[&waiter], |_| assert!(mutex.try_lock().is_err()));
        assert_eq!(watcher.timeline().first().map(|it| it.0), first);
    }
}

/// Takes one lock, and after a poll of its own the other.
fn crossing(first: &Arc<Mutex<()>>, second: &Arc<Mutex<()>>) -> (Task, [u32; 2]) {
    let (first, second, line) = (Arc::clone(first), Arc::clone(second), line!());
    let task = Task::new(async move {
        let _first = first.lock().await;
        futures::pending!();
        let _second = second.lock().await;
    });
    (task.queued(), [line + 2, line + 4])
}

#[test]
fn two_tasks_in_a_cycle_are_a_deadlock_and_one_is_only_suspected() {
    let [left, right, own] = [(); 3].map(|()| Arc::new(Mutex::new(())));
    for (pairs, name) in [
        (&[(&left, &right), (&right, &left)][..], "deadlock"),
        (&[(&own, &own)], "suspected_deadlock"),
    ] {
        let mut watcher = Watcher::new();
        let tasks = Vec::from_iter(pairs.iter().map(|(first, second)| crossing(first, second)));
        tasks.iter().for_each(|(task, _)| task.poll());
        watcher.pass(6, &Vec::from_iter(tasks.iter().map(|it| &it.0)));
        let (event, [held_at, wanted_at]) = (watcher.first(name), tasks[0].1);
        assert_eq!(watcher.timeline(), [(6, name), (6, "long_hold")]);
        assert!(event.names("cycle", held_at) && event.names("cycle", wanted_at), "{}", event.0);
        assert_eq!(event.field("cycle").matches(" waits at ").count(), pairs.len());
        assert!(watcher.first("long_hold").names("holder_waits_at", wanted_at));
    }
}

#[test]
fn a_cycle_is_found_behind_many_other_waiters() {
    let (mut watcher, [left, right]) = (Watcher::new(), [(); 2].map(|()| Arc::new(Mutex::new(()))));
    let tasks = [crossing(&left, &right).0, crossing(&right, &left).0];
    let crowd = many(500, || Task::new(Arc::clone(&left).lock_owned().map(drop)));
    tasks.iter().for_each(Task::poll);
    watcher.pass(6, &Vec::from_iter(tasks.iter().chain(&crowd)));
    assert_eq!(watcher.names(), ["deadlock", "long_hold"]);
}

#[test]
fn many_stalls_at_one_line_share_an_event_and_slow_the_monitor_down() {
    let mut watcher = Watcher::new();
    let locks = Vec::from_iter((0..2_000).map(|_| Arc::new(Mutex::new(()))));
    let stalls = Vec::from_iter(locks.iter().map(|it| (it.try_lock(), waiter(it))));
    let _parked = Vec::from_iter(
        (0..10_000)
            .map(|_| Task::new(Arc::new(Semaphore::new(0)).acquire_owned().map(drop)).queued()),
    );
    watcher.pass(6, &[]);
    assert_eq!(watcher.timeline(), [(6, "long_hold")]);
    assert_eq!(watcher.last().field("count"), stalls.len().to_string());
    assert!(watcher.monitor.period() > Duration::from_secs(2));
}

#[test]
fn a_pause_of_the_whole_process_is_no_stall() {
    let (mut watcher, mutex) = (Watcher::new(), Arc::new(Mutex::new(())));
    let (_holder, (waiter, _)) = (mutex.try_lock(), waiter(&mutex));
    watcher.pass(2, &[&waiter]);
    watcher.pause(Duration::from_secs(600));
    watcher.pass(4, &[&waiter]);
    assert_eq!(watcher.timeline(), [(6, "long_hold")]);
}

#[test]
fn a_forgotten_guard_is_not_blamed_for_a_later_lock_at_its_address() {
    let (mut watcher, mut mutex) = (Watcher::new(), Mutex::new(()));
    forget(mutex.try_lock());
    mutex = Mutex::new(());
    let (_holder, line) = (mutex.try_lock(), line!());
    watcher.pass_with(6, &[], |_| assert!(mutex.try_lock().is_err()));
    assert_eq!((watcher.timeline(), watcher.last().line()), (vec![(6, "long_hold")], line));
}

#[test]
fn forgotten_permits_fill_no_ledger_and_evict_no_other_line() {
    let (mutex, pool) = (Mutex::new(()), Semaphore::new(20_001));
    let (early, guard) = (Vec::from_iter((0..100).map(|_| pool.try_acquire())), mutex.try_lock());
    (100..20_000).for_each(|_| forget(pool.try_acquire()));
    let (_late, line) = (pool.try_acquire(), line!());
    assert!(Ledger::all().all(|ledger| ledger.slots().count() <= 4096));
    // Some of these have lost their slots, and must not vacate them for their successors.
    let others = [(); 8].map(|()| Mutex::new(()));
    let _others = others.each_ref().map(Mutex::try_lock);
    drop(early);
    assert!(others.iter().chain([&mutex]).all(|it| it.inspect().holders().len() == 1));
    assert!(pool.inspect().holders().iter().any(|it| it.location().line() == line));
    drop(guard);
}
