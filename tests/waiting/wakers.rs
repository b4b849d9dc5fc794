//! Wakers that change, re-enter the lock, or panic.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Wake, Waker};
use std::time::Duration;

use heartlock::Semaphore;

use crate::cases;
use crate::support::hooks::{Touch, hooked, panic_quietly, panicking};
use crate::support::locks::Guard;
use crate::support::subject::{BRISK_FIFO, EXACT, Roles, Subject};
use crate::support::waiter::{Alarm, Waiter};

cases!(all:
    only_the_latest_waker_is_woken,
    no_waker_is_kept_after_the_wait,
    a_waker_may_use_the_lock_whenever_it_is_touched,
    a_wake_may_poll_the_waiter_there_and_then,
    a_wake_may_drop_the_waiter_there_and_then,
    a_panic_in_wake_stays_away_from_the_releaser,
    a_panic_in_wake_does_not_abort_an_unwinding_holder,
    a_panic_in_wake_passes_the_turn_on_at_once,
    a_panic_in_drop_is_contained,
    a_panic_in_clone_unwinds_out_of_that_poll_alone,
);
cases!(queues: the_watchdog_outlives_a_panic_in_wake);

/// The turn comes while the waiter is cloning its new waker, which is then of no use.
#[test]
fn a_panic_in_the_drop_of_a_needless_clone_is_contained() {
    static SEMAPHORE: Semaphore = Semaphore::with_policy(0, EXACT);
    let waker = hooked(|touch| match touch {
        Touch::Clone => SEMAPHORE.add_permits(1),
        _ => panic_quietly(),
    });
    assert!(Waiter::parked(SEMAPHORE.acquire()).poll_with(&waker).is_some());
}

/// The permit comes while the waiter is about to join, so it gives itself a turn.
#[test]
fn a_waiter_that_serves_itself_is_not_woken_and_contains_its_wakers_drop() {
    static SEMAPHORE: Semaphore = Semaphore::with_policy(0, EXACT.with_spin_budget(Duration::ZERO));
    static WAKES: AtomicUsize = AtomicUsize::new(0);
    let waker = hooked(|touch| match touch {
        Touch::Clone => SEMAPHORE.add_permits(1),
        Touch::Wake => _ = WAKES.fetch_add(1, Relaxed),
        Touch::Drop => panic_quietly(),
    });
    assert!(Waiter::new(SEMAPHORE.acquire()).poll_with(&waker).is_some());
    assert_eq!(WAKES.load(Relaxed), 0);
}

#[test]
fn a_join_clones_its_waker_once() {
    static CLONES: AtomicUsize = AtomicUsize::new(0);
    let semaphore = Semaphore::with_policy(0, EXACT);
    let waker = hooked(|touch| _ = CLONES.fetch_add((touch == Touch::Clone).into(), Relaxed));
    assert!(Waiter::new(semaphore.acquire()).poll_with(&waker).is_none());
    assert_eq!(CLONES.load(Relaxed), 1);
}

/// Queues a waiter whose waker panics at `fatal`.
fn park_panicking(subject: &Subject, fatal: Touch) -> Waiter<'_, Guard<'_>> {
    let mut waiter = subject.park();
    let waker = panicking(fatal, Arc::clone(&waiter.alarm).into());
    assert!(waiter.poll_with(&waker).is_none());
    waiter
}

fn only_the_latest_waker_is_woken(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let mut waiter = subject.park();
    let earlier = [(); 3].map(|()| {
        let earlier = std::mem::take(&mut waiter.alarm);
        waiter.assert_waits();
        earlier
    });
    drop(holder);
    assert!(earlier.iter().all(|alarm| !alarm.has_rung() && Arc::strong_count(alarm) == 1));
    drop(waiter.served());
}

fn no_waker_is_kept_after_the_wait(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let waiters = [(); 3].map(|()| subject.park());
    let alarms = waiters.each_ref().map(|waiter| Arc::clone(&waiter.alarm));
    let [leaves_with_turn, completes, leaves_parked] = waiters;
    drop((leaves_parked, holder, leaves_with_turn));
    let _guard = completes.served();
    assert_eq!(alarms.each_ref().map(Arc::strong_count), [1; 3]);
}

