//! Programs that stall without a cycle, and the warning that each one gets.

use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use heartlock::diagnostics::{
    LockKind, report, set_hold_threshold, set_silence_threshold, set_wait_threshold,
};
use heartlock::sync::{OnceCell, mpsc};
use heartlock::{Mutex, Policy};
use tokio::task::yield_now;
use tokio::time::{sleep, timeout};
use tracing::{Instrument, info_span};

use crate::log::Flavour::{OneThread, Workers};
use crate::log::{THRESHOLD, assert_fields, assert_names, placed, watch};
use crate::scene::queued;
use crate::support::patience::wait_until;

/// Only the `diagnostics` feature has room for the line that built a lock.
fn if_metered(line: &str) -> &str {
    if cfg!(feature = "diagnostics") { line } else { "(none)" }
}

#[test]
fn a_buffered_loop_that_skips_rescue_is_named_once_for_all_its_skips() {
    watch(OneThread, async |log| {
        set_silence_threshold(Duration::MAX);
        let (mutex, start) = (Mutex::new(()), Instant::now());
        let (lock, skipped_call) = placed!(|| mutex.lock());
        let program = async || {
            let job = async |_| {
                let _guard = lock().await;
                yield_now().await;
            };
            let mut jobs = stream::iter(0..8).map(job).buffered(4);
            while jobs.next().await.is_some() {
                drop(mutex.lock().await);
            }
        };
        program().await;
        let event = log.first("skipped").await;
        assert_names(&event, "location", skipped_call);
        assert_fields(&event, [("event", "skipped"), ("kind", "Mutex"), ("silent_for", "1s")]);

        program().await;
        sleep(3 * THRESHOLD).await;
        assert!(log.all("skipped").len() as u64 <= 1 + start.elapsed().as_secs() / 10);
    });
}

#[test]
fn a_long_queue_of_short_holds_gives_a_long_wait_with_its_depth() {
    watch(OneThread, async |log| {
        set_hold_threshold(Duration::MAX);
        set_wait_threshold(Duration::MAX);
        let mutex = Arc::new(Mutex::new(()));
        let (lock, call) = placed!(|mutex: &Arc<Mutex<()>>| Arc::clone(mutex).lock_owned());
        for _ in 0..100 {
            let mutex = Arc::clone(&mutex);
            // Each comes back for more, so the depth is the same whenever the monitor looks.
            let request = async move {
                loop {
                    let _guard = lock(&mutex).await;
                    sleep(Duration::from_millis(50)).await;
                }
            };
            tokio::spawn(request.instrument(info_span!("request")));
        }
        while mutex.inspect().waiters().len() < 99 {
            yield_now().await;
        }
        set_wait_threshold(3 * THRESHOLD);

        let event = log.first("long_wait").await;
        assert_names(&event, "location", call);
        assert_fields(&event, [("span", "request")]);
        // In a hand-over, the last holder may have joined or not, and the next may have left or not.
        assert!((97..=100).contains(&event["waiters"].parse().unwrap()), "{event:#?}");
    });
}

#[test]
fn an_event_is_in_the_span_of_the_first_waiter() {
    watch(Workers, async |log| {
        let mutex = Mutex::new(());
        let _guard = mutex.lock().instrument(info_span!("holder")).await;
        let spans = async { [log.first("long_hold").await, log.first("long_wait").await] };
        tokio::select! {
            _ = mutex.lock().instrument(info_span!("waiter")) => unreachable!("the lock is held"),
            events = spans => events.iter().for_each(|it| assert_fields(it, [("span", "waiter")])),
        }
    });
}

#[test]
fn a_blocked_worker_is_named_with_its_last_lock_call() {
    watch(OneThread, async |log| {
        let (busy, other) = (Arc::new(Mutex::new(())), Mutex::new(()));
        let guard = busy.lock().await;
        let (waiter, wanted) = placed!(Arc::clone(&busy).lock_owned());
        tokio::spawn(waiter);
        yield_now().await;
        drop(guard);
        let (_last, taken) = placed!(other.lock().await);
        wait_until(|| !log.all("silent_waiter").is_empty());

        let event = log.first("silent_waiter").await;
        assert!(event["message"].contains("was woken and has not run"), "{event:#?}");
        assert_names(&event, "location", wanted);
        assert_names(&event, "still_threads", taken);
    });
}

#[test]
fn a_threshold_that_is_set_to_never_turns_its_event_off() {
    watch(OneThread, async |log| {
        set_hold_threshold(Duration::MAX);
        let mutex = Mutex::with_policy((), Policy::DEFAULT.with_reports_after(THRESHOLD));
        let _stall = (mutex.lock().await, queued(mutex.lock()));
        log.first("long_wait").await;
        sleep(3 * THRESHOLD).await;
        assert_eq!(log.all("long_hold"), []);
    });
}

