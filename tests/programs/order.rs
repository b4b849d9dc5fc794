//! Waiters get in by arrival.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::future::{BoxFuture, join, join_all};
use futures::{FutureExt, StreamExt, stream};
use heartlock::{Policy, RwLock};
use tokio::runtime::Runtime;
use tokio::task::{JoinSet, yield_now};
use tokio::time::sleep;

use crate::cases;
use crate::support::executors::{current_thread, multi_thread, paused};
use crate::support::locks::Access;
use crate::support::subject::{BRISK, Roles, Subject};
use crate::support::waiter::Waiter;

cases!(locks: a_task_that_unlocks_and_locks_again_goes_behind_the_waiter);
cases!(direct:
    handlers_in_one_task_keep_their_order,
    handlers_in_one_task_keep_their_order_on_a_hot_lock,
    futures_polled_once_and_then_spawned_keep_their_order_on_a_hot_lock,
    nobody_is_passed_where_holds_span_a_sleep,
);

const EDITS: usize = 300;

fn a_task_that_unlocks_and_locks_again_goes_behind_the_waiter(roles: Roles) {
    let (subject, order) = (roles.under(Policy::DEFAULT), RefCell::new(String::new()));
    let visit = async |name, access| {
        let _guard = subject.take(access).await;
        order.borrow_mut().push(name);
    };
    current_thread().block_on(async {
        for _ in 0..200 {
            let holder = subject.hold();
            let again = async {
                drop(holder);
                visit('A', roles.holder).await;
            };
            join(visit('B', roles.waiter), again).await;
            assert_eq!(order.take(), "BA");
            yield_now().await;
        }
    });
}

/// Neighbours exclude each other, so there is one right order.
async fn edit(subject: Arc<Subject>, access: Access, number: usize, log: Arc<Mutex<Vec<usize>>>) {
    let _guard = subject.take(access).await;
    log.lock().unwrap().push(number);
    // Most holds are short, so that a hot lock goes on passing.
    if number % 16 < 2 {
        yield_now().await;
    }
}

/// Gives the edits to `apply`, in a task, and checks the order that they got in.
fn check_edits<F: Future<Output = ()> + Send + 'static>(
    runtime: &Runtime,
    (subject, roles): (&Arc<Subject>, Roles),
    apply: impl FnOnce(Vec<BoxFuture<'static, ()>>) -> F,
) {
    let log = Arc::default();
    let edit = |it| edit(Arc::clone(subject), roles.in_turn(it), it, Arc::clone(&log)).boxed();
    runtime.block_on(runtime.spawn(apply((0..EDITS).map(edit).collect()))).unwrap();
    let log = log.lock().unwrap();
    let misplaced: Vec<_> = log.iter().enumerate().filter(|(place, edit)| place != *edit).collect();
    assert_eq!((log.len(), misplaced), (EDITS, vec![]));
}

async fn four_at_a_time(edits: Vec<impl Future<Output = ()>>) {
    stream::iter(edits).buffer_unordered(4).collect().await
}

/// Runs `body` again and again, while other tasks on two workers take the lock as fast as they can.
fn on_a_hot_lock(subject: &Arc<Subject>, roles: Roles, body: impl Fn(&Runtime)) {
    let (runtime, is_over) = (multi_thread(2), Arc::new(AtomicBool::new(false)));
    let hammers = [0, 1, 2, 3].map(|number| {
        let (subject, is_over) = (Arc::clone(subject), Arc::clone(&is_over));
        runtime.spawn(async move {
            while !is_over.load(SeqCst) {
                drop(subject.take(roles.in_turn(number)).await);
            }
        })
    });
    (0..5).for_each(|_| body(&runtime));
    is_over.store(true, SeqCst);
    runtime.block_on(join_all(hammers)).into_iter().for_each(Result::unwrap);
}

fn handlers_in_one_task_keep_their_order(roles: Roles) {
    for runtime in [current_thread(), multi_thread(2)] {
        check_edits(&runtime, (&Arc::new(roles.under(Policy::DEFAULT)), roles), four_at_a_time);
    }
}

/// The second policy has holds count as short even in a slow build.
fn handlers_in_one_task_keep_their_order_on_a_hot_lock(roles: Roles) {
    for policy in [Policy::DEFAULT, Policy::DEFAULT.with_spin_budget(Duration::from_micros(200))] {
        let subject = Arc::new(roles.under(policy));
        on_a_hot_lock(&subject, roles, |it| check_edits(it, (&subject, roles), four_at_a_time));
    }
}