fn a_waker_may_use_the_lock_whenever_it_is_touched(roles: Roles) {
    let subject = Arc::new(roles.under(EXACT));
    let touches = Arc::new(Mutex::new(Vec::new()));
    let reentrant = |alarm: &Arc<Alarm>| {
        let (subject, touches, alarm) = (subject.clone(), touches.clone(), alarm.clone());
        hooked(move |touch| {
            drop(subject.try_take(roles.holder));
            // Joins right behind the waiter that is being touched, and leaves again.
            drop(Waiter::new(subject.take(roles.holder)).poll_once());
            touches.lock().unwrap().push(touch);
            if touch == Touch::Wake {
                alarm.wake_by_ref();
            }
        })
    };

    let holder = subject.hold();
    let mut waiter = Waiter::new(subject.take(roles.waiter));
    let mut leaver = Waiter::new(subject.take(roles.waiter));
    for _ in 0..2 {
        assert!(waiter.poll_with(&reentrant(&waiter.alarm)).is_none());
        assert!(leaver.poll_with(&reentrant(&leaver.alarm)).is_none());
    }
    drop((leaver, holder));
    drop(waiter.served());
    subject.assert_free();
    let touches = touches.lock().unwrap();
    assert!([Touch::Clone, Touch::Wake, Touch::Drop].iter().all(|touch| touches.contains(touch)));
}

/// Releases to a waiter whose wake hands it to `on_wake`, on the releaser's stack.
fn hand_over_in_wake(roles: Roles, on_wake: fn(Waiter<'static, ()>)) {
    let subject = Arc::new(roles.under(EXACT));
    let holder = subject.hold();
    let slot = Arc::new(Mutex::new(None));
    let waker = hooked({
        let slot = Arc::clone(&slot);
        move |touch| {
            if touch == Touch::Wake {
                on_wake(slot.lock().unwrap().take().unwrap());
            }
        }
    });
    let shared = Arc::clone(&subject);
    let mut waiter = Waiter::new(async move { drop(shared.take(roles.waiter).await) });
    assert!(waiter.poll_with(&waker).is_none());
    *slot.lock().unwrap() = Some(waiter);

    let behind = subject.park_rival();
    drop(holder);
    assert!(slot.lock().expect("the wake panicked").is_none());
    drop(behind.served());
    subject.assert_free();
}

fn a_wake_may_poll_the_waiter_there_and_then(roles: Roles) {
    hand_over_in_wake(roles, |mut waiter| assert!(waiter.poll().is_some()));
}

/// As a wake does that finds its executor gone.
fn a_wake_may_drop_the_waiter_there_and_then(roles: Roles) {
    hand_over_in_wake(roles, drop);
}

fn release_to_a_panicking_waker(roles: Roles, release: fn(Guard<'_>)) {
    let subject = roles.under(BRISK_FIFO);
    let holder = subject.hold();
    let (hostile, behind) = (park_panicking(&subject, Touch::Wake), subject.park_rival());
    release(holder);
    drop(behind.finish());
    drop(hostile.finish());
    subject.assert_free();
}

fn a_panic_in_wake_stays_away_from_the_releaser(roles: Roles) {
    release_to_a_panicking_waker(roles, |holder| drop(holder));
}

fn a_panic_in_wake_does_not_abort_an_unwinding_holder(roles: Roles) {
    release_to_a_panicking_waker(roles, |holder| {
        let panicking_holder = move || {
            let _holder = holder;
            panic_quietly()
        };
        assert!(catch_unwind(AssertUnwindSafe(panicking_holder)).is_err());
    });
}

fn a_panic_in_wake_passes_the_turn_on_at_once(roles: Roles) {
    struct PanicsAgain;

    impl Drop for PanicsAgain {
        fn drop(&mut self) {
            panic_quietly();
        }
    }

    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let waker = hooked(|touch| {
        if touch == Touch::Wake {
            resume_unwind(Box::new(PanicsAgain));
        }
    });
    let mut hostile = subject.park();
    assert!(hostile.poll_with(&waker).is_none());
    let behind = subject.park_rival();
    drop(holder);
    drop(behind.served());
}

fn the_watchdog_outlives_a_panic_in_wake(roles: Roles) {
    let subject = roles.under(BRISK_FIFO);
    for _ in 0..2 {
        let holder = subject.hold();
        // The release wakes this one, and the watchdog whoever cannot share with it.
        let _silent = subject.park();
        let hostile = park_panicking(&subject, Touch::Wake);
        let live = subject.park_rival();
        drop(holder);
        drop(live.finish());
        hostile.await_wake();
    }
}

fn a_panic_in_drop_is_contained(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    drop(park_panicking(&subject, Touch::Drop));
    let mut rewired = park_panicking(&subject, Touch::Drop);
    rewired.assert_waits();
    drop(holder);
    drop(rewired.served());
    subject.assert_free();
}

fn a_panic_in_clone_unwinds_out_of_that_poll_alone(roles: Roles) {
    let subject = roles.under(EXACT);
    let hostile = panicking(Touch::Clone, Waker::noop().clone());
    for is_queued in [false, true] {
        let holder = subject.hold();
        let mut waiter = Waiter::new(subject.take(roles.waiter));
        if is_queued {
            waiter.assert_waits();
        }
        assert!(catch_unwind(AssertUnwindSafe(|| waiter.poll_with(&hostile).is_some())).is_err());
        let behind = subject.park();
        drop((waiter, holder));
        drop(behind.served());
        subject.assert_free();
    }
}
