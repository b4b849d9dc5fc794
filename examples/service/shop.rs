//! The application: a shop with a price list, a ledger, and a packer who is sent each order.
//!
//! This file is compiled twice, and the two builds differ only in what `super::sync` and
//! `super::limit` name.

use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use tokio::time::{sleep, timeout};

use super::limit::GlobalConcurrencyLimitLayer;
use super::sync::{Mutex, RwLock, Semaphore, mpsc};
use crate::counts::{ITEMS, Ledger, Traffic};
use crate::limits::Limits;

const SNAPSHOT_INTERVAL: Duration = Duration::from_millis(10);
/// How many orders may wait for the packer before customers have to.
const UNPACKED: usize = 16;

struct Shop {
    admission: Arc<Semaphore>,
    prices: RwLock<[u32; ITEMS]>,
    ledger: Mutex<Ledger>,
    snapshot: RwLock<Ledger>,
    packer: mpsc::Sender<usize>,
    patience: Duration,
    traffic: Arc<Traffic>,
}

type Shared = State<Arc<Shop>>;
type Reply = Result<String, StatusCode>;

/// Opens a shop on the current runtime. Its packer, and the thread that takes its snapshots, run for
/// as long as it stays open.
pub(crate) fn open(limits: Limits) -> Router {
    let (packer, orders) = mpsc::channel(UNPACKED);
    let shop = Arc::new(Shop {
        admission: Arc::new(Semaphore::new(limits.admitted)),
        prices: RwLock::new([100; ITEMS]),
        ledger: Mutex::default(),
        snapshot: RwLock::default(),
        packer,
        patience: limits.patience,
        traffic: Arc::default(),
    });
    tokio::spawn(pack(orders, Arc::clone(&shop.traffic)));
    let watched = Arc::downgrade(&shop);
    thread::spawn(move || take_snapshots(&watched));

    // The layers cover the routes above them, which are the customers'.
    Router::new()
        .route("/price/{item}", get(price))
        .route("/price/{item}/{cents}", put(set_price))
        .route("/order/{item}", post(order))
        .route_layer(GlobalConcurrencyLimitLayer::with_semaphore(Arc::clone(&shop.admission)))
        .route_layer(middleware::from_fn_with_state(Arc::clone(&shop), serve_in_time))
        .route("/checkpoint/{millis}", post(checkpoint))
        .route("/ledger", get(ledger))
        .route("/snapshot", get(snapshot))
        .route("/traffic", get(traffic))
        .with_state(shop)
}

/// Answers 503 if a customer's request takes too long, admission included.
///
/// The timeout and a client that hangs up both just drop the request, wherever it is waiting.
async fn serve_in_time(State(shop): Shared, request: Request, next: Next) -> Response {
    let visit = shop.traffic.arrive();
    let response = timeout(shop.patience, next.run(request)).await;
    visit.finish(response.is_ok());
    response.unwrap_or_else(|_| StatusCode::SERVICE_UNAVAILABLE.into_response())
}

impl Shop {
    async fn price_of(&self, item: usize) -> Result<u32, StatusCode> {
        self.prices.read().await.get(item).copied().ok_or(StatusCode::NOT_FOUND)
    }
}

async fn price(State(shop): Shared, Path(item): Path<usize>) -> Reply {
    Ok(format!("cents {}\n", shop.price_of(item).await?))
}

async fn set_price(State(shop): Shared, Path((item, cents)): Path<(usize, u32)>) -> Reply {
    *shop.prices.write().await.get_mut(item).ok_or(StatusCode::NOT_FOUND)? = cents;
    Ok(String::new())
}

/// The slot is reserved first, so a request that is dropped has been booked and sent, or neither.
async fn order(State(shop): Shared, Path(item): Path<usize>) -> Reply {
    let cents = shop.price_of(item).await?;
    let slot = shop.packer.reserve().await.or(Err(StatusCode::INTERNAL_SERVER_ERROR))?;
    shop.ledger.lock().await.record(item, cents);
    slot.send(item);
    Ok(format!("cents {cents}\n"))
}

async fn pack(mut orders: mpsc::Receiver<usize>, traffic: Arc<Traffic>) {
    let mut parcel = Vec::new();
    while orders.recv_many(&mut parcel, UNPACKED).await != 0 {
        traffic.count_packed(parcel.len());
        parcel.clear();
    }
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
