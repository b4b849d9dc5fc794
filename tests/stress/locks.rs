//! Threads and the tasks of every executor on one lock at once, with seeded timeouts.
//!
//! Each acquisition checks exclusion, and a lost wake is a hang.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use futures::FutureExt;
use heartlock::Policy;
use smol::future::{or, yield_now};

use crate::cases;
use crate::support::executors::Executor;
use crate::support::locks::Access;
use crate::support::subject::{BRISK_FIFO, EXACT, Roles, Subject};

cases!(all: with_grace, with_no_watchdog_to_hide_a_lost_wake);

const ATTEMPTS: usize = 150;

fn with_grace(roles: Roles) {
    contend(roles, Policy::DEFAULT, 1);
    contend(roles, BRISK_FIFO, 2);
}

fn with_no_watchdog_to_hide_a_lost_wake(roles: Roles) {
    contend(roles, Policy::DEFAULT.without_grace(), 3);
    contend(roles, EXACT, 4);
}

fn contend(roles: Roles, policy: Policy, seed: u64) {
    let subject = Arc::new(roles.under(policy));
    let mut rng = Rng::with_seed(seed);
    // Held at first, so that all start together.
    let holder = subject.hold();
    thread::scope(|scope| {
        for executor in Executor::ALL {
            let tasks = [(); 4].map(|()| task(Arc::clone(&subject), roles, rng.fork()).boxed());
            scope.spawn(move || executor.run_all(tasks));
        }
        for _ in 0..2 {
            let (subject, rng) = (&subject, rng.fork());
            scope.spawn(move || plain_thread(subject, roles, rng));
        }
        thread::sleep(Duration::from_millis(2));
        drop(holder);
    });
    subject.assert_free();
}

fn next_attempt(roles: Roles, rng: &mut Rng) -> (Access, Option<Duration>) {
    let access = if rng.bool() { roles.holder } else { roles.waiter };
    (access, rng.bool().then(|| Duration::from_micros(rng.u64(..200))))
}

async fn task(subject: Arc<Subject>, roles: Roles, mut rng: Rng) {
    for _ in 0..ATTEMPTS {
        let (access, timeout) = next_attempt(roles, &mut rng);
        let timer = timeout.map_or_else(smol::Timer::never, smol::Timer::after);
        let _guard = or(subject.take(access).map(Some), timer.map(|_| None)).await;
        if rng.bool() {
            yield_now().await;
        }
    }
}

fn plain_thread(subject: &Subject, roles: Roles, mut rng: Rng) {
    for _ in 0..ATTEMPTS {
        match next_attempt(roles, &mut rng) {
            (access, Some(timeout)) => drop(subject.block_for(access, timeout)),
            (access, None) => drop(subject.block(access)),
        }
    }
}
