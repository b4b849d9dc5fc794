//! Healthy programs, of which hang reports have nothing to say.

use std::cell::Cell;
use std::future::{pending, poll_fn};
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;

use futures::FutureExt;
use futures::future::join;

use super::task::{Task, many};
use crate::unit_tests::watcher::Watcher;
use crate::{Mutex, RwLock, RwLockUpgradableReadGuard, Semaphore};

/// Counts the watcher's steps, for tasks that are polled at each.
#[derive(Clone, Default)]
struct Timer(Rc<Cell<u64>>);

impl Timer {
    async fn sleep(&self, steps: u64) {
        let end = self.0.get() + steps;
        poll_fn(|_| if self.0.get() < end { Poll::Pending } else { Poll::Ready(()) }).await;
    }

    fn run(&self, watcher: &mut Watcher, tasks: &[Task], mut act: impl FnMut()) {
        watcher.pass_with(60, &Vec::from_iter(tasks), |step| {
            self.0.set(step);
            tasks.iter().for_each(Task::poll);
            act();
        });
    }
}

#[test]
fn a_long_queue_of_slow_jobs_that_keeps_moving() {
    for permits in [1, 4] {
        let (mut watcher, timer, limit) =
            (Watcher::new(), Timer::default(), Arc::new(Semaphore::new(permits + 1)));
        // One connection that lasts all day is no stall while the other permits turn over.
        let _all_day = limit.try_acquire().unwrap();
        let job = || {
            let (timer, limit) = (timer.clone(), Arc::clone(&limit));
            Task::new(async move { (limit.acquire().await, timer.sleep(6).await).1 })
        };
        let jobs = many(300, job);
        timer.run(&mut watcher, &jobs, || ());
        assert!(jobs[20].is_done() && !jobs[299].is_done());
        assert_eq!(watcher.timeline(), []);
    }
}

#[test]
fn a_rate_limit_whose_permits_are_forgotten_and_added_again() {
    let (mut watcher, timer, bucket) =
        (Watcher::new(), Timer::default(), Arc::new(Semaphore::new(1)));
    bucket.forget_permits(1);
    let request = || Task::new(Arc::clone(&bucket).acquire_owned().map(|it| it.unwrap().forget()));
    timer.run(&mut watcher, &many(100, request), || {
        bucket.add_permits((timer.0.get() % 12 == 0).into())
    });
    assert_eq!(watcher.timeline(), []);
}

#[test]
fn a_limit_that_sheds_bursts_beside_one_long_holder() {
    let (mut watcher, limit) = (Watcher::new(), Semaphore::new(4));
    let _all_day = limit.try_acquire().unwrap();
    watcher.pass_with(60, &[], |_| assert!([(); 5].map(|()| limit.try_acquire())[4].is_err()));
    assert_eq!(watcher.timeline(), []);
}

#[test]
fn upgrades_that_each_have_a_turn_whenever_the_monitor_looks() {
    let (mut watcher, lock) = (Watcher::new(), Arc::new(RwLock::new(())));
    let mut upgrade = Task::new(async {});
    watcher.pass_with(60, &[], |_| {
        upgrade.poll();
        let (reader, lock) = (lock.try_read().unwrap(), Arc::clone(&lock));
        upgrade = Task::new(async move {
            drop(RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await)
        })
        .queued();
        drop(reader);
    });
    assert_eq!(watcher.timeline(), []);
}

#[test]
fn a_gate_that_has_never_opened_or_is_waiting_for_its_next_signal() {
    let (mut watcher, gate) = (Watcher::new(), Arc::new(Semaphore::new(0)));
    let waiters =
        many(3, || Task::new(Arc::clone(&gate).acquire_owned().map(|it| it.unwrap().forget())));
    for _ in 0..2 {
        watcher.pass(30, &Vec::from_iter(&waiters));
        gate.add_permits(1);
    }
    assert_eq!(watcher.timeline(), []);
}

