//! Runtimes that are nested, shared, blocked, left idle or shut down.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::thread;

use futures::executor::block_on;
use futures::future::try_join_all;
use heartlock::Policy;
use tokio::task::{JoinHandle, LocalSet, spawn_local, yield_now};

use crate::cases;
use crate::support::executors::{current_thread, lose_a_select, multi_thread, paused};
use crate::support::subject::{BRISK, Roles, Subject, at_once, roles, side_by_side};

cases!(direct:
    on_a_crowded_local_set_waiters_keep_their_order,
    a_runtime_that_shuts_down_takes_its_waiters_with_it,
    a_silent_waiter_that_outlives_its_runtime_is_skipped,
    two_runtimes_share_a_lock_and_each_skips_the_others_unpolled_waiters,
    a_blocking_call_gets_past_a_task_of_its_own_thread,
);

async fn yield_times(times: usize) {
    for _ in 0..times {
        yield_now().await;
    }
}

/// Spawns a task that waits behind the holder, and returns once it is queued.
async fn queue_a_task(subject: &Arc<Subject>, roles: Roles) -> JoinHandle<()> {
    let (subject, (tell, is_queued)) = (Arc::clone(subject), tokio::sync::oneshot::channel());
    let task = tokio::spawn(async move {
        let mut take = std::pin::pin!(subject.take(roles.waiter));
        lose_a_select(&mut take).await;
        tell.send(()).unwrap();
        drop(take.await);
    });
    is_queued.await.unwrap();
    task
}

/// A woken waiter is behind 1,500 other tasks, which take the set several rounds.
fn on_a_crowded_local_set_waiters_keep_their_order(roles: Roles) {
    let shared = Rc::new((roles.under(Policy::DEFAULT), RefCell::new(Vec::new())));
    LocalSet::new().block_on(&paused(), async {
        for _ in 0..1_500 {
            spawn_local(async {
                loop {
                    smol::future::yield_now().await;
                }
            });
        }
        let tasks = (0..10).map(|task| {
            let shared = Rc::clone(&shared);
            spawn_local(async move {
                for _ in 0..3 {
                    let _guard = shared.0.take(roles.in_turn(task)).await;
                    shared.1.borrow_mut().push(task);
                    yield_now().await;
                }
            })
        });
        try_join_all(tasks).await.unwrap();
    });
    assert_eq!(shared.1.take(), Vec::from_iter(0..10).repeat(3));
}

/// With no grace, only the drop of each task can pass its turn on.
fn a_runtime_that_shuts_down_takes_its_waiters_with_it(roles: Roles) {
    for policy in [Policy::DEFAULT, Policy::DEFAULT.without_grace()] {
        for (runtime, releases_first) in
            [(current_thread(), true), (current_thread(), false), (multi_thread(2), false)]
        {
            let subject = Arc::new(roles.under(policy));
            let mut holder = Some(subject.hold());
            (0..20).for_each(|_| drop(runtime.block_on(queue_a_task(&subject, roles))));
            let outsider = subject.park_rival();
            drop(holder.take_if(|_| releases_first));
            drop(runtime);
            drop(holder);
            drop(outsider.finish());
            subject.assert_free();
        }
    }
}

fn a_silent_waiter_that_outlives_its_runtime_is_skipped(roles: Roles) {
    let subject = roles.under(BRISK);
    let (silent, live) = current_thread().block_on(async {
        let _holder = subject.hold();
        (subject.park(), subject.park_rival())
    });
    drop(live.finish());
    drop(silent.finish());
}

fn two_runtimes_share_a_lock_and_each_skips_the_others_unpolled_waiters(roles: Roles) {
    let subject = Arc::new(roles.under(BRISK));
    let task = |subject: Arc<Subject>, number: usize| async move {
        for round in 0..100 {
            let guard = subject.take(roles.in_turn(number + round)).await;
            yield_times(round % 2).await;
            let mut unpolled = Box::pin(subject.take(roles.in_turn(number + round + 1)));
            if round % 25 == number {
                lose_a_select(&mut unpolled).await;
            }
            drop(guard);
            drop(subject.take(roles.in_turn(number + round)).await);
        }
    };
    for pair in [[current_thread(), current_thread()], [current_thread(), multi_thread(2)]] {
        side_by_side(pair, |runtime| {
            let tasks = (0..3).map(|number| runtime.spawn(task(Arc::clone(&subject), number)));
            runtime.block_on(try_join_all(tasks)).unwrap();
        });
        subject.assert_free();
    }
}

