//! The `tracing` events, and the thread that sends them.

use std::collections::BTreeMap;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{self, Arc};
use std::time::Duration;
use std::{fmt, thread};

use heartlock::diagnostics::{
    set_deadlock_threshold, set_hold_threshold, set_silence_threshold, set_wait_threshold,
};
use heartlock::{Mutex, Policy, RwLock, RwLockUpgradableReadGuard};
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::DefaultGuard;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::support::{alone, queued, wait_until};

const THRESHOLD: Duration = Duration::from_millis(30);

/// An event's fields, and its name under `name`.
type Fields = BTreeMap<&'static str, String>;

struct Recorder {
    events: Arc<sync::Mutex<Vec<Fields>>>,
    /// Runs whenever the subscriber is asked whether it wants events.
    is_enabled: fn() -> bool,
    after_event: fn(),
}

impl Subscriber for Recorder {
    fn register_callsite(&self, _: &Metadata<'_>) -> tracing::subscriber::Interest {
        tracing::subscriber::Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        (metadata.target(), *metadata.level()) == ("heartlock", Level::WARN) && (self.is_enabled)()
    }

    fn event(&self, event: &Event<'_>) {
        let mut fields = Fields::from([("name", event.metadata().name().to_owned())]);
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            fields.insert(field.name(), format!("{value:?}"));
        });
        self.events.lock().unwrap().push(fields);
        (self.after_event)();
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        unreachable!("heartlock makes no spans")
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// This thread's subscriber, until dropped.
struct Log {
    events: Arc<sync::Mutex<Vec<Fields>>>,
    _subscription: DefaultGuard,
    _alone: sync::MutexGuard<'static, ()>,
}

impl Log {
    fn new() -> Self {
        Self::with(|| true, || ())
    }

    fn with(is_enabled: fn() -> bool, after_event: fn()) -> Self {
        let (_alone, events) = (alone(), Arc::default());
        set_hold_threshold(THRESHOLD);
        set_silence_threshold(THRESHOLD);
        // Every stall here is a thread behind its own guard, and would have these events too.
        set_wait_threshold(Duration::MAX);
        set_deadlock_threshold(Duration::MAX);
        let recorder = Recorder { events: Arc::clone(&events), is_enabled, after_event };
        Self { events, _subscription: tracing::subscriber::set_default(recorder), _alone }
    }

    #[track_caller]
    fn next(&self) -> Fields {
        wait_until(|| !self.events.lock().unwrap().is_empty());
        self.events.lock().unwrap().remove(0)
    }

    /// Stalls afresh, and finds that stall's event the only one. So the monitor has had the time
    /// to send any other.
    #[track_caller]
    fn assert_quiet(&self) {
        thread::sleep(THRESHOLD);
        let marker = Mutex::new(());
        let _stall = (marker.blocking_lock(), queued(marker.lock()));
        assert_eq!(self.next()["lock"], marker.inspect().id().to_string());
        assert_eq!(*self.events.lock().unwrap(), []);
    }
}

#[track_caller]
fn assert_names_line(event: &Fields, line: u32) {
    assert!(event["location"].starts_with(&format!("{}:{line}:", file!())), "{event:?}");
}

#[test]
fn a_silent_waiter_is_named_once() {
    let log = Log::new();
    let mutex = Mutex::new(());
    let guard = mutex.blocking_lock();
    let (_abandoned, line) = (queued(mutex.lock()), line!());
    set_hold_threshold(Duration::MAX);
    drop(guard);

    let event = log.next();
    assert_eq!((&*event["name"], &*event["count"]), ("silent_waiter", "1"));
    assert_names_line(&event, line);
    assert_eq!(event["lock"], mutex.inspect().id().to_string());
    assert_eq!(event["actor"], mutex.inspect().waiters()[0].actor().to_string());
    set_hold_threshold(THRESHOLD);
    log.assert_quiet();
}

#[test]
fn a_long_hold_is_named_only_past_its_threshold_and_while_others_wait() {
    let log = Log::new();
    let mutex = Mutex::new(());
    let (_guard, line) = (mutex.blocking_lock(), line!());
    set_hold_threshold(Duration::MAX);
    let waiters = [queued(mutex.lock()), queued(mutex.lock())];
    thread::sleep(3 * THRESHOLD);
    drop(waiters);
    set_hold_threshold(THRESHOLD);
    log.assert_quiet();

    let _waiter = queued(mutex.lock());
    let event = log.next();
    assert_eq!((&*event["name"], &*event["waiters"]), ("long_hold", "1"));
    assert_names_line(&event, line);
}

