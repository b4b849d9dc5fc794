//! How long running tasks may go first, and how the queue behind them drains.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::stage::{ORDERED, PASSING, Stage, Subject};
use super::stops::stop_at;
use super::task::{dropping, many, woken};
use crate::sys::rig;
use crate::wait::Handle;
use crate::{Mutex, Policy, RwLock, Semaphore};

type MutexStage = Stage<Mutex<()>>;

/// The waiter is behind `ahead` others when it joins, and has one behind it.
fn rounds_until_reserved(policy: Policy, ahead: usize, time_per_round: Duration) -> usize {
    let stage = MutexStage::new(policy);
    let mut holder = Some(stage.hold());
    let gone: Vec<_> = (0..ahead).map(|_| stage.queue::<1>()).collect();
    let [waiter, _behind] = stage.queue();
    drop(gone);
    let rounds = (0..100).take_while(|_| {
        drop(holder.take());
        holder = stage.try_hold();
        stage.clock.advance(time_per_round);
        waiter.poll();
        holder.is_some()
    });
    rounds.count()
}

#[test]
fn a_waiter_is_passed_four_times_or_for_the_passing_bound() {
    // With a long grace the watchdog comes too seldom to tell the time.
    for policy in [PASSING.without_grace(), PASSING.with_grace(Duration::from_secs(1))] {
        assert_eq!(rounds_until_reserved(policy, 0, Duration::ZERO), 4);
        assert_eq!(rounds_until_reserved(policy, 0, Duration::from_micros(600)), 2);
        // One that joined behind others counts from its first loss.
        assert_eq!(rounds_until_reserved(policy, 1, Duration::from_micros(600)), 3);
    }
}

#[test]
fn patrols_time_the_passing_bound() {
    let stage = MutexStage::new(PASSING);
    let (holder, [waiter, _behind]) = (stage.hold(), stage.queue());
    let lose = |holder| {
        drop(holder);
        let passer = stage.hold();
        waiter.poll();
        passer
    };
    let passer = lose(holder);
    assert!(stage.patrol());
    drop(lose(passer));
    assert!(stage.try_hold().is_none());
}

/// How many have been woken once the first waiter, and then the second, has been in and out.
fn woken_behind<L: Subject>(policy: Policy, are_holds_short: bool, wait: Duration) -> [usize; 2] {
    let stage = Stage::<L>::new(policy);
    let stage = if are_holds_short { stage.with_short_holds() } else { stage };
    let (holder, waiters) = (stage.hold(), many(20, || stage.writer()));
    stage.clock.advance(wait);
    drop(holder);
    let counts = [0, 1].map(|place| (waiters[place].poll(), woken(&waiters)).1);
    stage.finish(&waiters.iter().collect::<Vec<_>>());
    counts
}

const LONG_WAIT: Duration = Duration::from_millis(4);

#[test]
fn a_backlog_behind_short_holds_is_woken_two_for_one() {
    assert_eq!(woken_behind::<Mutex<()>>(PASSING, true, LONG_WAIT), [3, 5]);
    assert_eq!(woken_behind::<Semaphore>(PASSING, true, LONG_WAIT), [3, 5]);
    assert_eq!(woken_behind::<Mutex<()>>(PASSING, true, LONG_WAIT / 2)[0], 2);
    assert_eq!(woken_behind::<Mutex<()>>(PASSING, false, LONG_WAIT), [2, 3]);
    assert_eq!(woken_behind::<Mutex<()>>(ORDERED, true, LONG_WAIT), [2, 3]);
    // A woken writer holds back readers, so writers are woken one by one.
    assert_eq!(woken_behind::<RwLock<()>>(PASSING, true, LONG_WAIT), [2, 3]);
}

#[test]
fn a_backlog_of_readers_does_not_pass_a_woken_writer() {
    let stage = Stage::<RwLock<()>>::new(PASSING).with_short_holds();
    let reader = || stage.reader();
    let (holder, late, [writer]) = (stage.hold(), reader().queued(), stage.queue());
    let behind = many(5, reader);
    stage.clock.advance(LONG_WAIT);
    drop(holder);
    stage.patrol();
    assert!(writer.is_woken());
    stage.header().unwrap().drain_backlog(stage.lock.gate());
    assert_eq!(woken(&behind), 0);
    stage.finish(&behind.iter().chain([&late, &writer]).collect::<Vec<_>>());
}

#[test]
fn a_task_that_has_not_queued_shows_no_backlog() {
    let stage = Stage::with_permits(0, PASSING).with_short_holds();
    let [_woken, behind] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    let (passer, permit) = (stage.keeper(1), stage.permit());
    // The permit comes back just after the inline attempt has failed.
    assert!(stop_at(1, passer.polling(), dropping(permit)));
    assert!(passer.is_done() && !behind.is_woken());
}

#[test]
fn a_backlog_wakes_no_large_request() {
    let stage = Stage::with_permits(0, PASSING);
    let large = stage.keeper(2).queued();
    stage.header().unwrap().drain_backlog(stage.lock.gate());
    assert!(!large.is_woken());
}

#[test]
fn a_new_waiter_may_be_passed_by_one_that_wants_as_much() {
    let stage = Stage::<RwLock<()>>::new(PASSING);
    let (read, [_writer]) = (stage.reading(), stage.queue());
    drop(read);
    assert!(stage.try_hold().is_some());

    let stage = Stage::with_permits(0, PASSING);
    let _large = stage.keeper(2).queued();
    stage.lock.add_permits(2);
    assert!(stage.lock.try_acquire_many(2).is_ok());
}

/// How many releases in a row `take` gets in ahead of the dispatch that follows each.
fn snatches<G: 'static>(first: G, take: impl Fn() -> Option<G> + Clone + 'static) -> usize {
    let mut holder = Some(first);
    let snatches = (0..100).take_while(|_| {
        let (take, snatched) = (take.clone(), Rc::new(RefCell::new(None)));
        let loot = snatched.clone();
        let snatch = move || {
            if loot.borrow().is_none() {
                loot.replace(take());
            }
        };
        rig::with_step_hook(snatch, || drop(holder.take()));
        holder = snatched.take();
        holder.is_some()
    });
    snatches.count()
}

#[test]
fn a_waiter_whose_every_release_is_snatched_before_its_turn_still_gets_in() {
    let stage = MutexStage::new(PASSING);
    for _ in 0..2 {
        let (holder, [waiter], rival) = (stage.hold(), stage.queue(), stage.clone());
        assert_eq!(snatches(holder, move || rival.try_hold()), 8);
        stage.finish(&[&waiter]);
    }
}

#[test]
fn so_does_an_upgradable_reader_though_there_is_always_room() {
    static LOCK: RwLock<()> = RwLock::with_policy((), PASSING);
    let (stage, lock) = (Stage::of(&LOCK, rig::ManualClock::frozen()), &LOCK);
    let holder = lock.try_upgradable_read().unwrap();
    let waiter = stage.task(|_| async move { drop(lock.upgradable_read().await) }).queued();
    (0..20).for_each(|_| drop(lock.try_read().expect("plain readers snatch nothing")));
    assert_eq!(snatches(holder, move || lock.try_upgradable_read().ok()), 8);
    stage.finish(&[&waiter]);
}
