//! Waiters that are dropped, wherever they stand, and waiters that never are.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::{hint, thread};

use heartlock::Policy;

use crate::cases;
use crate::support::executors::{current_thread, multi_thread};
use crate::support::patience::A_WHILE;
use crate::support::subject::{BRISK_FIFO, EXACT, Roles};
use crate::support::waiter::Waiter;

cases!(all:
    a_dropped_waiter_passes_its_turn_on_at_once,
    a_drop_that_races_with_a_turn_loses_no_wake,
    a_runtime_that_shuts_down_takes_its_waiters_along,
);
cases!(queues:
    any_waiters_can_leave_and_the_rest_keep_their_order,
    neighbours_leave_at_the_same_time,
    a_lock_with_leaked_waiters_can_be_moved_and_freed,
);

fn a_dropped_waiter_passes_its_turn_on_at_once(roles: Roles) {
    for policy in [EXACT, Policy::DEFAULT.without_grace()] {
        let subject = roles.under(policy);
        let holder = subject.hold();
        let (first, second) = (subject.park(), subject.park_rival());
        drop(holder);
        assert!(first.is_woken() && !second.is_woken());
        drop(first);
        drop(second.served());
        subject.assert_free();
    }
}

fn any_waiters_can_leave_and_the_rest_keep_their_order(roles: Roles) {
    const WAITERS: usize = 5;
    let mut rng = fastrand::Rng::with_seed(1);
    for leavers in 0..1 << WAITERS {
        let subject = roles.under(EXACT);
        let holder = subject.hold();
        let mut queue = [(); WAITERS].map(|()| Some(subject.park()));
        let mut places: Vec<_> = (0..WAITERS).filter(|place| leavers >> place & 1 == 1).collect();
        rng.shuffle(&mut places);
        places.into_iter().for_each(|place| queue[place] = None);

        let rest: Vec<_> = queue.into_iter().flatten().chain([subject.park()]).collect();
        assert!(!rest.iter().any(Waiter::is_woken), "leaving woke a neighbour");
        drop(holder);
        rest.into_iter().for_each(|waiter| drop(waiter.served()));
        subject.assert_free();
    }
}

/// Drops the two on two threads, a seeded few instructions apart.
fn race(rng: &mut fastrand::Rng, one: impl Send, other: impl Send) {
    fn drop_on_cue(ready: &AtomicUsize, delay: u32, value: impl Send) {
        ready.fetch_add(1, SeqCst);
        while ready.load(SeqCst) < 2 {
            thread::yield_now();
        }
        (0..delay).for_each(|_| hint::spin_loop());
        drop(value);
    }
    let (ready, delays) = (AtomicUsize::new(0), [rng.u32(..32), rng.u32(..32)]);
    thread::scope(|scope| {
        scope.spawn(|| drop_on_cue(&ready, delays[0], one));
        drop_on_cue(&ready, delays[1], other);
    });
}

const RACES: usize = 200;

fn a_drop_that_races_with_a_turn_loses_no_wake(roles: Roles) {
    let mut rng = fastrand::Rng::with_seed(2);
    let subject = roles.under(EXACT);
    for _ in 0..RACES {
        let holder = subject.hold();
        let (leaver, behind) = (subject.park(), subject.park_rival());
        race(&mut rng, holder, leaver);
        drop(behind.served());
    }
}

fn neighbours_leave_at_the_same_time(roles: Roles) {
    let mut rng = fastrand::Rng::with_seed(3);
    let subject = roles.under(EXACT);
    for _ in 0..RACES {
        let holder = subject.hold();
        let (even, odd): (Vec<_>, Vec<_>) =
            (0..16).map(|_| (subject.park(), subject.park())).unzip();
        let last = rng.bool().then(|| subject.park());
        race(&mut rng, even, odd);
        drop(holder);
        drop(last.map(Waiter::served));
        subject.assert_free();
    }
}

fn a_runtime_that_shuts_down_takes_its_waiters_along(roles: Roles) {
    for runtime in [current_thread(), multi_thread(2)] {
        let subject = Arc::new(roles.under(EXACT));
        let holder = subject.hold();
        for _ in 0..8 {
            let subject = Arc::clone(&subject);
            runtime.spawn(async move { drop(subject.take(roles.waiter).await) });
        }
        runtime.block_on(async { tokio::time::sleep(A_WHILE).await });
        let survivor = subject.park();
        drop(runtime);
        drop(holder);
        drop(survivor.served());
        subject.assert_free();
    }
}

/// A sanitizer sees the worst of what could go wrong here.
fn a_lock_with_leaked_waiters_can_be_moved_and_freed(roles: Roles) {
    let leak_waiters = || {
        let subject = Box::new(roles.under(BRISK_FIFO));
        let holder = subject.hold();
        (0..32).for_each(|_| subject.park().leak());
        drop(holder);
        subject
    };
    // Freed while the watchdog is still working through its queue.
    drop(leak_waiters());

    let moved = *leak_waiters();
    let holder = moved.block(roles.holder);
    let waiter = moved.park();
    drop(holder);
    drop(waiter.finish());
}
