//! When a first waiter that does not fit is asked whether it is alive, and when it is left asleep.

use std::sync::atomic::Ordering::Relaxed;

use super::stage::{GRACE, ORDERED, Stage};
use super::stops::steps;
use super::task::{Task, many};
use crate::{RwLock, RwLockUpgradableReadGuard};

#[test]
fn a_writer_holds_readers_back_for_as_long_as_it_answers() {
    for answers in [0, 1, 20] {
        let stage = Stage::<RwLock<()>>::new(ORDERED);
        let (_long_read, [writer]) = (stage.lock.try_read().unwrap(), stage.queue());
        let reader = stage.reader().queued();
        for _ in 0..answers {
            assert!(stage.patrol() && writer.is_woken() && !reader.is_woken());
            writer.poll();
        }
        assert_eq!(stage.drain(&[&reader]), 2);
    }
}

#[test]
fn a_silent_writer_is_asked_once_a_full_lock_has_room_for_the_reader_behind() {
    let stage = Stage::with_places(3, ORDERED);
    let [first, _second, _third] = [(); 3].map(|()| stage.lock.try_read().unwrap());
    let [_silent] = stage.queue();
    let reader = stage.reader().queued();
    assert!(!stage.patrol());
    drop(first);
    assert_eq!(stage.drain(&[&reader]), 2);
}

#[test]
fn a_writer_that_holds_back_only_writers_is_left_asleep() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let holder = stage.hold();
    stage.reader().queued().cancel();
    drop(holder);
    let (_long_read, [gone, _first, _last]) = (stage.lock.try_read().unwrap(), stage.queue());
    gone.cancel();
    assert!(!stage.patrol());
}

#[test]
fn a_large_request_is_asked_only_if_the_one_behind_would_fit() {
    for (behind, is_asked) in [(1 << 20, true), (3 << 19, false), (u32::MAX, false)] {
        let stage = Stage::with_permits(1 << 20, ORDERED);
        let _waiters = [2 << 20, behind].map(|permits| stage.keeper(permits).queued());
        assert_eq!(stage.patrol(), is_asked);
    }
}

#[test]
fn a_silent_writer_does_not_bar_try_read_for_ever() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [_silent]) = (stage.lock.try_read().unwrap(), stage.queue());
    assert!(stage.lock.try_read().is_err());
    stage.patrol();
    stage.patrol();
    assert!(stage.lock.try_read().is_ok());
}

#[test]
fn with_no_watchdog_a_silent_writer_is_asked_and_skipped_by_tries() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    let (_long_read, [silent]) = (stage.lock.try_read().unwrap(), stage.queue());
    assert!(stage.lock.try_read().is_err());
    stage.clock.advance(GRACE * 2);
    assert!(stage.lock.try_read().is_err() && silent.is_woken());
    stage.clock.advance(GRACE * 2);
    assert!(stage.lock.try_read().is_ok());
}

#[test]
fn with_no_watchdog_a_waiter_that_holds_nobody_back_is_left_asleep() {
    let stage = Stage::with_permits(0, ORDERED);
    stage.watchdog().cannot_start.store(true, Relaxed);
    let [first, second] = [(); 2].map(|()| stage.keeper(1).queued());
    stage.lock.add_permits(1);
    stage.drain(&[&first]);
    assert!(!second.is_woken());
}

#[test]
fn a_writer_is_not_asked_for_the_sake_of_a_reader_that_has_gone() {
    let stage = Stage::with_places(3, ORDERED);
    let [first, _second, _third] = [(); 3].map(|()| stage.reading());
    let [_writer] = stage.queue();
    stage.reader().queued().cancel();
    drop(first);
    assert!(!stage.patrol());
}

#[test]
fn a_writer_is_not_asked_for_the_sake_of_a_second_upgradable_reader() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let _holder = stage.lock.try_upgradable_read().unwrap();
    let ([gone, _writer], _behind) = (stage.queue(), stage.upgradable_reader().queued());
    gone.cancel();
    assert!(!stage.patrol());
}

#[test]
fn a_probe_is_called_off_when_the_queue_empties() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer]) = (stage.reading(), stage.queue());
    stage.reader().queued().cancel();
    writer.cancel();
    stage.finish(&[]);
}

#[test]
fn a_probe_is_called_off_when_the_room_goes() {
    let stage = Stage::with_permits(1, ORDERED);
    let (large, _small) = (stage.keeper(2).queued(), stage.keeper(1).queued());
    stage.lock.shrink_permits(2);
    stage.lock.add_permits(1);
    assert!(!stage.patrol() && !large.is_woken());
}

