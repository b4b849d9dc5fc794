//! Waiting and notifying. The shared cases also run on a lock built from a condvar.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use heartlock::{Condvar, Mutex, MutexGuard, Policy};

use crate::support::hooks::{Touch, hooked, panic_quietly};
use crate::support::patience::{A_WHILE, guarded};
use crate::support::subject::{BRISK, BRISK_FIFO, EXACT};
use crate::support::waiter::Waiter;

struct Pair {
    mutex: Mutex<u32>,
    condvar: Condvar,
}

impl Pair {
    fn new(policy: Policy) -> Self {
        Self { mutex: Mutex::with_policy(0, policy), condvar: Condvar::with_policy(policy) }
    }

    fn lock(&self) -> MutexGuard<'_, u32> {
        self.mutex.try_lock().expect("the mutex should be free")
    }

    fn park<const N: usize>(&self) -> [Waiter<'_, MutexGuard<'_, u32>>; N] {
        [(); N].map(|()| Waiter::parked(self.condvar.wait(self.lock())))
    }
}

fn woken<T, const N: usize>(waiters: &[Waiter<'_, T>; N]) -> [bool; N] {
    waiters.each_ref().map(Waiter::is_woken)
}

#[test]
fn the_first_poll_unlocks_and_the_last_relocks() {
    static CONDVAR: Condvar = Condvar::new();
    let mutex = Arc::new(Mutex::new(0));
    drop(CONDVAR.wait(mutex.try_lock().unwrap()));
    let mut waiter = Waiter::new(CONDVAR.wait(mutex.clone().try_lock_owned().unwrap()));
    assert!(mutex.is_locked());
    waiter.assert_waits();
    *mutex.try_lock().unwrap() = 1;
    CONDVAR.notify_one();
    let guard = waiter.served();
    assert!(*guard == 1 && mutex.is_locked());
    drop(guard);
    assert_eq!(Arc::strong_count(&mutex), 1);
}

/// The unlock wakes a waiter for the mutex, which notifies before the unlock has returned.
#[test]
fn unlock_and_wait_are_one_step() {
    let pair = Arc::new(Pair::new(EXACT));
    let guard = pair.lock();
    let shared = Arc::clone(&pair);
    let notifies = hooked(move |touch| {
        if touch == Touch::Wake {
            shared.condvar.notify_one();
        }
    });
    let mut notifier = Waiter::new(pair.mutex.lock());
    assert!(notifier.poll_with(&notifies).is_none());
    let mut waiter = Waiter::new(pair.condvar.wait(guard));
    assert!(waiter.poll().is_none(), "the mutex is kept for the notifier");
    drop(notifier);
    drop(waiter.served());
}

#[test]
fn a_notification_is_not_kept_for_a_later_waiter() {
    let pair = Pair::new(EXACT);
    let [first] = pair.park();
    for _ in 0..3 {
        pair.condvar.notify_one();
    }
    let [mut joined_meanwhile] = pair.park();
    drop(first.served());
    joined_meanwhile.assert_waits();
    drop(joined_meanwhile);

    pair.condvar.notify_one();
    pair.condvar.notify_all();
    assert_eq!(woken(&pair.park()), [false]);
}

#[test]
fn notify_one_wakes_one_waiter_each_oldest_first() {
    let pair = Pair::new(EXACT);
    let waiters = pair.park();
    pair.condvar.notify_one();
    assert_eq!(woken(&waiters), [true, false, false]);
    pair.condvar.notify_one();
    assert_eq!(woken(&waiters), [true, true, false]);
    let [first, second, mut third] = waiters;
    drop(second.served());
    drop(first.served());
    assert!(!third.is_woken());
    third.assert_waits();
}

#[test]
fn notify_all_wakes_those_that_wait_and_no_later_ones() {
    let pair = Pair::new(EXACT);
    let waiters = pair.park::<100>();
    pair.condvar.notify_all();
    let [mut later] = pair.park();
    assert_eq!(woken(&waiters), [true; 100]);
    for (place, waiter) in waiters.into_iter().enumerate() {
        // Everyone was notified, so one that is dropped has nothing to pass on.
        if place % 2 == 0 {
            drop(waiter.served());
        }
    }
    later.assert_waits();
}

#[test]
fn a_notified_waiter_that_is_dropped_passes_the_notification_on() {
    let pair = Pair::new(EXACT);
    let [unnotified, first, mut second, third, fourth] = pair.park();
    drop(unnotified);
    assert!(!first.is_woken());

    let holder = pair.lock();
    pair.condvar.notify_one();
    drop(first);
    // The second gets as far as waiting for the mutex.
    assert!(second.is_woken());
    second.assert_waits();
    assert!(!third.is_woken());
    drop((second, holder));
    drop(third.served());
    assert!(!fourth.is_woken());
}

#[test]
fn a_notified_waiter_that_is_never_polled_passes_the_notification_on() {
    for policy in [BRISK, BRISK_FIFO] {
        let pair = Pair::new(policy);
        let [silent, live] = pair.park();
        pair.condvar.notify_one();
        drop(live.finish());
        drop(silent.finish());
    }
}

#[test]
fn a_waiter_that_goes_silent_before_it_has_the_mutex_passes_the_notification_on() {
    let pair = Pair::new(Policy::FIFO.with_grace(A_WHILE));
    let [mut silent, live] = pair.park();
    let holder = pair.lock();
    pair.condvar.notify_one();
    silent.assert_waits();
    drop(holder);
    drop(live.finish());
}

#[test]
fn wait_while_checks_first_and_after_every_notification() {
    let pair = Pair::new(EXACT);
    let count_to = |goal| {
        pair.condvar.wait_while(pair.lock(), move |checks| {
            *checks += 1;
            *checks < goal
        })
    };
    assert_eq!(*Waiter::new(count_to(0)).poll().unwrap(), 1);

    let mut waiter = Waiter::parked(count_to(4));
    waiter.assert_waits();
    assert_eq!(*pair.lock(), 2);
    pair.condvar.notify_one();
    waiter.assert_waits();
    pair.condvar.notify_all();
    assert_eq!(*waiter.served(), 4);
}

#[test]
fn a_panic_in_the_condition_unlocks() {
    let pair = Pair::new(EXACT);
    let condition = |value: &mut u32| *value == 0 || panic_quietly();
    let waiter = Waiter::parked(pair.condvar.wait_while(pair.lock(), condition));
    *pair.lock() = 1;
    pair.condvar.notify_one();
    assert!(catch_unwind(AssertUnwindSafe(|| drop(waiter.served()))).is_err());
    assert!(!pair.mutex.is_locked());
}

#[test]
fn a_wait_that_times_out_still_gives_the_guard_back() {
    guarded(|| {
        let (mutex, condvar) = (Arc::new(Mutex::new(())), Condvar::const_new());
        let guard = mutex.clone().blocking_lock_owned();
        let (guard, by_timeout) = condvar.blocking_wait_timeout(guard, Duration::from_millis(1));
        let (_guard, by_deadline) = condvar.blocking_wait_deadline(guard, Instant::now());
        assert!(by_timeout.is_err() && by_deadline.is_err() && mutex.is_locked());
    });
}

/// Each side sleeps until the other has moved, so one lost notification is a hang.
#[test]
fn a_task_and_a_thread_take_turns_on_one_condvar() {
    const MOVES: u32 = 1_000;
    for policy in [EXACT, Policy::DEFAULT] {
        let moves = guarded(move || {
            let Pair { mutex, condvar } = Pair::new(policy);
            thread::scope(|scope| {
                scope.spawn(|| {
                    let mut moves = mutex.blocking_lock();
                    for _ in 0..MOVES {
                        while *moves % 2 == 1 {
                            moves = condvar.blocking_wait(moves);
                        }
                        *moves += 1;
                        condvar.notify_one();
                    }
                });
                smol::block_on(async {
                    for _ in 0..MOVES {
                        *condvar.wait_while(mutex.lock().await, |moves| *moves % 2 == 0).await += 1;
                        condvar.notify_all();
                    }
                });
            });
            mutex.into_inner()
        });
        assert_eq!(moves, 2 * MOVES);
    }
}