#[test]
fn a_full_channel_names_its_capacity_its_senders_and_its_last_receive() {
    watch(OneThread, async |log| {
        set_wait_threshold(Duration::MAX);
        let ((sender, mut receiver), built) = placed!(mpsc::channel(2));
        sender.send(0).await.unwrap();
        let (message, received) = placed!(receiver.recv().await);
        assert_eq!(message, Some(0));
        (1..=2).for_each(|message| sender.try_send(message).unwrap());
        let (first, second) = (sender.clone(), sender.clone());
        let (send, sent) = placed!(async move { first.send(3).await });
        let (reserve, reserved) = placed!(async move { second.reserve().await.map(drop) });
        tokio::spawn(send.instrument(info_span!("producer")));
        tokio::spawn(reserve.instrument(info_span!("producer")));
        // A look that began before the second sender came is over by the end of this.
        while sender.inspect().waiters().len() < 2 {
            yield_now().await;
        }
        sleep(THRESHOLD).await;
        set_wait_threshold(THRESHOLD);

        let (event, me) = (log.first("full_channel").await, format!("task {}", tokio::task::id()));
        assert_fields(&event, [("kind", "Channel"), ("known_as", built), ("capacity", "2")]);
        assert_fields(&event, [("waiters", "2"), ("receiver", &me), ("span", "producer")]);
        assert_names(&event, "senders", sent);
        assert_names(&event, "senders", reserved);
        assert_names(&event, "received_at", received);
        assert!(event["received_ago"].ends_with('s') && event["message"].contains("channel"));

        let snapshot = mpsc::Receiver::inspect(&receiver);
        assert_eq!((snapshot.kind(), snapshot.capacity()), (LockKind::Channel, Some(2)));
        assert!(snapshot.last_receive().unwrap().age() >= THRESHOLD);
        let text = report().to_string();
        assert!(text.contains(&format!(" from {built}: capacity 2, 2 waiters\n")), "{text}");
        assert!(text.contains(&format!(" ago by {me} at {received}:")), "{text}");
    });
}

#[test]
fn senders_that_give_up_early_do_not_hide_a_receiver_that_has_stopped() {
    watch(OneThread, async |log| {
        set_wait_threshold(Duration::from_secs(3600));
        let (sender, mut receiver) = mpsc::channel(1);
        sender.set_name("orders");
        sender.send(()).await.unwrap();
        receiver.recv().await;
        tokio::spawn(async move {
            while !sender.is_closed() {
                let _ = timeout(Duration::from_millis(5), sender.send(())).await;
            }
        });
        assert_fields(&log.first("full_channel").await, [("known_as", "orders")]);
    });
}

#[test]
fn a_paused_initialiser_is_named_as_a_cells() {
    watch(OneThread, async |log| {
        let (cell, built) = placed!(Arc::new(OnceCell::<()>::new()));
        let (_paused, initialiser) = placed!(queued(cell.get_or_init(pending)));
        let other = Arc::clone(&cell);
        tokio::spawn(async move { *other.get_or_init(pending).await });

        let event = log.first("long_hold").await;
        assert_fields(&event, [("kind", "OnceCell"), ("known_as", if_metered(built))]);
        assert_names(&event, "location", initialiser);
        let text = cell.inspect().to_string();
        assert!(text.starts_with("OnceCell #") && text.contains(initialiser), "{text}");
    });
}

#[test]
#[cfg(feature = "tower")]
fn a_tower_limit_is_known_by_the_line_that_built_it() {
    use heartlock::tower::{ConcurrencyLimit, ConcurrencyLimitLayer, GlobalConcurrencyLimitLayer};
    use tower::{Layer, ServiceExt, service_fn};

    let stuck = service_fn(|()| pending::<Result<(), ()>>());
    let (layer, layered) = placed!(ConcurrencyLimitLayer::new(1));
    let (global, shared) = placed!(GlobalConcurrencyLimitLayer::new(1));
    let direct = placed!(ConcurrencyLimit::new(stuck, 1));
    for (service, built) in [(layer.layer(stuck), layered), (global.layer(stuck), shared), direct] {
        watch(OneThread, async move |log| {
            (0..2).for_each(|_| drop(tokio::spawn(service.clone().oneshot(()))));
            for name in ["long_hold", "long_wait"] {
                let event = log.first(name).await;
                assert_fields(&event, [("known_as", if_metered(built))]);
                assert_names(&event, "location", built);
            }
        });
    }
}
