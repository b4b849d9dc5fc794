//! Serves the shop on the loopback interface, with either crate's locks.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use axum::Router;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};

use crate::limits::Limits;
use crate::quotes;

#[path = "."]
mod on_heartlock {
    use heartlock::{sync, tower as limit};
    pub(super) mod shop;
}

#[path = "."]
mod on_tokio {
    use tokio::sync;
    use tower::limit;
    #[allow(clippy::duplicate_mod, reason = "changing the imports is the whole migration")]
    pub(super) mod shop;
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Locks {
    Heartlock,
    Tokio,
}

/// A server on its own two workers. Dropping it stops it.
pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    _runtime: Runtime,
}

impl Server {
    /// Port 0 picks a free one.
    pub(crate) fn start(locks: Locks, limits: Limits, port: u16) -> io::Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, port)))?;
        let address = listener.local_addr()?;
        let listener = listener.tap_io(|stream| {
            // Fails only if the client has gone, which the first read will report.
            let _ = stream.set_nodelay(true);
        });
        let context = runtime.enter();
        let routes = match locks {
            Locks::Heartlock => on_heartlock::shop::open(limits)
                .merge(quotes::with_deadlines(limits.patience))
                .merge(diagnostics()),
            Locks::Tokio => {
                on_tokio::shop::open(limits).merge(quotes::with_a_timeout(limits.patience))
            }
        };
        drop(context);
        runtime.spawn(axum::serve(listener, routes).into_future());
        Ok(Self { address, _runtime: runtime })
    }
}

/// The report and the metrics. Neither takes a lock, so they answer even when the shop is stuck.
fn diagnostics() -> Router {
    let report = async || format!("{}\n", heartlock::diagnostics::report());
    Router::new().route("/locks", get(report)).route("/metrics", get(metrics))
}

#[cfg(feature = "diagnostics")]
async fn metrics() -> impl IntoResponse {
    let prometheus_text = [("content-type", "text/plain; version=0.0.4; charset=utf-8")];
    (prometheus_text, heartlock::diagnostics::metrics().to_string())
}

#[cfg(not(feature = "diagnostics"))]
async fn metrics() -> impl IntoResponse {
    (axum::http::StatusCode::NOT_IMPLEMENTED, "build with `--features diagnostics`\n")
}
