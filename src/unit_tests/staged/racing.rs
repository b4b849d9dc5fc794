//! Who spins, for how long, and what the lock and the thread learn from it.

use std::cell::Cell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use super::heartbeats::{BUDGET, spinning, stop_mid_spin};
use super::stage::Stage;
use super::stops::stop_at;
use super::task::{Op, Task, dropping};
use crate::pace::Trust;
use crate::sys::clock::Tick;
use crate::sys::rig;
use crate::{Mutex, Policy, RwLock, RwLockUpgradableReadGuard, Semaphore};

type MutexStage = Stage<Mutex<()>>;

const OUTLASTING: Duration = Duration::from_millis(1);
const NO_SPIN: Duration = Duration::from_micros(2);

impl MutexStage {
    /// How long a newcomer's poll takes, if the holder stays.
    fn time_to_park(&self) -> Duration {
        let (_holder, waiter) = (self.hold(), self.writer());
        (self.time(|| waiter.poll()), waiter.cancel()).0
    }

    /// Polls a newcomer, and runs `meanwhile` once so long has gone by. Gives how long the poll took,
    /// and whether it got in.
    fn poll_until(&self, span: Duration, meanwhile: Op) -> (Duration, bool) {
        let (stage, time, mut meanwhile) = (self.clone(), Tick::now().after(span), Some(meanwhile));
        let hook = move || {
            if stage.clock.peek() >= time && !stage.header().is_locked() {
                meanwhile.take().into_iter().for_each(|meanwhile| meanwhile());
            }
        };
        let racer = self.writer();
        let time = self.time(|| rig::with_step_hook(hook, || racer.poll()));
        (time, racer.is_done())
    }

    fn win(&self) {
        assert!(self.poll_until(BUDGET / 100, dropping(self.hold())).1);
    }
}

fn is_about(time: Duration, expected: Duration) -> bool {
    expected <= time && time < expected * 11 / 10
}

#[test]
fn a_spin_ends_with_its_budget_and_nobody_spins_behind_one_who_has_parked() {
    for policy in [Policy::DEFAULT, Policy::FIFO, Policy::PASSING] {
        let stage = spinning::<Mutex<()>>(policy);
        let (holder, first, second) = (stage.hold(), stage.writer(), stage.writer());
        assert!(is_about(stage.time(|| first.poll()), BUDGET));
        stage.core().flags.set_trust(Trust::FULL);
        assert!(stage.time(|| second.poll()) < NO_SPIN);
        drop(holder);
        stage.finish(&[&first, &second]);
    }
}

#[test]
fn nobody_spins_behind_a_task_that_has_yet_to_be_scheduled_and_all_may_once_it_has() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let keeper = stage.task(|it| async move { std::mem::forget(it.lock.lock().await) });
    let (holder, woken) = (stage.hold(), keeper.queued());
    drop(holder);
    stage.core().flags.set_trust(Trust::FULL);
    let poll = |newcomer: Task| (stage.time(|| newcomer.poll()), newcomer.cancel()).0;
    assert!(poll(stage.writer()) < NO_SPIN);
    woken.poll();
    assert!(is_about(poll(stage.writer()), BUDGET));
}

#[test]
fn a_thread_that_keeps_losing_spins_ever_more_seldom() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let spins = (0..13_000).filter(|_| stage.time_to_park() > NO_SPIN);
    let spins = Vec::from_iter(spins);
    let gaps = Vec::from_iter(spins.windows(2).map(|pair| pair[1] - pair[0] - 1));
    assert_eq!(gaps, [0, 64, 192, 448, 960, 1984, 4032, 4095]);
}

#[test]
fn wins_make_up_for_a_loss() {
    for (wins, let_by) in [(0, 64), (60, 4)] {
        let stage = spinning::<Mutex<()>>(Policy::FIFO);
        stage.time_to_park();
        (0..wins).for_each(|_| stage.win());
        stage.time_to_park();
        assert_eq!((0..100).take_while(|_| stage.time_to_park() < NO_SPIN).count(), let_by);
    }
}

#[test]
fn a_lock_that_has_been_won_is_spun_for_whatever_the_thread_has_lost_elsewhere() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    stage.doubt();
    stage.core().flags.set_trust(Trust(1));
    assert!(is_about(stage.time_to_park(), BUDGET));
    assert_eq!(stage.core().flags.trust(), Trust::NONE);
}

#[test]
fn a_task_outlasts_a_holder_only_after_many_wins_and_with_no_bound_set() {
    for (policy, wins, expected) in [
        (Policy::DEFAULT, 31, BUDGET),
        (Policy::DEFAULT, 32, OUTLASTING),
        (Policy::DEFAULT, 100, OUTLASTING),
        (Policy::FIFO, 100, BUDGET),
        (Policy::PASSING, 100, BUDGET),
    ] {
        let stage = spinning::<Mutex<()>>(policy);
        (0..wins).for_each(|_| stage.win());
        assert!(is_about(stage.time_to_park(), expected));
        assert_eq!(stage.core().flags.trust(), Trust::NONE);
    }
}

