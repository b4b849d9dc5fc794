//! Drives the service over a real socket. The cases also run on tokio's locks where they
//! can, which shows that the two builds behave alike.

use std::net::SocketAddr;
use std::time::Duration;

use futures::future::join_all;
use tokio::time::{sleep, timeout};

use crate::client::{self, Replies, Reply, Requests, connect};
use crate::limits::Limits;
use crate::server::{Locks, Server};

const ADMITTED: u64 = 4;
/// Longer than any test may run, so that nothing is refused.
const ENDLESS: Duration = Duration::from_secs(3600);
/// Shorter than the checkpoint that `hold_ledger` asks for, so that its expiry rescues no test.
const HANG: Duration = Duration::from_secs(60);

fn on_server(locks: Locks, limits: Limits, case: impl AsyncFn(Shop)) {
    println!("with {locks:?} locks");
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let server = Server::start(locks, limits, 0).unwrap();
    client.block_on(async { timeout(HANG, case(Shop(server.address))).await.expect("hung") });
}

fn on_build(locks: Locks, patience: Duration, case: impl AsyncFn(Shop)) {
    on_server(locks, Limits { admitted: ADMITTED as usize, patience }, case);
}

fn on_both_builds(patience: Duration, case: impl AsyncFn(Shop)) {
    on_build(Locks::Heartlock, patience, &case);
    on_build(Locks::Tokio, patience, &case);
}

#[derive(Clone, Copy)]
struct Shop(SocketAddr);

impl Shop {
    async fn call(self, request: &str) -> Reply {
        client::call(self.0, request).await.unwrap()
    }

    /// Sends a request and leaves its reply unread. Dropping the result hangs up.
    async fn begin(self, request: &str) -> (Requests, Replies) {
        let (mut requests, replies) = connect(self.0).await.unwrap();
        requests.send(request).await.unwrap();
        (requests, replies)
    }

    async fn until(self, request: &str, holds: impl Fn(&Reply) -> bool) -> Reply {
        loop {
            let reply = self.call(request).await;
            if holds(&reply) {
                return reply;
            }
            sleep(Duration::from_millis(2)).await;
        }
    }

    async fn until_traffic(self, name: &str, count: u64) -> Reply {
        self.until("GET /traffic", |traffic| traffic.number(name) == count).await
    }

    /// Keeps the ledger locked until the result is dropped.
    async fn hold_ledger(self) -> impl Sized {
        let connection = self.begin("POST /checkpoint/65000").await;
        self.until_traffic("checkpoints", 1).await;
        connection
    }

    /// Waits until every request has ended and every permit is back.
    async fn until_idle(self) -> Reply {
        self.until("GET /traffic", |traffic| {
            let ended = ["served", "refused", "abandoned"].map(|name| traffic.number(name));
            traffic.number("arrived") == ended.iter().sum()
                && traffic.number("free_permits") == ADMITTED
        })
        .await
    }
}

#[test]
fn the_ledger_adds_up_to_what_customers_were_charged() {
    on_both_builds(ENDLESS, async |shop| {
        let customers = (0..16).map(async |customer| {
            let mut charged = 0;
            for round in 0..25 {
                let item = (customer + round) % crate::counts::ITEMS;
                let change = match round % 5 {
                    0 => "POST /checkpoint/1".to_owned(),
                    _ => format!("PUT /price/{item}/{}", customer * 100 + round),
                };
                assert_eq!(shop.call(&change).await.status, 200);
                charged += shop.call(&format!("POST /order/{item}")).await.number("cents");
            }
            charged
        });
        let charged = join_all(customers).await.into_iter().sum();

        let ledger = shop.call("GET /ledger").await;
        let totals = ["orders", "sold", "revenue"].map(|name| ledger.number(name));
        assert_eq!(totals, [400, 400, charged]);
        shop.until("GET /snapshot", |snapshot| snapshot.body == ledger.body).await;
    });
}

#[test]
fn clients_that_hang_up_while_queued_leave_nothing_behind() {
    on_both_builds(ENDLESS, async |shop| {
        let holder = shop.hold_ledger().await;
        // The first four queue for the ledger and the rest for admission; half of each hang up.
        let (mut staying, mut leaving) = (Vec::new(), Vec::new());
        for arrived in 1..=20 {
            let group = if arrived % 2 == 0 { &mut staying } else { &mut leaving };
            group.push(shop.begin("POST /order/3").await);
            shop.until_traffic("arrived", arrived).await;
        }
        shop.until_traffic("free_permits", 0).await;
        drop(leaving);
        assert_eq!(shop.until_traffic("abandoned", 10).await.number("served"), 0);

        drop(holder);
        for (_, replies) in &mut staying {
            assert_eq!(replies.next().await.unwrap().status, 200);
        }
        assert_eq!(shop.until_idle().await.number("served"), 10);
        assert_eq!(shop.call("GET /ledger").await.number("orders"), 10);
    });
}

