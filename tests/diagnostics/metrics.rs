//! The figures that `metrics()` gives, and their text.

use std::any::type_name;
use std::thread;
use std::time::Duration;

use heartlock::diagnostics::{LockKind, LockMetrics, metrics};
use heartlock::{Mutex, Policy, RobustMutex, RwLock, Semaphore};

use crate::scene::{alone, poll, queued};
use crate::support::patience::wait_until;

#[track_caller]
fn only(is_wanted: impl Fn(&LockMetrics) -> bool) -> LockMetrics {
    let found: Vec<_> = metrics().locks().iter().filter(|it| is_wanted(it)).cloned().collect();
    <[_; 1]>::try_from(found).expect("one series").into_iter().next().unwrap()
}

#[track_caller]
fn named(name: &str) -> LockMetrics {
    only(|it| it.name() == Some(name))
}

#[track_caller]
fn built_on(line: u32) -> LockMetrics {
    only(|it| it.built_at().is_some_and(|at| (at.file(), at.line()) == (file!(), line)))
}

#[test]
fn locks_from_one_line_are_one_series_that_outlives_them() {
    let (new, line) = (|| Mutex::new(()), line!());
    // More threads than there are shards of a series, and all at once.
    let everybody = std::sync::Barrier::new(20);
    let work = || {
        drop(new().blocking_lock());
        everybody.wait();
        (1..500).for_each(|_| drop(new().blocking_lock()));
    };
    thread::scope(|scope| (0..20).for_each(|_| drop(scope.spawn(work))));
    let series = built_on(line);
    assert_eq!((series.kind(), series.name()), (LockKind::Mutex, None));
    assert_eq!((series.acquisitions(), series.contended(), series.holders()), (10_000, 0, 0));
}

#[test]
fn all_the_keys_of_a_keyed_mutex_are_one_series() {
    let (map, line) = (heartlock::KeyedMutex::new(), line!());
    let _guards = Vec::from_iter((0..1000).map(|key| map.blocking_lock(key)));
    assert_eq!(built_on(line).holders(), 1000);
    drop(heartlock::KeyedMutex::new().named("by user").blocking_lock(0));
    assert_eq!(named("by user").acquisitions(), 1);
}

#[test]
fn every_constructor_gives_its_callers_line() {
    macro_rules! check {
        ($kind:ident, $new:expr, $method:ident) => {
            drop($new.$method());
            let series = built_on(line!());
            assert_eq!((series.kind(), series.acquisitions()), (LockKind::$kind, 1));
        };
    }
    check!(Mutex, const { Mutex::new(()) }, try_lock);
    check!(Mutex, const { Mutex::const_new(()) }, try_lock);
    check!(Mutex, Mutex::<()>::default(), try_lock);
    check!(Mutex, Mutex::from(()), try_lock);
    check!(Mutex, const { RobustMutex::new(()) }, try_lock);
    check!(RwLock, const { RwLock::new(()) }, try_read);
    check!(RwLock, RwLock::<()>::default(), try_write);
    check!(RwLock, RwLock::with_max_readers((), 2), try_read);
    check!(RwLock, RwLock::const_with_max_readers((), 2), try_read);
    check!(Semaphore, const { Semaphore::new(1) }, try_acquire);
    check!(Semaphore, Semaphore::const_new(1), try_acquire);
    check!(Semaphore, Semaphore::with_policy(1, Policy::FIFO), try_acquire);
}

#[test]
#[cfg(feature = "sync")]
fn channels_and_cells_have_series_too() {
    use heartlock::sync::{OnceCell, mpsc};

    let _alone = alone();
    let ((sender, _receiver), channel) = (mpsc::channel(4), line!());
    sender.try_send(()).unwrap();
    sender.set_name("parcels");
    (0..2).for_each(|_| sender.try_send(()).unwrap());
    let (cell, line) = (const { OnceCell::const_new() }, line!());
    cell.set(()).unwrap();
    OnceCell::new().named("settings").set(()).unwrap();

    let found = [built_on(channel), named("parcels"), built_on(line), named("settings")];
    let (channel, cell) = (LockKind::Channel, LockKind::OnceCell);
    assert_eq!(
        found.map(|it| (it.kind(), it.acquisitions(), it.holders())),
        [(channel, 1, 0), (channel, 2, 0), (cell, 1, 0), (cell, 1, 0)]
    );
}

#[test]
#[cfg(feature = "sync")]
fn a_channel_has_a_depth_and_counts_the_sends_that_it_refuses() {
    let (_alone, (sender, mut receiver)) = (alone(), heartlock::sync::mpsc::channel(4));
    sender.set_name("depth");
    let _reserved = sender.try_reserve().unwrap();
    assert_eq!((0..5).filter(|_| sender.try_send(()).is_ok()).count(), 3);
    receiver.try_recv().unwrap();
    assert_eq!((named("depth").messages(), named("depth").refused()), (2, 2));
    let text = metrics().to_string();
    assert!(text.contains("\nheartlock_messages{kind=\"channel\",name=\"depth\"} 2\n"), "{text}");
    assert!(
        text.contains("\nheartlock_refused_total{kind=\"channel\",name=\"depth\"} 2\n"),
        "{text}"
    );
}