#[cfg(feature = "sync")]
#[test]
fn idle_workers_that_share_a_receiver() {
    use crate::sync::mpsc::{Receiver, channel, unbounded_channel};

    fn names<T: 'static>(shared: T) -> Vec<&'static str> {
        let (mut watcher, shared) = (Watcher::new(), Arc::new(Mutex::new(shared)));
        let workers = many(4, || {
            Task::new(Arc::clone(&shared).lock_owned().then(async |_held| pending().await))
        });
        watcher.pass(60, &Vec::from_iter(&workers));
        watcher.names()
    }

    assert_eq!(names(channel::<(u8, u8)>(1).1), [""; 0]);
    assert_eq!(names(Some(unbounded_channel::<u8>().1)), [""; 0]);
    assert_eq!(names(std::collections::HashMap::<u8, Receiver<u8>>::new()), ["long_hold"]);
    struct PacketReceiver;
    assert_eq!(names(PacketReceiver), ["long_hold"]);
}

#[test]
fn a_long_hold_that_nobody_wants_or_that_is_only_printed() {
    let (mut watcher, mutex, lock) = (Watcher::new(), Mutex::new(()), RwLock::new(()));
    let _holders = (mutex.try_lock(), lock.try_write());
    watcher.pass_with(60, &[], |_| {
        assert_eq!(format!("{mutex:?} {lock:?}").matches("<locked>").count(), 2)
    });
    assert!(watcher.timeline().is_empty() && watcher.is_at_rest());
}

#[test]
fn a_busy_lock_that_refuses_many_calls() {
    let (mut watcher, mutex) = (Watcher::new(), Mutex::new(()));
    let mut holder = None;
    watcher.pass_with(60, &[], |_| {
        drop(holder.take());
        holder = mutex.try_lock().ok();
        assert!(mutex.try_lock().is_err() && mutex.lock().now_or_never().is_none());
    });
    assert_eq!(watcher.timeline(), []);
    watcher.pass(3, &[]);
    assert!(watcher.is_at_rest());
}

#[test]
fn an_upgrade_names_the_reader_that_it_waits_for_and_not_its_own_read() {
    let (mut watcher, lock) = (Watcher::new(), Arc::new(RwLock::new(())));
    let (_reader, line) = (Arc::clone(&lock).try_read_owned(), line!());
    let upgrade = Task::new(async move {
        drop(RwLockUpgradableReadGuard::upgrade(lock.upgradable_read().await).await)
    });
    watcher.pass(6, &[&upgrade.queued()]);
    assert_eq!((watcher.timeline(), watcher.last().line()), (vec![(6, "long_hold")], line));
}

#[test]
fn a_slow_holder_beside_its_waiter_or_in_another_task_is_no_deadlock() {
    let in_a_join = |timer: Timer| {
        Task::new(async move {
            let mutex = Mutex::new(());
            let upload = async { (mutex.lock().await, timer.sleep(40).await).1 };
            join(upload, async { drop(mutex.lock().await) }).await;
        })
    };
    let (mut watcher, timer) = (Watcher::new(), Timer::default());
    let tasks = [in_a_join(timer.clone())];
    timer.run(&mut watcher, &tasks, || ());
    assert!(tasks[0].is_done());
    assert_eq!(watcher.names(), ["cleared", "long_hold", "suspected_deadlock"]);
}

#[test]
fn a_cycle_that_a_timeout_keeps_breaking_is_no_deadlock() {
    let (mut watcher, timer) = (Watcher::new(), Timer::default());
    let [left, right] = [(); 2].map(|()| Arc::new(Mutex::new(())));
    let crossing = |own: &Arc<Mutex<()>>, other: &Arc<Mutex<()>>| {
        let (own, other, timer) = (Arc::clone(own), Arc::clone(other), timer.clone());
        Task::new(async move {
            let _own = own.lock().await;
            timer.sleep(1).await;
            loop {
                futures::select_biased! { _ = other.lock() => {}, () = timer.sleep(6).fuse() => {} }
            }
        })
    };
    timer.run(&mut watcher, &[crossing(&left, &right), crossing(&right, &left)], || ());
    assert_eq!(watcher.names(), ["long_hold"]);
}

#[test]
fn tries_that_are_refused_because_of_a_close_do_not_make_its_holder_stuck() {
    let (mut watcher, semaphore) = (Watcher::new(), crate::Semaphore::new(1));
    let _permit = semaphore.try_acquire().unwrap();
    semaphore.close();
    watcher.pass_with(20, &[], |_| assert!(semaphore.try_acquire().is_err()));
    assert_eq!(watcher.timeline(), []);
}