/// A task has its turn, and then `block` keeps the thread from running it.
fn get_past_a_task_of_this_thread(roles: Roles, block: impl FnOnce(&Subject)) {
    let subject = Arc::new(roles.under(BRISK));
    current_thread().block_on(async {
        let holder = subject.hold();
        let task = queue_a_task(&subject, roles).await;
        drop(holder);
        block(&subject);
        task.await.unwrap();
    });
    subject.assert_free();
}

fn a_blocking_call_gets_past_a_task_of_its_own_thread(roles: Roles) {
    get_past_a_task_of_this_thread(roles, |subject| drop(subject.block(roles.holder)));
}

#[test]
fn a_foreign_block_on_gets_past_a_task_of_its_own_thread() {
    at_once(roles::direct(), |roles| {
        get_past_a_task_of_this_thread(roles, |subject| drop(block_on(subject.take(roles.holder))));
    });
}

#[test]
fn another_thread_gets_past_a_task_whose_thread_is_blocked() {
    at_once(roles::direct(), |roles| {
        side_by_side([current_thread(), multi_thread(1)], |other| {
            get_past_a_task_of_this_thread(roles, |subject| {
                thread::scope(|scope| {
                    scope.spawn(|| drop(other.block_on(subject.take(roles.holder))));
                });
            });
        });
    });
}

#[test]
fn a_foreign_block_on_with_no_budget_waits_for_a_busy_lock_and_finishes() {
    at_once(roles::direct(), |roles| {
        let subject = roles.under(Policy::DEFAULT);
        side_by_side([(current_thread(), 0), (multi_thread(1), 1)], |(runtime, number)| {
            runtime.block_on(async {
                for _ in 0..500 {
                    drop(block_on(subject.take(roles.in_turn(number))));
                }
                assert!(!tokio::task::coop::has_budget_remaining());
            });
        });
    });
}

/// tokio panics at an attempt to defer a wake from there.
#[test]
fn a_waker_that_the_scheduler_has_deferred_can_release_to_an_unpolled_waiter() {
    struct Inline(std::sync::Mutex<Option<heartlock::OwnedMutexGuard<()>>>);

    impl std::task::Wake for Inline {
        fn wake(self: Arc<Self>) {
            drop(self.0.lock().unwrap().take());
        }
    }

    let mutex = Arc::new(heartlock::Mutex::with_policy((), BRISK));
    current_thread().block_on(async {
        let holder = Arc::clone(&mutex).lock_owned().await;
        let mut silent = Box::pin(mutex.lock());
        lose_a_select(&mut silent).await;
        let waker = Arc::new(Inline(Some(holder).into())).into();
        let cx = &mut std::task::Context::from_waker(&waker);
        assert!(std::pin::pin!(yield_now()).poll(cx).is_pending());
        drop(mutex.lock().await);
        drop(silent.await);
    });
}

/// Before tokio 1.50, `block_in_place` leaves the deferred list unwoken.
#[cfg(feature = "sync")]
#[test]
fn a_block_on_in_place_sends_beside_busy_producers() {
    for _ in 0..5 {
        crate::support::patience::guarded(|| {
            let runtime = multi_thread(2);
            let (sender, mut receiver) = heartlock::sync::mpsc::channel(4);
            runtime.spawn(async move { while receiver.recv().await.is_some() {} });
            for sender in [(); 4].map(|()| sender.clone()) {
                runtime.spawn(async move { while sender.send(()).await.is_ok() {} });
            }
            let task = runtime.spawn(async move {
                let send = async || {
                    for _ in 0..300 {
                        sender.send(()).await.unwrap();
                    }
                };
                send().await;
                tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(send()));
            });
            runtime.block_on(task).unwrap();
        });
    }
}