#[test]
fn hang_ups_that_race_with_releases_lose_no_order_and_no_permit() {
    on_both_builds(ENDLESS, async |shop| {
        let customers = (0..16).map(async |_| {
            for _ in 0..10 {
                let holder = shop.begin("POST /checkpoint/1").await;
                let impatient = shop.begin("POST /order/0").await;
                sleep(Duration::from_millis(1)).await;
                drop((holder, impatient));
                assert_eq!(shop.call("POST /order/1").await.status, 200);
            }
        });
        join_all(customers).await;

        // The server may yet read a request whose client has gone, so wait for the two to agree.
        loop {
            let served = shop.until_idle().await.number("served");
            assert!((160..=320).contains(&served), "served {served}");
            let ledger = shop.call("GET /ledger").await;
            if [ledger.number("orders"), ledger.number("revenue")] == [served, served * 100] {
                break;
            }
        }
    });
}

#[test]
fn a_long_wait_becomes_a_503_and_books_nothing() {
    on_both_builds(Duration::from_millis(20), async |shop| {
        let holder = shop.hold_ledger().await;
        let replies = join_all((0..12).map(|_| shop.call("POST /order/0"))).await;
        assert!(replies.iter().all(|reply| reply.status == 503), "{replies:?}");
        assert_eq!(shop.until_idle().await.number("refused"), 12);

        drop(holder);
        shop.until("POST /order/0", |reply| reply.status == 200).await;
        assert_eq!(shop.call("GET /ledger").await.number("orders"), 1);
    });
}

#[test]
fn bad_requests_are_refused_and_book_nothing() {
    on_both_builds(ENDLESS, async |shop| {
        for (request, status) in [
            ("POST /order/16", 404),
            ("PUT /price/16/5", 404),
            ("POST /order/tea", 400),
            ("PUT /price/0/-5", 400),
        ] {
            assert_eq!(shop.call(request).await.status, status, "{request}");
        }
        assert_eq!(shop.call("GET /price/0").await.number("cents"), 100);
        assert_eq!(shop.call("GET /ledger").await.number("orders"), 0);
    });
}

#[test]
fn every_order_that_is_booked_is_packed() {
    for locks in [Locks::Heartlock, Locks::Tokio] {
        on_server(locks, Limits { admitted: 32, patience: Duration::MAX }, async |shop| {
            // While the ledger is held, more orders arrive than the channel has slots.
            let orders = join_all((0..50).map(|_| shop.call("POST /order/1")));
            tokio::join!(shop.call("POST /checkpoint/20"), orders);
            assert_eq!(shop.call("GET /ledger").await.number("orders"), 50);
            shop.until_traffic("packed", 50).await;
        });
    }
}

#[test]
fn both_builds_give_quotes() {
    on_both_builds(Duration::MAX, async |shop| {
        let replies = join_all((0..20).map(|_| shop.call("GET /quote"))).await;
        assert!(replies.iter().all(|reply| reply.number("cents") == 450));
    });
}

#[test]
fn the_lock_report_names_the_lines_that_hold_and_wait() {
    let place = |code| {
        let mut source = include_str!("shop.rs").lines();
        format!("shop.rs:{}:", source.position(|line| line.contains(code)).unwrap() + 1)
    };
    let (holding, waiting) =
        (place("let ledger = shop.ledger.lock()"), place("lock().await.to_string()"));
    on_build(Locks::Heartlock, ENDLESS, async |shop| {
        let _holder = shop.hold_ledger().await;
        // The report covers the other tests' shops too, but none of them has seven readers queued.
        let _readers = join_all((0..7).map(|_| shop.begin("GET /ledger"))).await;
        let is_ours = |line: &str| line.contains(&waiting) && line.contains("and 6 more");
        let page = shop.until("GET /locks", |page| page.body.lines().any(is_ours)).await;

        let ledger = page.body.split("\n\n").find(|lock| lock.lines().any(is_ours)).unwrap();
        let is_holder = |line: &str| line.contains("held ") && line.contains(&holding);
        assert!(ledger.starts_with("Mutex") && ledger.lines().any(is_holder), "{ledger}");
    });
}

#[test]
#[cfg(feature = "diagnostics")]
fn the_metrics_count_the_waiters_of_a_stuck_ledger() {
    on_build(Locks::Heartlock, ENDLESS, async |shop| {
        let mut source = include_str!("shop.rs").lines();
        let line = 1 + source.position(|line| line.contains("ledger: Mutex::default()")).unwrap();
        let is_ledgers = |it: &&str| {
            it.starts_with("heartlock_waiters{kind=\"mutex\"")
                && it.contains(&format!("shop.rs:{line}\",type="))
        };
        let waiters = |page: &Reply| -> Option<u64> {
            page.body.lines().find(is_ledgers)?.rsplit(' ').next()?.parse().ok()
        };
        let _holder = shop.hold_ledger().await;
        // The other tests' ledgers are in the same series, but all together have fewer waiters.
        let _readers = join_all((0..60).map(|_| shop.begin("GET /ledger"))).await;
        let page = shop.until("GET /metrics", |page| waiters(page) >= Some(60)).await;
        assert!(page.body.contains("heartlock_hold_seconds_count{kind=\"mutex\""), "{page:?}");
    });
}

#[test]
#[cfg(not(feature = "diagnostics"))]
fn the_metrics_name_the_feature_that_they_need() {
    on_build(Locks::Heartlock, ENDLESS, async |shop| {
        let page = shop.call("GET /metrics").await;
        assert_eq!(page.status, 501);
        assert!(page.body.contains("--features diagnostics"), "{page:?}");
    });
}
