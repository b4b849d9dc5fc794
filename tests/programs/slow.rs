//! Waiters that are polled late, or seldom, and the tasks that they belong to.

use std::pin::pin;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use futures::{FutureExt, StreamExt, stream};
use heartlock::{Mutex, Policy, Semaphore};
use tokio::task::coop::{consume_budget, has_budget_remaining};
use tokio::time::{Instant, sleep};

use crate::cases;
use crate::support::executors::{multi_thread, paused};
use crate::support::patience::wait_until;
use crate::support::subject::{BRISK, Roles};

cases!(direct:
    a_waiter_that_is_polled_on_a_timer_gets_in_between_two_busy_tasks,
    after_a_lapse_a_first_poll_gets_the_free_lock,
);

const MILLI: Duration = Duration::from_millis(1);

fn a_waiter_that_is_polled_on_a_timer_gets_in_between_two_busy_tasks(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT));
    paused().block_on(async {
        for number in 0..2 {
            let subject = Arc::clone(&subject);
            tokio::spawn(async move {
                loop {
                    let _guard = subject.take(roles.in_turn(number)).await;
                    sleep(4 * MILLI).await;
                }
            });
        }
        sleep(MILLI).await;
        let (start, mut waiter) = (Instant::now(), pin!(subject.take(roles.waiter)));
        while futures::poll!(&mut waiter).is_pending() {
            assert!(start.elapsed() < 30 * MILLI, "it is starving");
            sleep(2 * MILLI).await;
        }
    });
}

fn after_a_lapse_a_first_poll_gets_the_free_lock(roles: Roles) {
    let subject = Arc::new(roles.under(BRISK));
    let (holder, _silent) = (subject.hold(), subject.park());
    drop(holder);
    wait_until(|| subject.try_take(roles.waiter).is_some());
    assert!(subject.take(roles.waiter).now_or_never().is_some());
    for runtime in [paused(), multi_thread(1)] {
        let subject = Arc::clone(&subject);
        let task =
            runtime.spawn(async move { subject.take(roles.waiter).now_or_never().is_some() });
        assert!(runtime.block_on(task).unwrap());
    }
}

/// However many of the task's waiters are skipped meanwhile, and whichever has the turn at the end.
#[test]
fn a_task_keeps_its_order_through_a_stall_of_its_worker() {
    for (is_out_of_budget, stall) in [(true, 40), (false, 15), (false, 25), (false, 40)] {
        let task = async move {
            let (semaphore, order) =
                (Semaphore::new(usize::from(is_out_of_budget)), Mutex::new(vec![]));
            let visit = async |number| {
                let _permit = semaphore.acquire().await;
                order.try_lock().unwrap().push(number);
            };
            let mut visits = pin!(stream::iter(0..4).map(visit).buffered(4).count());
            while is_out_of_budget && has_budget_remaining() {
                consume_budget().await;
            }
            assert!(futures::poll!(&mut visits).is_pending());
            semaphore.add_permits(usize::from(!is_out_of_budget));
            thread::sleep(stall * MILLI);
            visits.await;
            order.try_lock().unwrap().clone()
        };
        let runtime = multi_thread(1);
        assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap(), [0, 1, 2, 3], "{stall} ms");
    }
}

/// The first waiter has put off its answer to the end of the round, and is not the only one with a turn.
#[test]
fn a_task_keeps_its_order_when_its_worker_stalls_with_a_wake_deferred() {
    let (semaphore, runtime) = (Arc::new(Semaphore::new(2)), multi_thread(1));
    let task = async move {
        let order = std::sync::Mutex::new(vec![]);
        let visit = async |(number, permits)| {
            let _permit = semaphore.acquire_many(permits).await;
            order.lock().unwrap().push(number);
        };
        let mut visits =
            pin!(stream::iter([(0, 1), (1, 1), (2, 2)]).map(visit).buffered(3).count());
        while has_budget_remaining() {
            consume_budget().await;
        }
        let mut polls = 0;
        std::future::poll_fn(|cx| {
            let progress = visits.as_mut().poll(cx);
            polls += 1;
            if polls == 2 {
                thread::sleep(40 * MILLI);
            }
            progress
        })
        .await;
        order.lock().unwrap().clone()
    };
    assert_eq!(runtime.block_on(runtime.spawn(task)).unwrap()[2], 2);
}
