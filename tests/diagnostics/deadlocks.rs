//! Programs that deadlock, and the event that each one gets.

use std::future::pending;
use std::sync::{Arc, LazyLock};

use heartlock::sync::{Barrier, mpsc};
use heartlock::{KeyedMutex, Mutex, RwLock};
use tokio::task::yield_now;
use tracing::{Instrument, info_span};

use crate::log::Flavour::{OneThread, Workers};
use crate::log::{Fields, assert_fields, assert_names, placed, watch};
use crate::scene::queued;

#[track_caller]
fn assert_cycle(event: &Fields, links: usize, places: &[&str], remedy: &str) {
    assert_eq!(event["cycle"].matches(" waits at ").count(), links, "{event:#?}");
    places.iter().for_each(|place| assert_names(event, "cycle", place));
    assert!(event["remedy"].contains(remedy), "{event:#?}");
}

#[test]
fn two_locks_in_opposite_orders() {
    static STOCK: Mutex<()> = Mutex::new(()).named("stock");
    static ORDERS: Mutex<()> = Mutex::new(()).named("orders");
    watch(Workers, async |log| {
        let (take, held) = placed!(|mutex: &'static Mutex<()>| mutex.lock());
        let (want, wanted) = placed!(|mutex: &'static Mutex<()>| mutex.lock());
        let both_hold_one = Arc::new(Barrier::new(2));
        for (first, second) in [(&STOCK, &ORDERS), (&ORDERS, &STOCK)] {
            let both_hold_one = Arc::clone(&both_hold_one);
            let request = async move {
                let _first = take(first).await;
                both_hold_one.wait().await;
                let _second = want(second).await;
            };
            tokio::spawn(request.instrument(info_span!("request")));
        }
        let event = log.first("deadlock").await;
        assert_cycle(&event, 2, &[held, wanted], "one order");
        let names = ["\"stock\"", "\"orders\""].map(|name| event["cycle"].contains(name));
        assert_eq!(names, [cfg!(feature = "diagnostics"); 2], "{event:#?}");
        assert_fields(&event, [("span", "request")]);
    });
}

#[test]
fn two_keys_in_opposite_orders_are_named_by_line_and_never_by_key() {
    watch(Workers, async |log| {
        static ACCOUNTS: LazyLock<KeyedMutex<&str>> = LazyLock::new(KeyedMutex::new);
        let (take, held) = placed!(|key| ACCOUNTS.lock(key));
        let (want, wanted) = placed!(|key| ACCOUNTS.lock(key));
        let both_hold_one = Arc::new(Barrier::new(2));
        for (from, to) in [("secret a", "secret b"), ("secret b", "secret a")] {
            let both_hold_one = Arc::clone(&both_hold_one);
            tokio::spawn(async move {
                let _guards = (take(from).await, both_hold_one.wait().await, want(to).await);
            });
        }
        let event = log.first("deadlock").await;
        assert_cycle(&event, 2, &[held, wanted], "one order");
        assert!(!format!("{event:?} {}", heartlock::diagnostics::report()).contains("secret"));
    });
}

#[test]
fn a_task_behind_its_own_unpolled_holder() {
    static LOG: Mutex<()> = Mutex::new(());
    watch(OneThread, async |log| {
        let (flush, held) = placed!(async { (LOG.lock().await, pending::<()>().await) });
        let (append, wanted) = placed!(async { drop(LOG.lock().await) });
        let task = tokio::spawn(async move {
            let _left_behind = queued(flush);
            append.await;
        });
        let event = log.first("suspected_deadlock").await;
        assert_cycle(&event, 1, &[held, wanted], "`run`");
        assert_fields(&event, [("actor", &format!("task {}", task.id()))]);
    });
}

#[test]
fn a_second_lock_inside_the_first() {
    watch(OneThread, async |log| {
        tokio::spawn(async {
            let mutex = Mutex::new(());
            let _outer = mutex.lock().await;
            let _inner = mutex.lock().await;
        });
        assert_cycle(&log.first("suspected_deadlock").await, 1, &[], "drop the guard");
    });
}

#[test]
fn a_second_read_behind_a_writer() {
    static ROUTES: RwLock<()> = RwLock::new(());
    watch(OneThread, async |log| {
        tokio::spawn(async {
            let _first = ROUTES.read().await;
            tokio::spawn(ROUTES.write());
            while ROUTES.inspect().waiters().is_empty() {
                yield_now().await;
            }
            let _second = ROUTES.read().await;
        });
        assert_cycle(&log.first("suspected_deadlock").await, 1, &[], "with_overtaking_after");
    });
}

#[test]
fn a_holder_that_sends_to_a_receiver_that_wants_its_lock() {
    static STATE: Mutex<()> = Mutex::new(());
    watch(OneThread, async |log| {
        let (sender, mut receiver) = mpsc::channel(1);
        let (send, sent) = placed!(async move { while sender.send(()).await.is_ok() {} });
        tokio::spawn(async move {
            let _guard = STATE.lock().await;
            send.await;
        });
        let (lock, wanted) = placed!(|| STATE.lock());
        tokio::spawn(async move {
            while receiver.recv().await.is_some() {
                drop(lock().await);
            }
        });
        let event = log.first("deadlock").await;
        assert_cycle(&event, 2, &[sent, wanted], "`try_send`");
        assert!(event["cycle"].contains("last received from"), "{event:#?}");
    });
}

#[test]
fn a_receiver_that_sends_to_its_own_full_channel() {
    watch(OneThread, async |log| {
        tokio::spawn(async {
            let (sender, mut receiver) = mpsc::channel(1);
            sender.send(()).await.unwrap();
            while receiver.recv().await.is_some() {
                for _ in 0..2 {
                    sender.send(()).await.unwrap();
                }
            }
        });
        assert_cycle(&log.first("suspected_deadlock").await, 1, &[], "its own senders");
    });
}

#[test]
fn two_sections_that_want_each_others_lock() {
    watch(OneThread, async |log| {
        let [left, right] = [(); 2].map(|()| Arc::new(Mutex::new(())));
        let cross = |own: &Arc<Mutex<()>>, other: &Arc<Mutex<()>>| {
            let other = Arc::clone(other);
            queued(Arc::clone(own).run(async move |_guard| {
                yield_now().await;
                drop(other.lock().await);
            }))
        };
        let _callers = (cross(&left, &right), cross(&right, &left));
        let event = log.first("deadlock").await;
        assert_cycle(&event, 2, &[], "one order");
        let caller = format!("task {} ", tokio::task::id());
        assert!(!event["cycle"].contains(&caller), "{event:#?}");
    });
}

#[test]
fn a_task_that_blocks_on_its_own_lock() {
    static CACHE: Mutex<()> = Mutex::new(());
    watch(Workers, async |log| {
        let (guard, held) = placed!(CACHE.lock().await);
        let (sender, receiver) = std::sync::mpsc::channel();
        // Nothing in the task can end the test, so a thread drops the guard once it has been named.
        let rescuer = std::thread::spawn(move || {
            crate::support::patience::wait_until(|| !log.all("deadlock").is_empty());
            sender.send(log.all("deadlock").remove(0)).unwrap();
            drop(guard);
        });
        let (_again, wanted) = placed!(CACHE.blocking_lock());
        assert_cycle(&receiver.recv().unwrap(), 1, &[held, wanted], "drop the guard");
        rescuer.join().unwrap();
    });
}

#[test]
fn owned_guards_in_opposite_orders_are_only_suspected() {
    watch(OneThread, async |log| {
        let [left, right] = [(); 2].map(|()| Arc::new(Mutex::new(())));
        for (first, second) in [(left.clone(), right.clone()), (right, left)] {
            tokio::spawn(async move {
                let _first = first.lock_owned().await;
                yield_now().await;
                let _second = second.lock_owned().await;
            });
        }
        assert_cycle(&log.first("suspected_deadlock").await, 2, &[], "one order");
        assert_eq!(log.all("deadlock"), []);
    });
}