#[test]
fn an_upgrade_does_not_accuse_its_own_read() {
    let log = Log::new();
    let lock = RwLock::with_policy((), Policy::DEFAULT.without_grace());
    let (_read, line) = (lock.blocking_read(), line!());
    let _upgrade = queued(RwLockUpgradableReadGuard::upgrade(lock.blocking_upgradable_read()));
    assert_names_line(&log.next(), line);
    log.assert_quiet();
}

#[test]
fn many_stalls_at_one_call_site_make_one_event() {
    let log = Log::new();
    let stall = |_| {
        let mutex = Arc::new(Mutex::new(()));
        (Arc::clone(&mutex).blocking_lock_owned(), queued(mutex.lock_owned()))
    };
    set_hold_threshold(Duration::MAX);
    let _first: Vec<_> = (0..200).map(stall).collect();
    thread::sleep(2 * THRESHOLD);
    set_hold_threshold(THRESHOLD);
    assert_eq!(log.next()["count"], "200");

    let _second: Vec<_> = (0..200).map(stall).collect();
    log.assert_quiet();
}

/// Unwinds quietly, with a payload whose destructor does so again.
fn panic_twice() -> ! {
    struct Payload;

    impl Drop for Payload {
        fn drop(&mut self) {
            resume_unwind(Box::new("in a payload"));
        }
    }

    resume_unwind(Box::new(Payload))
}

#[test]
fn a_subscriber_that_panics_gets_later_events_too() {
    let log = Log::with(|| true, || panic_twice());
    let mutex = Mutex::new(());
    let _stall = (mutex.blocking_lock(), queued(mutex.lock()));
    assert_eq!(log.next()["name"], "long_hold");
    log.assert_quiet();
}

#[test]
fn a_subscriber_that_panics_when_asked_does_not_disturb_the_wait() {
    let _log = Log::with(|| panic_twice(), || ());
    let mutex = Mutex::new(());
    let _guard = mutex.blocking_lock();
    drop(queued(mutex.lock()));
    let snapshot = mutex.inspect();
    assert_eq!((snapshot.waiters().len(), snapshot.cancelled()), (0, 1));
}

#[test]
fn a_subscriber_may_itself_wait_for_a_lock() {
    static BUSY: heartlock::Semaphore = heartlock::Semaphore::new(0);
    let waits = || BUSY.blocking_acquire_timeout(Duration::from_millis(1)).is_err();
    let log = Log::with(waits, || ());
    let mutex = Mutex::new(());
    let _stall = (mutex.blocking_lock(), queued(mutex.lock()));
    assert_eq!(log.next()["name"], "long_hold");
}

/// One layer takes only the program's own lines, as with `RUST_LOG=app=info`, and one takes all.
#[test]
fn a_wait_or_a_skip_does_not_cost_the_program_its_next_line() {
    struct Count(Arc<AtomicUsize>);

    impl<S: Subscriber> Layer<S> for Count {
        fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
            self.0.fetch_add(usize::from(event.metadata().target() == "app"), Relaxed);
        }
    }

    let (_alone, own, all) = (alone(), Arc::default(), Arc::default());
    let layers = tracing_subscriber::registry()
        .with(Count(Arc::clone(&own)).with_filter(Targets::new().with_target("app", Level::INFO)))
        .with(Count(Arc::clone(&all)).with_filter(LevelFilter::INFO));
    let _subscription = tracing::subscriber::set_default(layers);
    for _ in 0..5 {
        let mutex = Mutex::with_policy((), Policy::FIFO.with_grace(Duration::from_millis(1)));
        let (holder, silent) = (mutex.blocking_lock(), queued(mutex.lock()));
        tracing::info!(target: "app", "after a wait");
        drop(holder);
        wait_until(|| mutex.try_lock().is_ok());
        drop(silent);
        tracing::info!(target: "app", "after a skip");
    }
    assert_eq!((own.load(Relaxed), all.load(Relaxed)), (10, 10));
}

#[cfg(all(target_os = "linux", not(miri)))]
#[test]
fn the_monitor_runs_only_while_there_is_a_subscriber_and_somebody_waits() {
    fn is_running() -> bool {
        let name = |task: std::fs::DirEntry| std::fs::read_to_string(task.path().join("comm")).ok();
        let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
        tasks.filter_map(name).any(|name| name.trim() == "heartlock-diag")
    }
    let mutex = Mutex::new(());
    let _guard = mutex.blocking_lock();
    let log = Log::new();
    let waiter = queued(mutex.lock());
    wait_until(is_running);
    drop(waiter);
    wait_until(|| !is_running());

    let _waiter = queued(mutex.lock());
    wait_until(is_running);
    drop(log._subscription);
    wait_until(|| !is_running());
}
