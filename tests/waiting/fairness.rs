//! Who goes next: order under FIFO, bounded passing by default, and no wake without a reason.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{iter, thread};

use heartlock::Policy;

use crate::cases;
use crate::support::executors::{drain, paused};
use crate::support::patience::A_WHILE;
use crate::support::subject::{EXACT, MAY_PASS, Roles};
use crate::support::waiter::Waiter;

cases!(locks:
    fifo_keeps_the_lock_for_the_woken_waiter,
    a_slow_executor_gets_in_against_a_busy_thread,
    a_lock_sleep_unlock_loop_lets_its_sibling_in,
);
cases!(queues:
    fifo_serves_waiters_in_the_order_they_joined,
    draining_takes_polls_linear_in_the_waiters,
    parked_waiters_behind_a_long_holder_are_not_woken,
);

fn fifo_keeps_the_lock_for_the_woken_waiter(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let woken = subject.park();
    drop(holder);
    assert!(subject.try_take(roles.holder).is_none());
    let newcomer = subject.park_rival();
    drop(woken.served());
    drop(newcomer.served());
}

fn fifo_serves_waiters_in_the_order_they_joined(roles: Roles) {
    let subject = roles.under(EXACT);
    let mut holder = subject.hold();
    // Alternating, so that no two neighbours can be in together.
    let mut queue: Vec<_> = (0..4).flat_map(|_| [subject.park(), subject.park_rival()]).collect();
    while !queue.is_empty() {
        drop(holder);
        let first = queue.remove(0);
        for behind in queue.iter_mut().rev() {
            assert!(!behind.is_woken());
            behind.assert_waits();
        }
        holder = first.served();
    }
}

fn a_slow_executor_gets_in_against_a_busy_thread(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT);
    let has_been_in = AtomicBool::new(false);
    let mut holder = subject.hold();
    let mut slow = subject.park();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !has_been_in.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
                drop(holder);
                holder = subject.block(roles.holder);
            }
            drop(holder);
        });
        while !has_been_in.load(SeqCst) {
            slow.await_wake();
            thread::sleep(Duration::from_millis(20));
            has_been_in.store(slow.poll_once().is_some(), SeqCst);
        }
    });
    subject.assert_free();
}

fn a_lock_sleep_unlock_loop_lets_its_sibling_in(roles: Roles) {
    for policy in [Policy::DEFAULT, MAY_PASS] {
        let subject = roles.under(policy);
        let has_been_in = Cell::new(false);
        let looping = async {
            for _ in 0..8 {
                let _holder = subject.take(roles.holder).await;
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            assert!(has_been_in.get(), "still waiting after 8 rounds under {policy:?}");
        };
        let sibling = async {
            drop(subject.take(roles.waiter).await);
            has_been_in.set(true);
        };
        paused().block_on(futures::future::join(looping, sibling));
    }
}

fn draining_takes_polls_linear_in_the_waiters(roles: Roles) {
    // One poll to join, and one to get in.
    let polls = polls_to_drain(roles, MAY_PASS, 5_000);
    assert!(polls <= 2 * 5_000, "{polls} polls");
    // With a grace, each time that this thread is preempted may cost everyone a poll. Waking all
    // at each release would cost them 50,000 each.
    let polls = polls_to_drain(roles, Policy::DEFAULT, 100_000);
    assert!(polls <= 50 * 100_000, "{polls} polls");
}

fn polls_to_drain(roles: Roles, policy: Policy, waiters: usize) -> usize {
    let subject = roles.under(policy);
    let (polls, joined) = (Cell::new(0), Cell::new(0));
    let holder = Cell::new(Some(subject.hold()));
    let waiter = || async {
        joined.set(joined.get() + 1);
        if joined.get() == waiters {
            drop(holder.take());
        }
        let mut take = pin!(subject.take(roles.waiter));
        let counted = poll_fn(|cx| {
            polls.set(polls.get() + 1);
            take.as_mut().poll(cx)
        });
        // Held across a yield, so that a waiter woken too soon finds it taken.
        let _guard = counted.await;
        smol::future::yield_now().await;
    };
    assert_eq!(drain(iter::repeat_with(waiter).take(waiters)), waiters);
    polls.get()
}

fn parked_waiters_behind_a_long_holder_are_not_woken(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT);
    // What earlier waiters asked for must not matter.
    let earlier = subject.block(roles.waiter);
    drop((subject.park_rival(), earlier));

    let _holder = subject.hold();
    let parked: Vec<_> = iter::repeat_with(|| subject.park()).take(16).collect();
    thread::sleep(2 * A_WHILE);
    assert!(!parked.iter().any(Waiter::is_woken));
}
