//! On a current-thread runtime, real time changes nothing in a healthy program.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use futures::future::try_join_all;
use heartlock::Policy;
use tokio::time::{Instant, sleep, timeout};

use crate::cases;
use crate::support::executors::{current_thread, paused};
use crate::support::subject::{DEFAULT_GRACE, GRACE, Roles};

cases!(direct:
    runs_repeat_exactly_however_slow_the_machine,
    the_clock_does_not_jump_past_live_waiters,
);
cases!(locks:
    a_stall_between_polls_by_hand_wakes_nobody,
);

const MILLI: Duration = Duration::from_millis(1);

/// As if the thread had been preempted.
fn stall() {
    thread::sleep(3 * GRACE);
}

/// Who got in when, if the thread stalls after the release with that number.
fn history(roles: Roles, stalls_after: usize) -> Vec<(usize, Duration)> {
    let shared = Arc::new((roles.under(Policy::DEFAULT), Mutex::new(Vec::new())));
    paused().block_on(async {
        let (start, holder) = (Instant::now(), shared.0.hold());
        let tasks = (0..8).map(|task| {
            let shared = Arc::clone(&shared);
            tokio::spawn(async move {
                let (subject, log) = &*shared;
                for round in 0..5 {
                    let guard = subject.take(roles.in_turn(task + round)).await;
                    log.lock().unwrap().push((task, start.elapsed()));
                    sleep(MILLI * (task as u32 % 3)).await;
                    drop(guard);
                    if task * 5 + round == stalls_after {
                        stall();
                    }
                }
            })
        });
        let tasks = try_join_all(tasks);
        drop(holder);
        tasks.await.unwrap();
    });
    shared.1.lock().unwrap().clone()
}

fn runs_repeat_exactly_however_slow_the_machine(roles: Roles) {
    let first = history(roles, usize::MAX);
    assert_eq!(first.len(), 40);
    // The first ten of these stall.
    for run in 0..30 {
        assert_eq!(history(roles, 4 * run), first);
    }
}

fn the_clock_does_not_jump_past_live_waiters(roles: Roles) {
    let subject = Arc::new(roles.under(Policy::DEFAULT));
    paused().block_on(async {
        let start = Instant::now();
        let tasks = (0..100).map(|task| {
            let subject = Arc::clone(&subject);
            tokio::spawn(async move {
                let take = timeout(Duration::from_secs(3600), subject.take(roles.in_turn(task)));
                let guard = take.await.expect("the hour passed");
                assert_eq!(start.elapsed(), MILLI * task as u32);
                sleep(MILLI).await;
                drop(guard);
                if task % 25 == 0 {
                    stall();
                }
            })
        });
        try_join_all(tasks).await.unwrap();
    });
}

fn a_stall_between_polls_by_hand_wakes_nobody(roles: Roles) {
    current_thread().block_on(async {
        let (subject, start) = (roles.under(Policy::DEFAULT), Instant::now());
        let holder = subject.hold();
        let (first, second) = (subject.park(), subject.park_rival());
        drop(holder);
        thread::sleep(20 * GRACE);
        assert!(!second.is_woken() || start.elapsed() >= DEFAULT_GRACE);
        drop(first.served());
        drop(second.served());
    });
}
