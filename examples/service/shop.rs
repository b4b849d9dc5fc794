//! The application: a shop with a price list and a ledger.
//!
//! This file is compiled twice, and the two builds differ only in what `super::sync` names.

use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post, put};
use tokio::time::{sleep, timeout};

use super::sync::{Mutex, RwLock, Semaphore};
use crate::books::{ITEMS, Ledger, Traffic};
use crate::server::Limits;

const SNAPSHOT_INTERVAL: Duration = Duration::from_millis(10);

struct Shop {
    admission: Semaphore,
    prices: RwLock<[u32; ITEMS]>,
    ledger: Mutex<Ledger>,
    snapshot: RwLock<Ledger>,
    patience: Duration,
    traffic: Traffic,
}

type Shared = State<Arc<Shop>>;
type Reply = Result<String, StatusCode>;

/// Opens a shop, and starts the thread that takes its snapshots for as long as it stays open.
pub(crate) fn open(limits: Limits) -> Router {
    let shop = Arc::new(Shop {
        admission: Semaphore::new(limits.admitted),
        prices: RwLock::new([100; ITEMS]),
        ledger: Mutex::default(),
        snapshot: RwLock::default(),
        patience: limits.patience,
        traffic: Traffic::default(),
    });
    let watched = Arc::downgrade(&shop);
    thread::spawn(move || take_snapshots(&watched));

    Router::new()
        .route("/price/{item}", get(price))
        .route("/price/{item}/{cents}", put(set_price))
        .route("/order/{item}", post(order))
        .route("/checkpoint/{millis}", post(checkpoint))
        .route("/ledger", get(ledger))
        .route("/snapshot", get(snapshot))
        .route("/traffic", get(traffic))
        .with_state(shop)
}

impl Shop {
    /// Runs a customer's request once it is admitted, or answers 503 if it has to wait too long.
    ///
    /// The timeout and a client that hangs up both just drop this future, wherever it is waiting.
    async fn serve(&self, request: impl Future<Output = Reply>) -> Reply {
        let visit = self.traffic.arrive();
        let admitted = async {
            let _permit = self.admission.acquire().await.expect("admission is never closed");
            request.await
        };
        let reply = timeout(self.patience, admitted).await;
        visit.finish(reply.is_ok());
        reply.unwrap_or(Err(StatusCode::SERVICE_UNAVAILABLE))
    }

    async fn price_of(&self, item: usize) -> Result<u32, StatusCode> {
        self.prices.read().await.get(item).copied().ok_or(StatusCode::NOT_FOUND)
    }
}

async fn price(State(shop): Shared, Path(item): Path<usize>) -> Reply {
    shop.serve(async { Ok(format!("cents {}\n", shop.price_of(item).await?)) }).await
}

async fn set_price(State(shop): Shared, Path((item, cents)): Path<(usize, u32)>) -> Reply {
    shop.serve(async {
        *shop.prices.write().await.get_mut(item).ok_or(StatusCode::NOT_FOUND)? = cents;
        Ok(String::new())
    })
    .await
}

async fn order(State(shop): Shared, Path(item): Path<usize>) -> Reply {
    shop.serve(async {
        let cents = shop.price_of(item).await?;
        shop.ledger.lock().await.record(item, cents);
        Ok(format!("cents {cents}\n"))
    })
    .await
}

/// Holds the ledger across an await, as writing it to storage would.
async fn checkpoint(State(shop): Shared, Path(millis): Path<u16>) -> String {
    let ledger = shop.ledger.lock().await;
    shop.traffic.count_checkpoint();
    sleep(Duration::from_millis(millis.into())).await;
    ledger.to_string()
}

async fn ledger(State(shop): Shared) -> String {
    shop.ledger.lock().await.to_string()
}

async fn snapshot(State(shop): Shared) -> String {
    shop.snapshot.read().await.to_string()
}

/// Takes no lock, so it answers whatever state the shop is in.
async fn traffic(State(shop): Shared) -> String {
    format!("{}free_permits {}\n", shop.traffic, shop.admission.available_permits())
}

fn take_snapshots(shop: &Weak<Shop>) {
    while let Some(shop) = shop.upgrade() {
        let copy = shop.ledger.blocking_lock().clone();
        *shop.snapshot.blocking_write() = copy;
        thread::sleep(SNAPSHOT_INTERVAL);
    }
}
