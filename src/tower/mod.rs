//! A swap for the concurrency limit in `tower::limit`. Needs the `tower` feature.
//!
//! With tower's own, a clone of the service that is polled for readiness while the limit is reached,
//! and then left idle, is given the next permit and keeps it. Here it is skipped. A clone that *has*
//! reported ready does hold a permit, until it is called or dropped.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! use heartlock::tower::ConcurrencyLimitLayer;
//! use tower::{ServiceBuilder, ServiceExt};
//!
//! let double = ServiceBuilder::new()
//!     .layer(ConcurrencyLimitLayer::new(8)) // was .concurrency_limit(8)
//!     .service_fn(async |n: u32| n.checked_mul(2).ok_or("too large"));
//! assert_eq!(double.oneshot(21).await, Ok(42));
//! # }
//! ```
//!
//! With the `tower-load` feature the service forwards `tower::load::Load`, as a balancer needs. That
//! is a feature of its own because it depends on `tower` itself, and so on tokio and `tracing`.

#[cfg(all(feature = "tokio", not(all(target_family = "wasm", target_os = "unknown"))))]
mod deadline;
pub mod future;
mod layer;
mod service;

#[cfg(all(feature = "tokio", not(all(target_family = "wasm", target_os = "unknown"))))]
pub use deadline::{DeadlineLimit, DeadlineLimitLayer};
pub use layer::{ConcurrencyLimitLayer, GlobalConcurrencyLimitLayer};
pub use service::ConcurrencyLimit;
