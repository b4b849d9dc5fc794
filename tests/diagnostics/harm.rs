//! Reports do no harm to a program whose logging uses these locks, or cares when its spans close.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use heartlock::{Mutex, RwLock, Semaphore};
use tokio::time::timeout;
use tracing::subscriber::{Interest, set_global_default};
use tracing::{Event, Instrument, Metadata, Subscriber, info_span, span};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry;

use crate::scene::{be_hasty, poll, queued};
use crate::support::child::in_child;
use crate::support::executors::current_thread;
use crate::support::patience::wait_until;

/// Whatever a subscriber is asked, it might take a lock to answer.
#[test]
fn no_lock_call_that_does_not_stall_calls_the_subscriber() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    struct Counts;

    #[rustfmt::skip]
    impl Subscriber for Counts {
        fn enabled(&self, _: &Metadata<'_>) -> bool { (CALLS.fetch_add(1, Relaxed), true).1 }
        fn new_span(&self, _: &span::Attributes<'_>) -> span::Id { unreachable!("there is no span") }
        fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
        fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
        fn event(&self, _: &Event<'_>) { CALLS.fetch_add(1, Relaxed); }
        fn enter(&self, _: &span::Id) {}
        fn exit(&self, _: &span::Id) {}
        fn current_span(&self) -> tracing_core::span::Current {
            CALLS.fetch_add(1, Relaxed);
            tracing_core::span::Current::none()
        }
    }

    in_child("harm::no_lock_call_that_does_not_stall_calls_the_subscriber", &[], || {
        set_global_default(Counts).unwrap();
        let (mutex, (sender, mut receiver)) = (Mutex::new(()), heartlock::sync::mpsc::channel(1));
        let holder = mutex.blocking_lock();
        let (mut waiter, leaver) = (queued(mutex.lock()), queued(mutex.lock()));
        assert!(
            mutex.try_lock().is_err()
                && mutex.blocking_lock_timeout(Duration::from_millis(1)).is_err()
        );
        drop((leaver, holder));
        assert!(
            poll(waiter.as_mut()).is_ready()
                && sender.try_send(()).is_ok()
                && receiver.try_recv().is_ok()
        );
        assert_eq!(CALLS.load(Relaxed), 0);
        tracing::info!("this is how a call would show");
        assert_ne!(CALLS.load(Relaxed), 0);
    });
}

#[test]
fn a_task_that_stalls_may_hold_the_lock_of_the_logs_filter() {
    static IS_ON: RwLock<bool> = RwLock::new(true);
    static IS_NAMED: AtomicBool = AtomicBool::new(false);
    struct Filter;

    impl<S: Subscriber> Layer<S> for Filter {
        fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
            Interest::sometimes()
        }

        fn enabled(&self, _: &Metadata<'_>, _: Context<'_, S>) -> bool {
            *IS_ON.blocking_read()
        }

        fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
            IS_NAMED.fetch_or(event.metadata().name() == "long_hold", Relaxed);
        }
    }

    in_child("harm::a_task_that_stalls_may_hold_the_lock_of_the_logs_filter", &[], || {
        be_hasty();
        set_global_default(registry().with(Filter)).unwrap();
        current_thread().block_on(async {
            let (_changing, other) = (IS_ON.write().await, Mutex::new(()));
            let (_holder, mut waiter) = (
                std::thread::scope(|it| it.spawn(|| other.try_lock()).join()),
                std::pin::pin!(other.lock()),
            );
            // The monitor's thread is the one that has to wait for the filter.
            while IS_ON.inspect().waiters().is_empty() {
                assert!(timeout(Duration::from_millis(5), &mut waiter).await.is_err());
            }
        });
        wait_until(|| IS_NAMED.load(Relaxed));
    });
}

#[test]
fn no_guard_or_waiter_keeps_a_span_open() {
    static CLOSED: AtomicUsize = AtomicUsize::new(0);
    struct CountsCloses;

    impl<S: Subscriber> Layer<S> for CountsCloses {
        fn on_close(&self, _: span::Id, _: Context<'_, S>) {
            CLOSED.fetch_add(1, Relaxed);
        }
    }

    in_child("harm::no_guard_or_waiter_keeps_a_span_open", &[], || {
        set_global_default(registry().with(CountsCloses)).unwrap();
        let (mutex, pool) = (Mutex::new(()), Semaphore::new(1));
        let _guard = futures::executor::block_on(mutex.lock().instrument(info_span!("lock")));
        let _permit = info_span!("admit").in_scope(|| pool.try_acquire());
        let _waiter = info_span!("wait").in_scope(|| queued(pool.acquire()));
        assert_eq!(CLOSED.load(Relaxed), 3);
    });
}

/// The process's first hold, wait and refusal each build a table. A coroutine has 32 KB, and this
/// leaves a quarter of that to the program. A sanitizer's frames are far larger.
#[test]
#[cfg(not(heartlock_lean))]
fn the_first_calls_fit_on_a_coroutines_stack() {
    in_child("harm::the_first_calls_fit_on_a_coroutines_stack", &[], || {
        let calls = || {
            let (mutex, (sender, _receiver)) = (Mutex::new(()), heartlock::sync::mpsc::channel(1));
            let _holder = mutex.blocking_lock();
            assert!(mutex.try_lock().is_err() && sender.try_send(()).is_ok());
            drop(queued(mutex.lock()));
        };
        std::thread::Builder::new().stack_size(24 << 10).spawn(calls).unwrap().join().unwrap();
    });
}