/// With a grace, a worker that is preempted for long enough would rightly be skipped.
fn futures_polled_once_and_then_spawned_keep_their_order_on_a_hot_lock(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT.without_grace()));
    on_a_hot_lock(&subject, roles, |runtime| {
        check_edits(runtime, (&subject, roles), async |edits| {
            let mut tasks = JoinSet::new();
            for mut edit in edits {
                if futures::poll!(&mut edit).is_pending() {
                    tasks.spawn(edit);
                }
            }
            tasks.join_all().await;
        });
    });
}

#[test]
fn a_read_sees_the_writes_before_it_and_no_others() {
    let lock = RwLock::new(0);
    let request = async |number: usize| {
        if number % 3 == 0 {
            let mut writes = lock.write().await;
            yield_now().await;
            *writes += 1;
        } else {
            let writes = lock.read().await;
            yield_now().await;
            assert_eq!(*writes, number.div_ceil(3));
        }
    };
    current_thread().block_on(four_at_a_time((0..EDITS).map(request).collect()));
}

/// The most uses that began while one of `tasks` waited. Each holds across a sleep.
fn longest_wait(runtime: &Runtime, subject: Subject, tasks: Vec<Access>, rounds: usize) -> usize {
    let shared = Arc::new((subject, AtomicUsize::new(0)));
    let tasks = tasks.into_iter().map(|access| {
        let shared = Arc::clone(&shared);
        runtime.spawn(async move {
            let ((subject, uses), mut longest) = (&*shared, 0);
            for _ in 0..rounds {
                let (mut take, mut joined) = (pin!(subject.take(access)), None);
                let _guard = poll_fn(|cx| {
                    let poll = take.as_mut().poll(cx);
                    joined.get_or_insert_with(|| uses.load(SeqCst));
                    poll
                })
                .await;
                longest = longest.max(uses.fetch_add(1, SeqCst) - joined.unwrap());
                sleep(Duration::from_millis(1)).await;
            }
            // Later reads get in beside one that is slow to run, and that is no passing.
            if access == Access::Read { 0 } else { longest }
        })
    });
    runtime.block_on(join_all(tasks)).into_iter().map(Result::unwrap).max().unwrap()
}

/// On workers it has no grace, so that a busy machine skips nobody.
fn nobody_is_passed_where_holds_span_a_sleep(roles: Roles) {
    const TASKS: usize = 10;
    for (runtime, policy) in
        [(paused(), Policy::DEFAULT), (multi_thread(2), Policy::DEFAULT.without_grace())]
    {
        let tasks = (0..TASKS).map(|number| roles.in_turn(number)).collect();
        let longest = longest_wait(&runtime, roles.under(policy), tasks, 8);
        assert!(longest < TASKS, "one waited for {longest} uses");
    }
}

#[test]
fn a_pool_of_permits_goes_round_in_order() {
    let pool = Roles { holder: Access::Permits(1), waiter: Access::Permits(10) };
    let longest = longest_wait(&paused(), pool.under(Policy::DEFAULT), vec![pool.holder; 200], 20);
    assert!(longest < 200, "one waited for {longest} uses");
}

#[tokio::test]
async fn a_read_does_not_wait_for_upgradable_reads_that_wait_for_each_other() {
    let lock = RwLock::new(());
    let writer = lock.write().await;
    let [first, mut second] = [(); 2].map(|()| Waiter::parked(lock.upgradable_read()));
    let plain = Waiter::parked(lock.read());
    drop(writer);
    let first = first.served();
    let _read = plain.served();
    second.assert_waits();
    drop(first);
    drop(second.served());
}

/// The small request returns after the large one.
#[test]
fn requests_that_were_skipped_come_back_in_order_and_ahead_of_a_later_one() {
    for (small, large) in [(Access::Read, Access::Write), (Access::Permits(1), Access::Permits(3))]
    {
        current_thread().block_on(async {
            let subject = Roles { holder: small, waiter: large }.under(BRISK);
            let holder = subject.take(large).await;
            let [mut first, mut second] = [small, large].map(|it| Waiter::parked(subject.take(it)));
            drop(holder);
            let holder = subject.take(large).await;

            let mut third = Waiter::parked(subject.take(small));
            assert!(second.poll_once().is_none() && first.poll_once().is_none());
            third.assert_waits();
            drop(holder);
            for waiter in [first, second, third] {
                drop(waiter.served());
            }
        });
    }
}
