//! tokio's cooperative budget.

use std::time::Duration;

use heartlock::{Policy, RwLock, Semaphore};
use tokio::task::coop;

use crate::cases;
use crate::support::executors::{Executor, current_thread};
use crate::support::locks::Guard;
use crate::support::subject::{EXACT, Roles, Subject};
use crate::support::waiter::Waiter;

cases!(all:
    a_loop_on_a_free_lock_lets_a_timeout_fire,
    a_foreign_block_on_inside_a_task_finishes,
);
cases!(locks: a_waiter_that_yields_for_budget_holds_nothing);
cases!(direct:
    a_task_with_no_budget_still_takes_its_place,
    under_fifo_it_takes_its_place_on_a_free_lock_too,
    a_wait_spends_budget_and_ends_without_any,
);

async fn spend_the_budget() {
    while coop::has_budget_remaining() {
        coop::consume_budget().await;
    }
}

fn polled_with_no_budget<'a, T>(future: impl Future<Output = T> + Send + 'a) -> Waiter<'a, T> {
    let mut waiter = Waiter::new(future);
    current_thread().block_on(async {
        spend_the_budget().await;
        assert!(waiter.poll_once().is_none(), "a spent budget should make it yield");
    });
    waiter
}

#[test]
fn a_writer_that_yields_for_budget_stays_ahead_of_later_readers() {
    let lock = RwLock::with_policy((), Policy::DEFAULT.without_grace());
    let yielded = polled_with_no_budget(lock.write());
    let later = Waiter::parked(lock.read());
    drop(yielded.served());
    drop(later.served());
}

#[test]
fn a_request_for_nothing_yields_for_budget_and_does_not_queue() {
    let semaphore = Semaphore::with_policy(0, EXACT);
    let _first = Waiter::parked(semaphore.acquire());
    assert!(polled_with_no_budget(semaphore.acquire_many(0)).served().is_ok());
}

fn a_loop_on_a_free_lock_lets_a_timeout_fire(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT);
    let endless = async {
        loop {
            drop(subject.take(roles.waiter).await);
        }
    };
    let limited = async { tokio::time::timeout(Duration::from_millis(5), endless).await };
    assert!(current_thread().block_on(limited).is_err());
    subject.assert_free();
}

fn a_foreign_block_on_inside_a_task_finishes(roles: Roles) {
    for executor in [Executor::TokioCurrentThread, Executor::TokioMultiThread] {
        executor.run(async move {
            let subject = roles.under(Policy::DEFAULT);
            for _ in 0..10_000 {
                drop(futures::executor::block_on(subject.take(roles.waiter)));
            }
            assert!(!coop::has_budget_remaining(), "the budget was never put to the test");
        });
    }
}

fn a_task_with_no_budget_still_takes_its_place(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let first = polled_with_no_budget(subject.take(roles.waiter));
    assert!(!first.is_woken(), "its turn will wake it");
    let mut second = subject.park_rival();
    drop(holder);
    second.assert_waits();
    drop(first.served());
    drop(second.served());
}

fn a_waiter_that_yields_for_budget_holds_nothing(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT);
    let mut yielded = polled_with_no_budget(subject.take(roles.waiter));
    let holder = subject.block(roles.holder);
    current_thread().block_on(async {
        spend_the_budget().await;
        yielded.assert_waits();
    });
    drop(holder);
    drop(yielded.finish());
}

fn under_fifo_it_takes_its_place_on_a_free_lock_too(roles: Roles) {
    let subject = roles.under(EXACT);
    let first = polled_with_no_budget(subject.take(roles.waiter));
    let second = subject.park_rival();
    drop(first.served());
    drop(second.served());
}

fn a_wait_spends_budget_and_ends_without_any(roles: Roles) {
    fn woken(subject: &Subject) -> Waiter<'_, Guard<'_>> {
        let (_holder, waiter) = (subject.hold(), subject.park());
        waiter
    }

    let [subject, other] = [(); 2].map(|()| roles.under(EXACT));
    let mut last = woken(&other);
    current_thread().block_on(async {
        // These are polled by hand, so the task never yields, and never has its budget renewed.
        let spent_it = (0..1_000).any(|_| {
            drop(woken(&subject).served());
            !coop::has_budget_remaining()
        });
        assert!(spent_it);
        assert!(last.poll_once().is_some());
        tokio::task::yield_now().await;
        assert!(!last.is_woken());
    });
}
