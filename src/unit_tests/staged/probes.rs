//! When a first waiter that does not fit is asked whether it is alive, and when it is left asleep.

use std::time::Duration;

use super::stage::{GRACE, ORDERED, Stage};
use super::stops::steps;
use super::task::{Task, many};
use crate::{Policy, RwLock, RwLockUpgradableReadGuard};

const SECOND: Duration = Duration::from_secs(1);
/// The time between ticks, by default.
const TICK: Duration = Duration::from_millis(125);

#[test]
fn a_writer_holds_readers_back_for_as_long_as_it_answers() {
    for seconds in [0, 1, 20] {
        let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
        let (_long_read, [writer], reader) =
            (stage.reading(), stage.queue(), stage.reader().queued());
        stage.pass(SECOND * seconds, &[&writer]);
        assert!(reader.wakes() == 0 && writer.wakes() <= seconds as usize);
        assert!(stage.time(|| _ = stage.drain(&[&reader])) <= 2 * (SECOND + TICK));
    }
}

#[test]
fn any_number_of_silent_writers_cost_two_graces() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let (_long_read, _silent) = (stage.reading(), many(1_000, || stage.writer()));
    let reader = stage.reader().queued();
    assert_eq!(stage.time(|| _ = stage.drain(&[&reader])), 2 * SECOND + TICK);
}

#[test]
fn a_silent_writer_is_skipped_for_a_caller_that_has_given_up() {
    let callers: [fn(&Stage<RwLock<()>>); 2] =
        [|stage| assert!(stage.lock.try_read().is_err()), |stage| stage.reader().queued().cancel()];
    for give_up in callers {
        let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
        let (_long_read, [_silent]) = (stage.reading(), stage.queue());
        give_up(&stage);
        stage.pass(2 * SECOND + TICK, &[]);
        assert!(stage.lock.try_read().is_ok());
    }
}

#[test]
fn probes_of_a_live_writer_back_off_to_one_a_second_and_stay_there() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.pass(SECOND, &[&writer]);
    assert!(writer.wakes() <= 11, "{}", writer.wakes());
    stage.pass(SECOND * 100_000, &[&writer]);
    assert!((99_000..100_011).contains(&writer.wakes()), "{}", writer.wakes());
}

#[test]
fn many_blocked_writers_share_one_rate_of_probes() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let blocked = || {
        stage.task(|_| async {
            let lock = RwLock::new(());
            let _long_read = lock.read().await;
            _ = futures::join!(lock.write(), lock.read());
        })
    };
    let tasks = many(10_000, blocked);
    for _ in 0..11 * 8 {
        stage.pass(TICK, &[]);
        tasks.iter().filter(|task| task.is_woken()).for_each(Task::poll);
    }
    // After 1 s, and then after a rest of 5 s.
    assert!(tasks.iter().all(|task| task.wakes() == 2));
}

#[test]
fn a_rest_that_was_cut_short_leaves_one_count_and_not_two() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    for _ in 0..5 {
        stage.pass(GRACE * 40, &[&writer]);
        stage.reader().queued().cancel();
        assert!(stage.watchdog().posts() >= 2);
    }
    stage.pass(SECOND * 2, &[&writer]);
    assert_eq!(stage.watchdog().posts(), 1);
}

#[test]
fn a_silent_writer_is_asked_once_a_full_lock_has_room_for_the_reader_behind() {
    let stage = Stage::with_places(3, ORDERED);
    let [first, _second, _third] = [(); 3].map(|()| stage.lock.try_read().unwrap());
    let [_silent] = stage.queue();
    let reader = stage.reader().queued();
    assert!(!stage.patrol());
    drop(first);
    assert_eq!(stage.graces(|| _ = stage.drain(&[&reader])), 3);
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
    // With this grace, the tick between the probe and the roll call is a third.
    assert_eq!(stage.graces(|| _ = stage.drain(&[&reader])), 3);
}

#[test]
fn a_writer_that_answered_once_is_asked_again_for_a_later_reader() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], gone) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    gone.cancel();
    assert!(!stage.patrol());
    stage.drain(&[&stage.reader().queued()]);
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
fn a_watchdog_that_is_back_from_its_rest_is_not_called_again() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    assert!(stage.patrol() && writer.is_woken());
    assert_eq!(stage.watchdog().posts(), 1);
}

#[test]
fn a_writer_that_answers_its_probe_and_then_misses_its_turn_costs_one_grace() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let (long_read, [writer], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    drop(long_read);
    assert!(stage.time(|| _ = stage.drain(&[&reader])) <= SECOND + TICK);
}

#[test]
fn the_time_for_which_a_writer_did_not_fit_is_no_part_of_the_grace_of_its_turn() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let (long_read, [_slow], reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.pass(SECOND - TICK, &[]);
    drop(long_read);
    stage.pass(SECOND - TICK, &[]);
    assert_eq!(reader.wakes(), 0);
}

#[test]
fn a_rest_that_ends_while_a_new_turn_is_being_watched_ends_for_good() {
    let stage = Stage::<RwLock<()>>::new(Policy::DEFAULT);
    let (long_read, [writer], _reader) = (stage.reading(), stage.queue(), stage.reader().queued());
    stage.patrol();
    writer.poll();
    stage.pass(SECOND / 2, &[]);
    drop(long_read);
    assert_eq!(stage.watchdog().posts(), 2);
    stage.pass(SECOND * 3 / 4, &[]);
    assert_eq!(stage.watchdog().posts(), 1);
}

#[test]
fn a_writer_is_not_asked_for_the_sake_of_a_try_that_an_earlier_writer_refused() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (_long_read, [gone]) = (stage.reading(), stage.queue());
    assert!(stage.lock.try_read().is_err());
    gone.cancel();
    stage.finish(&[]);
    let [_writer] = stage.queue();
    assert!(!stage.patrol());
}

#[test]
fn a_silent_request_is_skipped_for_one_that_fits_wherever_others_have_come_back() {
    for (back, later) in [(1, 2), (2, 1)] {
        let stage = Stage::with_permits(0, ORDERED);
        let [silent, second] = [2, back].map(|permits| stage.keeper(permits).queued());
        stage.lock.add_permits(4);
        assert!(stage.patrol() && stage.lock.forget_permits(4) == 4);
        [&silent, &second].into_iter().for_each(Task::poll);
        let last = stage.keeper(later).queued();
        stage.lock.add_permits(1);
        stage.drain(&[if back == 1 { &second } else { &last }]);
    }
}

#[test]
fn a_silent_writer_is_skipped_for_an_upgradable_reader_that_stands_aside() {
    let stage = Stage::<RwLock<()>>::new(ORDERED);
    let (holder, [writer]) = (stage.hold(), stage.queue());
    drop(holder);
    assert!(stage.patrol());
    let (upgradable, aside) =
        (stage.lock.try_upgradable_read(), stage.upgradable_reader().queued());
    let _long_read = stage.reading();
    writer.poll();
    drop(upgradable);
    stage.drain(&[&aside]);
}