#[test]
fn probes_of_a_live_writer_back_off_to_one_a_second() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    let until_the_next = |_| {
        let mut ticks = 0;
        let graces = stage.graces(|| {
            while !writer.is_woken() {
                (_, ticks) = (stage.tick(), ticks + 1);
            }
        });
        writer.poll();
        assert!(ticks <= 3, "{ticks} ticks");
        graces
    };
    let graces: Vec<_> = (0..13).map(until_the_next).collect();
    assert_eq!(graces, [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 953, 953, 953]);
}

#[test]
fn a_new_turn_is_watched_at_once_while_the_watchdog_rests() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    for _ in 0..8 {
        stage.patrol();
        writer.poll();
    }
    stage.tick();
    drop(long_read);
    assert_eq!(stage.graces(|| assert_eq!(stage.drain(&[&reader]), 1)), 1);
    stage.finish(&[&writer]);
    assert!(!stage.header().is_locked());
}

#[test]
fn so_is_a_writer_that_has_just_come_to_the_front() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [live, _silent]) = (stage.reading(), stage.queue());
    let reader = stage.reader().queued();
    for _ in 0..8 {
        stage.patrol();
        live.poll();
    }
    stage.tick();
    live.cancel();
    assert_eq!(stage.graces(|| _ = stage.drain(&[&reader])), 2);
}

#[test]
fn the_watchdog_does_not_keep_a_second_count_for_a_queue_that_has_cut_its_rest_short() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    stage.tick();
    let _more = stage.reader().queued();
    assert_eq!(stage.watchdog().posts(), 1);
    drop(long_read);
    assert_eq!(stage.watchdog().posts(), 2);
    let _behind = stage.queue::<3>();
    assert!(stage.patrol() && stage.patrol());
    assert_eq!(stage.watchdog().posts(), 1);
}

#[test]
fn a_writer_that_answered_once_is_asked_again_for_a_later_reader() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], gone) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    gone.cancel();
    assert!(!stage.patrol());
    assert_eq!(stage.drain(&[&stage.reader().queued()]), 2);
}

#[test]
fn a_new_waker_is_no_answer_to_a_probe() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    (0..5).for_each(|_| writer.poll_with_new_waker());
    assert_eq!(stage.graces(|| _ = stage.drain(&[&reader])), 2);
}

#[test]
fn a_try_has_the_writer_asked_once_and_only_if_it_would_have_fitted() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer]) = (stage.reading(), stage.queue());
    assert!(stage.lock.try_write().is_err() && !stage.patrol());
    assert!(stage.lock.try_read().is_err() && stage.patrol());
    writer.poll();
    assert!(!stage.patrol());
}

#[test]
fn upgrades_that_each_wait_for_a_read_take_linear_time() {
    let steps_each = [100, 10_000].map(|count| {
        let stage = Stage::<RwLock<()>>::new(ORDERED.without_grace());
        let upgrader = || {
            stage.task(|stage| async move {
                let (guard, read) = (stage.lock.upgradable_read().await, stage.lock.try_read());
                let mut upgrade = std::pin::pin!(RwLockUpgradableReadGuard::upgrade(guard));
                assert!(futures::poll!(&mut upgrade).is_pending() && read.is_ok());
                drop(read);
                drop(upgrade.await);
            })
        };
        let (first, waiters) = (stage.lock.try_upgradable_read().unwrap(), many(count, upgrader));
        let all = steps(|| (drop(first), waiters.iter().for_each(Task::poll)).1);
        assert!(waiters.iter().all(Task::is_done));
        all / count
    });
    assert!(steps_each[1] < 2 * steps_each[0], "{steps_each:?}");
}

#[test]
fn a_new_turn_is_watched_at_once_though_the_waiter_behind_has_answered_a_probe() {
    let stage = Stage::with_permits(1, ORDERED);
    let [slow, large, _small] = [2, 9, 1].map(|permits| stage.keeper(permits).queued());
    assert!((0..3).all(|_| stage.patrol()) && large.is_woken());
    large.poll();
    for _ in 0..8 {
        slow.poll();
        stage.patrol();
    }
    slow.poll();
    stage.tick();
    stage.lock.add_permits(1);
    assert_eq!(stage.graces(|| assert!(stage.patrol())), 2);
}

#[test]
fn a_watchdog_that_is_back_from_its_rest_is_not_called_again() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    assert!(stage.patrol() && writer.is_woken());
    assert_eq!(stage.watchdog().posts(), 1);
}
