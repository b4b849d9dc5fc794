//! A route whose backend can take only a few calls at once, guarded in each of two ways.

use std::time::Duration;

use axum::error_handling::HandleErrorLayer;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::routing::get;
use axum::{BoxError, Router};
use heartlock::tower::DeadlineLimitLayer;
use tokio::time::{sleep, timeout};
use tower::limit::GlobalConcurrencyLimitLayer;

/// A call takes 10 ms on average, so these can give 500 quotes a second.
const CONNECTIONS: usize = 5;

/// Stands for a call to a carrier, which takes 5 to 15 ms. tokio's timer adds about one to each sleep.
async fn quote() -> &'static str {
    sleep(Duration::from_millis(fastrand::u64(4..=14))).await;
    "cents 450\n"
}

pub(crate) fn with_deadlines(patience: Duration) -> Router {
    let refuse = HandleErrorLayer::new(async |_: BoxError| StatusCode::SERVICE_UNAVAILABLE);
    let limit = DeadlineLimitLayer::new(CONNECTIONS, patience);
    Router::new().route("/quote", get(quote)).route_layer((refuse, limit))
}

/// The usual way, which serves almost nobody once the carrier is overloaded.
pub(crate) fn with_a_timeout(patience: Duration) -> Router {
    let in_time = move |request: Request, next: Next| async move {
        timeout(patience, next.run(request)).await.or(Err(StatusCode::SERVICE_UNAVAILABLE))
    };
    Router::new()
        .route("/quote", get(quote))
        .route_layer(GlobalConcurrencyLimitLayer::new(CONNECTIONS))
        .route_layer(middleware::from_fn(in_time))
}
