//! What the time-published locks add, on clocks that the tests move.

use std::sync::Arc;
use std::time::Duration;

use super::actor::*;
use crate::spin::hold_timer::YIELDS;
use crate::spin::pool::ALLOCATED;
use crate::spin::*;
use crate::sys::rig::ManualClock;

const STALE_AFTER: Duration = Duration::from_millis(3);
const TUNING: Tuning = Tuning::new().with_stale_after(STALE_AFTER);

/// A waiter on `clock`, stopped after it has joined the queue.
fn waiter<R: RawMutex + Send + Sync + 'static>(lock: &Arc<R>, clock: &ManualClock) -> Actor<bool> {
    let clock = clock.clone();
    let waiter = Actor::new(lock, move |lock| {
        clock.install();
        pass_through(lock)
    });
    assert!(!waiter.run(PLENTY));
    waiter
}

/// Whether the second of two waiters gets past the first, which has been stopped for `pause`.
fn is_overtaken<R: RawMutex + Send + Sync + 'static>(lock: R, pause: Duration) -> bool {
    let clock = ManualClock::frozen().install();
    let lock = held(lock);
    let (first, second) = (waiter(&lock, &clock), waiter(&lock, &clock));
    clock.advance(pause);
    assert!(!second.run(PLENTY));
    release(&*lock);
    let overtaken = second.run(PLENTY);
    assert!(first.finish_alone() && second.finish_alone());
    overtaken
}

#[test]
fn a_waiter_loses_its_place_once_stale_and_no_sooner() {
    for (pause, stale) in [(STALE_AFTER, false), (STALE_AFTER + TICK, true)] {
        assert_eq!(is_overtaken(McsTp::with_tuning(TUNING), pause), stale);
        assert_eq!(is_overtaken(ClhTp::with_tuning(TUNING), pause), stale);
    }
}

#[test]
fn a_timed_out_mcs_tp_waiter_regains_its_place() {
    let lock = held(McsTp::with_tuning(NEVER_STALE));
    let returning = Actor::new(&lock, |lock| !wait_ticks(lock, 20) && pass_through(lock));
    assert!(!returning.run(20));
    let later = waiter(&lock, &ManualClock::frozen());
    assert!(!returning.run(PLENTY));
    release(&*lock);
    assert!(!later.run(PLENTY), "the waiter that came back went to the end");
    assert!(returning.finish_alone() && later.finish_alone());
}

#[test]
fn a_place_in_one_mcs_tp_is_none_in_the_next_at_that_address() {
    ManualClock::moving_per_read(TICK).install();
    let mut lock = Arc::new(McsTp::default());
    lock.lock();
    assert!(!wait_ticks(&*lock, 2));
    let moved = std::mem::take(Arc::get_mut(&mut lock).unwrap());
    lock.lock();
    // Gives the new lock an id too.
    assert!(!Actor::new(&lock, |lock| wait_ticks(lock, 2)).finish_alone());

    // Were we back in the old queue, this release would grant us the wrong lock.
    let mut steps = 0;
    let release_old = move || {
        steps += 1;
        if steps == 50 {
            release(&moved);
        }
    };
    assert!(!crate::sys::rig::with_step_hook(release_old, || lock.try_lock_for(TICK * 100)));
}

/// Whether a release ends while two waiters, who always look stale, rejoin as fast as they can.
fn release_escapes_the_treadmill(scan_limit: usize) -> bool {
    let lock = held(McsTp::with_tuning(TUNING.with_scan_limit(scan_limit)));
    let waiters = [(); 2].map(|()| waiter(&lock, &ManualClock::frozen()));
    let holder = Actor::new(&lock, |lock| {
        ManualClock::frozen().install().advance(STALE_AFTER * 2);
        release(lock)
    });
    let escaped = (0..40).any(|_| {
        for waiter in &waiters {
            waiter.run(30);
        }
        holder.run(2)
    });
    holder.finish_alone();
    finish_together(waiters);
    escaped
}

#[test]
fn the_scan_limit_ends_a_release_that_rejoining_waiters_would_prolong() {
    assert!(release_escapes_the_treadmill(0));
    assert!(release_escapes_the_treadmill(4));
    assert!(!release_escapes_the_treadmill(usize::MAX));
}

fn assert_yields_only_to_a_slow_holder<R: RawMutexTimed<Duration = Duration>>(
    new: fn(Duration) -> R,
    in_a_long_wait: u32,
) {
    let clock = ManualClock::moving_per_read(TICK).install();
    let yields = |lock: &R, ticks| {
        YIELDS.set(0);
        assert!(!wait_ticks(lock, ticks));
        YIELDS.get()
    };
    let lock = held(new(TICK * 100));
    assert_eq!(yields(&lock, 50), 0, "the holder is within its time");
    clock.advance(TICK * 100);
    assert_eq!(yields(&lock, 0), 0, "a zero timeout is `try_lock`");
    assert_eq!(yields(&lock, 50), 1, "once, on the way out");
    assert_eq!(yields(&lock, 350), in_a_long_wait);
    assert_eq!(yields(&held(new(Duration::MAX)), 350), 0);
}

#[test]
fn waiters_yield_only_to_a_holder_that_seems_preempted() {
    // On the way out, and once for each longest hold of waiting.
    assert_yields_only_to_a_slow_holder(
        |span| McsTp::with_tuning(Tuning::new().with_max_hold(span)),
        4,
    );
    assert_yields_only_to_a_slow_holder(
        |span| ClhTp::with_tuning(Tuning::new().with_max_hold(span)),
        4,
    );
}

#[test]
fn clh_try_yields_only_on_its_way_out_and_only_if_asked() {
    assert_yields_only_to_a_slow_holder(ClhTry::with_max_hold, 1);
    YIELDS.set(0);
    assert!(!wait_ticks(&*held(ClhTry::default()), 350));
    assert_eq!(YIELDS.get(), 0);
}

#[test]
fn try_lock_does_not_yield_however_slowly_it_runs() {
    ManualClock::moving_per_read(Duration::from_secs(1)).install();
    assert!(!held(ClhTp::default()).try_lock() && !held(McsTp::default()).try_lock());
    assert_eq!(YIELDS.get(), 0);
}

#[test]
fn a_clh_tp_node_that_a_removed_waiter_kept_goes_to_the_next_holder() {
    let clock = ManualClock::frozen().install();
    let lock = Arc::new(ClhTp::with_tuning(TUNING));
    let overtake = |_| {
        lock.lock();
        let removed = waiter(&lock, &clock);
        clock.advance(STALE_AFTER * 2);
        release(&*lock);
        assert!(try_through(&*lock) && removed.finish_alone());
    };
    (0..4).for_each(overtake);
    let when_warm = ALLOCATED.get();
    (0..20).for_each(overtake);
    assert_eq!(ALLOCATED.get(), when_warm);
}

#[test]
#[should_panic = "must be more than zero"]
fn a_zero_staleness_is_refused() {
    let _ = Tuning::new().with_stale_after(Duration::ZERO);
}
