//! Who is told of a stall. Each test has a process, since that has one of each kind of logger.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{self, Arc};
use std::thread;
use std::time::Duration;

use heartlock::diagnostics::set_hook;
use heartlock::{Mutex, Policy};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry;

use crate::scene::{be_hasty, queued};
use crate::support::child::{in_child, threads_named};
use crate::support::patience::wait_until;

static LINES: sync::Mutex<Vec<String>> = sync::Mutex::new(Vec::new());

/// As the usual subscriber does, it prints an event's fields and not its name.
struct Print;

impl<S: Subscriber> Layer<S> for Print {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = format!("tracing {}:", event.metadata().target());
        event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
            line += &format!(" {field}={value:?}")
        });
        LINES.lock().unwrap().push(line);
    }
}

impl log::Log for Print {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        LINES.lock().unwrap().push(format!("log {}: {}", record.target(), record.args()));
    }

    fn flush(&self) {}
}

/// Stalls at the caller's line, and gives the one line that is then logged for the first time.
#[track_caller]
fn line_for_a_stall() -> String {
    let (mutex, here) = (Mutex::new(()), std::panic::Location::caller());
    let _holder = mutex.blocking_lock();
    let is_ours = |line: &&String| line.contains(&format!(" event=long_hold location={here} "));
    let ours = || Vec::from_iter(LINES.lock().unwrap().iter().filter(is_ours).cloned());
    wait_until(|| mutex.try_lock().is_err() && !ours().is_empty());
    <[String; 1]>::try_from(ours()).unwrap().concat()
}

fn skip() {
    let mutex = Mutex::with_policy((), Policy::FIFO.with_grace(Duration::from_millis(1)));
    let (holder, _silent) = (mutex.blocking_lock(), queued(mutex.lock()));
    drop(holder);
    wait_until(|| mutex.try_lock().is_ok());
}

#[test]
fn a_hook_comes_before_a_subscriber_and_that_before_a_logger() {
    let test = "audiences::a_hook_comes_before_a_subscriber_and_that_before_a_logger";
    let errors = in_child(test, &[], || {
        be_hasty();
        log::set_logger(&Print).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
        assert!(line_for_a_stall().starts_with("log heartlock: a lock has been held"));
        skip();
        wait_until(|| LINES.lock().unwrap().iter().any(|line| line.contains("event=skipped")));
        tracing::subscriber::set_global_default(registry().with(Print)).unwrap();
        assert!(line_for_a_stall().starts_with("tracing heartlock: message=a lock has been held"));
        set_hook(|event| LINES.lock().unwrap().push(format!("hook {}: {event}", event.name())));
        assert!(line_for_a_stall().starts_with("hook long_hold: a lock has been held"));
    });
    errors.inspect(|errors| assert_eq!(errors, ""));
}

#[test]
fn with_no_logger_only_a_deadlock_and_a_skip_go_to_standard_error() {
    let test = "audiences::with_no_logger_only_a_deadlock_and_a_skip_go_to_standard_error";
    let errors = in_child(test, &[], || {
        static OWN: Mutex<()> = Mutex::new(());
        be_hasty();
        skip();
        thread::spawn(|| (OWN.blocking_lock(), OWN.blocking_lock()));
        wait_until(|| !OWN.inspect().waiters().is_empty());
        // The monitor sends in order, so by the time of these it has sent the deadlock's events.
        wait_until(|| OWN.inspect().waiters()[0].waited_for() > Duration::from_secs(1));
        set_hook(|event| LINES.lock().unwrap().push(event.to_string()));
        line_for_a_stall();
    });
    let Some(errors) = errors else { return };
    let names = errors.lines().map(|line| line.split(" event=").nth(1)?.split(' ').next());
    assert_eq!(Vec::from_iter(names), [Some("skipped"), Some("deadlock")], "{errors}");
    let is_whole = |line: &str| line.starts_with("heartlock: ") && line.contains(file!());
    assert!(errors.lines().all(|line| is_whole(line) && line.contains(" remedy=")), "{errors}");
}

#[test]
fn a_subscriber_that_panics_gets_later_events_too() {
    struct Panics;

    impl<S: Subscriber> Layer<S> for Panics {
        fn on_event(&self, _: &Event<'_>, _: Context<'_, S>) {
            std::panic::resume_unwind(Box::new(()));
        }
    }

    in_child("audiences::a_subscriber_that_panics_gets_later_events_too", &[], || {
        be_hasty();
        tracing::subscriber::set_global_default(registry().with(Print).with(Panics)).unwrap();
        assert_ne!(line_for_a_stall(), line_for_a_stall());
    });
}

#[cfg(feature = "tokio")]
#[test]
fn a_task_that_waits_brings_the_subscriber_of_its_own_thread() {
    in_child("audiences::a_task_that_waits_brings_the_subscriber_of_its_own_thread", &[], || {
        be_hasty();
        let (_own, mutex) =
            (tracing::subscriber::set_default(registry().with(Print)), Mutex::new(()));
        let has = |text| LINES.lock().unwrap().iter().any(|line| line.contains(text));
        let _holder = thread::scope(|scope| scope.spawn(|| mutex.blocking_lock()).join());
        crate::support::executors::current_thread().block_on(async {
            let mut waiter = std::pin::pin!(mutex.lock());
            while !has("event=long_hold") {
                assert!(tokio::time::timeout(Duration::from_millis(1), &mut waiter).await.is_err());
            }
        });
        drop(_holder);
        wait_until(|| has("event=cleared"));
    });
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

    in_child("audiences::a_wait_or_a_skip_does_not_cost_the_program_its_next_line", &[], || {
        let (own, all) = (Arc::default(), Arc::default());
        let layers = registry()
            .with(
                Count(Arc::clone(&own)).with_filter(Targets::new().with_target("app", Level::INFO)),
            )
            .with(Count(Arc::clone(&all)).with_filter(LevelFilter::INFO));
        tracing::subscriber::set_global_default(layers).unwrap();
        for _ in 0..5 {
            skip();
            tracing::info!(target: "app", "after a skip");
        }
        assert_eq!((own.load(Relaxed), all.load(Relaxed)), (5, 5));
    });
}

#[test]
fn a_hook_that_blocks_holds_up_no_skip() {
    in_child("audiences::a_hook_that_blocks_holds_up_no_skip", &[], || {
        static IS_CALLED: AtomicBool = AtomicBool::new(false);
        set_hook(|_| (IS_CALLED.store(true, Relaxed), thread::sleep(Duration::MAX)).1);
        wait_until(|| (skip(), IS_CALLED.load(Relaxed)).1);
        skip();
    });
}

#[test]
fn the_monitor_runs_only_while_somebody_wants_a_lock() {
    in_child("audiences::the_monitor_runs_only_while_somebody_wants_a_lock", &[], || {
        let (mutex, monitors) = (Mutex::new(()), || threads_named("heartlock-diag").len());
        let _holder = mutex.blocking_lock();
        heartlock::diagnostics::set_silence_threshold(Duration::from_millis(50));
        assert_eq!(monitors(), 0);
        for _ in 0..2 {
            let waiter = queued(mutex.lock());
            wait_until(|| monitors() == 1);
            drop(waiter);
            wait_until(|| monitors() == 0);
        }
    });
}