#[test]
fn locks_that_std_builds_are_told_apart_by_type() {
    #[derive(Default)]
    struct Orders;
    #[derive(Default)]
    struct Users;

    drop(std::sync::Arc::<Mutex<Orders>>::default().try_lock());
    (0..2).for_each(|_| drop(std::sync::Arc::<Mutex<Users>>::default().try_lock()));
    let of = |name| only(|it| it.data_type() == Some(name));
    let [orders, users] = [type_name::<Orders>(), type_name::<Users>()].map(of);
    assert_eq!(
        (orders.built_at(), orders.acquisitions(), users.acquisitions()),
        (users.built_at(), 1, 2)
    );
    assert!(metrics().to_string().contains(&format!(",type=\"{}\"}} 2\n", type_name::<Users>())));
}

#[test]
fn a_copy_of_a_guard_is_a_holder_and_no_acquisition() {
    let pool = Semaphore::new(3).named("copies");
    let mut permits = pool.try_acquire_many(3).unwrap();
    let part = permits.split(1);
    assert_eq!((named("copies").holders(), named("copies").acquisitions()), (2, 1));
    drop((permits, part));
    assert_eq!((named("copies").holders(), named("copies").hold_time().count()), (0, 1));
}

#[test]
fn locks_from_two_lines_share_a_name() {
    static FIRST: RwLock<()> = RwLock::new(()).named("shards");
    let second = RwLock::new(()).named("shards");
    let _guards = (FIRST.try_read(), FIRST.try_read(), second.try_write());
    let series = named("shards");
    assert_eq!((series.built_at(), series.acquisitions(), series.holders()), (None, 3, 3));
}

#[test]
fn each_way_that_a_wait_can_go_is_counted() {
    const HOLD: Duration = Duration::from_millis(30);
    let _alone = alone();
    let policy = Policy::FIFO.with_grace(Duration::from_millis(1));
    let mutex = Mutex::with_policy((), policy).named("ways");
    let guard = mutex.blocking_lock();
    let (mut late, cancelled) = (queued(mutex.lock()), queued(mutex.lock()));
    assert_eq!((named("ways").holders(), named("ways").waiters()), (1, 2));
    thread::sleep(HOLD);
    drop((cancelled, guard));
    wait_until(|| mutex.try_lock().is_ok());
    assert!(poll(late.as_mut()).is_ready());
    drop(late);
    drop(mutex);

    let it = named("ways");
    assert_eq!([it.acquisitions(), it.contended(), it.cancelled(), it.skipped()], [3, 1, 1, 1]);
    assert_eq!((it.holders(), it.waiters()), (0, 0));
    let (waits, holds) = (it.wait_time(), it.hold_time());
    assert_eq!((waits.count(), holds.count()), (2, 3));
    assert!(waits.sum() >= 2 * HOLD && holds.sum() >= HOLD, "{it:?}");
    assert!(waits.buckets().all(|(bound, count)| bound >= HOLD || count == 0), "{it:?}");
    assert!(holds.buckets().all(|(bound, count)| bound >= HOLD || count <= 2), "{it:?}");
    assert!(holds.buckets().map(|(_, count)| count).is_sorted());
}

#[test]
#[cfg(not(miri))]
fn sampled_holds_add_up_to_about_their_number() {
    const HOLDS: u64 = 200_000;
    let mutex = Mutex::new(()).named("busy");
    (0..HOLDS).for_each(|_| drop(mutex.try_lock()));
    let series = named("busy");
    assert_eq!(series.acquisitions(), HOLDS);
    assert!(series.hold_time().count().abs_diff(HOLDS) < HOLDS / 10, "{series:?}");
}

/// `.ci/metrics` gives what this prints to `promtool`.
#[test]
fn the_text_is_prometheus_format_whatever_the_names() {
    const AWKWARD: &str = "a \"b\" \\n\\\n} 1\n# é";
    drop(Mutex::new(()).named(AWKWARD).try_lock());
    drop(RwLock::new(()).named("").try_read());
    let (semaphore, line) = (Semaphore::new(1), line!());
    let _permit = semaphore.try_acquire();

    let text = metrics().to_string();
    println!("-- metrics\n{text}-- end");
    let labels = r#"kind="mutex",name="a \"b\" \\n\\\n} 1\n# é""#;
    let site = format!("{}:{line}", file!().replace('\\', "\\\\"));
    for expected in [
        "# TYPE heartlock_acquisitions_total counter".to_owned(),
        "# TYPE heartlock_waiters gauge".to_owned(),
        "# TYPE heartlock_hold_seconds histogram".to_owned(),
        format!("heartlock_acquisitions_total{{{labels}}} 1"),
        format!("heartlock_hold_seconds_bucket{{{labels},le=\"+Inf\"}} 1"),
        format!("heartlock_wait_seconds_bucket{{{labels},le=\"0.000001\"}} 0"),
        format!("heartlock_holders{{kind=\"semaphore\",site=\"{site}\"}} 1"),
    ] {
        assert_eq!(text.lines().filter(|line| *line == expected).count(), 1, "{expected}");
    }
    let starts = ["heartlock_", "# HELP heartlock_", "# TYPE heartlock_"];
    assert!(text.lines().all(|line| starts.iter().any(|start| line.starts_with(start))));
}