#[test]
fn a_holder_that_had_to_be_outlasted_costs_some_trust() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    stage.core().flags.set_trust(Trust::FULL);
    let (time, has_won) = stage.poll_until(OUTLASTING / 2, dropping(stage.hold()));
    assert!(has_won && is_about(time, OUTLASTING / 2));
    assert_eq!(stage.core().flags.trust(), Trust(47));
}

#[test]
fn outlasting_ends_when_somebody_parks() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (_holder, other) = (stage.hold(), stage.writer());
    stage.core().flags.set_trust(Trust::FULL);
    let join = other.polling();
    let park = stage.op(move |stage| (stage.doubt(), join()).1);
    let (time, has_won) = stage.poll_until(BUDGET * 3 / 2, park);
    assert!(!has_won && time < BUDGET * 21 / 10);
}

#[test]
fn a_thread_spends_a_small_share_of_its_time_outlasting() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT.without_grace());
    let mut outlasted = Duration::ZERO;
    let total = stage.time(|| {
        for _ in 0..100 {
            stage.core().flags.set_trust(Trust::FULL);
            outlasted += stage.time_to_park() - BUDGET;
            stage.clock.advance(Duration::from_millis(50));
        }
    });
    assert!(total / 220 < outlasted && outlasted < total / 170, "{outlasted:?} of {total:?}");
}

/// Looking again at once would keep two threads taking the lock from each other.
#[test]
fn a_newcomer_that_has_just_collided_pauses_and_learns_nothing() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, newcomer) = (stage.hold(), stage.writer());
    // The inline attempt is two steps: a load of the flags, and a try for the word.
    let time = stage.time(|| assert!(stop_at(2, newcomer.polling(), dropping(holder))));
    assert!(newcomer.is_done() && time > Duration::from_nanos(100));
    assert!(stage.core().flags.trust() == Trust::NONE && stage.core().queue().is_none());
}

/// One task that parks is enough to begin a convoy.
#[test]
fn a_newcomer_that_collides_and_then_finds_the_lock_taken_still_races() {
    let stage = spinning::<Mutex<()>>(Policy::FIFO);
    let (mut holder, newcomer) = (Some(stage.hold()), stage.writer());
    let (watched, start, mut steps) = (stage.clone(), stage.clock.peek(), 0..);
    let hook = move || match steps.next() {
        Some(2) => holder = None,
        Some(3..) if holder.is_none() && watched.clock.peek() > start => {
            holder = watched.try_hold()
        }
        _ => {}
    };
    assert!(is_about(stage.time(|| rig::with_step_hook(hook, || newcomer.poll())), BUDGET));
}

#[test]
fn a_racer_watches_the_word_at_first_and_spaces_out_its_looks() {
    let stage = spinning::<Mutex<()>>(Policy::DEFAULT);
    let (holder, racer, linked_at) = (stage.hold(), stage.writer(), Rc::new(Cell::new(None)));
    let (watched, start, noted) = (stage.clone(), Tick::now(), linked_at.clone());
    let hook = move || {
        if noted.get().is_none() && watched.core().queue().is_some() {
            noted.set(Some(watched.clock.peek().nanos_since(start)));
        }
    };
    rig::with_step_hook(hook, || racer.poll());
    assert!((2_000..5_000).contains(&linked_at.get().unwrap()), "{linked_at:?}");
    drop(holder);
    stage.finish(&[&racer]);
}

#[test]
fn an_upgrade_does_not_wait_behind_a_spinner() {
    let stage = spinning::<RwLock<()>>(Policy::FIFO);
    let is_spinning = Rc::new(Cell::new(false));
    let go = is_spinning.clone();
    let upgrader = stage.task(|it| async move {
        let read = it.lock.upgradable_read().await;
        poll_fn(|_| if go.get() { Poll::Ready(()) } else { Poll::Pending }).await;
        drop(RwLockUpgradableReadGuard::upgrade(read).await);
    });
    upgrader.poll();
    let upgrade = stage.op(move |stage| {
        is_spinning.set(true);
        assert!(stage.time(|| upgrader.poll()) < NO_SPIN && upgrader.is_done());
    });
    let writer = stage.writer();
    stop_mid_spin(&stage, &writer, upgrade);
    assert!(writer.is_done());
}

/// The last permit was taken without the queue's lock, so the summary does not show the turn.
#[test]
fn nobody_outlasts_a_task_that_has_yet_to_be_scheduled() {
    let stage = spinning::<Semaphore>(Policy::DEFAULT);
    let (first, _woken) = (stage.permit(), stage.keeper(1).queued());
    stage.lock.add_permits(2);
    let (_permits, newcomer) = ([first, stage.permit()], stage.keeper(1));
    stage.core().flags.set_trust(Trust::FULL);
    assert!(stage.time(|| newcomer.poll()) < BUDGET / 10);
}
