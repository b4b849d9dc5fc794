//! A concurrency limit and a timeout in one, over a [`DeadlineSemaphore`].

use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::time::timeout_at;
use tower_layer::Layer;
use tower_service::Service;

use crate::DeadlineSemaphore;
use crate::deadline::{deadline_after, wait_for};
use crate::observe::Site;

type BoxError = Box<dyn Error + Send + Sync>;

/// Takes the place of a concurrency limit with a timeout round it, and keeps serving under overload.
/// Needs the `tokio` feature too.
///
/// Every service that it or a clone of it wraps is under the one limit.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::tower::DeadlineLimitLayer;
/// use tower::{ServiceBuilder, ServiceExt};
///
/// let double = ServiceBuilder::new()
///     .layer(DeadlineLimitLayer::new(8, std::time::Duration::from_millis(100)))
///     .service_fn(async |n: u32| n.checked_mul(2).ok_or("too large"));
/// assert_eq!(double.oneshot(21).await.unwrap(), 42);
/// # }
/// ```
#[derive(Clone)]
pub struct DeadlineLimitLayer {
    pool: Arc<DeadlineSemaphore>,
    timeout: Duration,
    /// Hang reports show this for each request, since `call` is made from a framework's own code.
    built_at: Site,
}

impl DeadlineLimitLayer {
    /// At most `max` requests are in progress. Each has `timeout` for its wait and its work together.
    ///
    /// # Panics
    ///
    /// If `max` is more than [`Semaphore::MAX_PERMITS`](crate::Semaphore::MAX_PERMITS).
    #[track_caller]
    pub fn new(max: usize, timeout: Duration) -> Self {
        Self::with_semaphore(DeadlineSemaphore::new(max).into(), timeout)
    }

    /// Each request will take a permit from `pool`, which may be shared, resized or closed.
    #[track_caller]
    pub fn with_semaphore(pool: Arc<DeadlineSemaphore>, timeout: Duration) -> Self {
        Self { pool, timeout, built_at: Site::caller() }
    }
}

impl<S> Layer<S> for DeadlineLimitLayer {
    type Service = DeadlineLimit<S>;

    fn layer(&self, inner: S) -> DeadlineLimit<S> {
        DeadlineLimit { inner, limit: self.clone() }
    }
}

impl fmt::Debug for DeadlineLimitLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { pool, timeout, .. } = self;
        f.debug_struct("DeadlineLimitLayer").field("pool", pool).field("timeout", timeout).finish()
    }
}

/// The service that a [`DeadlineLimitLayer`] makes.
///
/// It is always ready, since tower gives up on a service whose `poll_ready` fails. A request waits in
/// its response future instead, and then calls a clone of the inner service.
///
/// # Errors
///
/// They are boxed, as those of tower's timeout are. A [`DeadlineError`](crate::DeadlineError) means that
/// the inner service never saw the request. tokio's [`Elapsed`](tokio::time::error::Elapsed) means that
/// its work was cancelled. Any other is the inner service's.
#[derive(Clone, Debug)]
pub struct DeadlineLimit<S> {
    inner: S,
    limit: DeadlineLimitLayer,
}

impl<S, R> Service<R> for DeadlineLimit<S>
where
    S: Service<R, Future: Send, Error: Into<BoxError>> + Clone + Send + 'static,
    R: Send + 'static,
{
    type Response = S::Response;
    type Error = BoxError;
    type Future = Pin<Box<dyn Future<Output = Result<S::Response, BoxError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: R) -> Self::Future {
        let DeadlineLimitLayer { pool, timeout, built_at } = self.limit.clone();
        let (mut inner, deadline) = (self.inner.clone(), deadline_after(timeout));
        let work = async move {
            poll_fn(|cx| inner.poll_ready(cx)).await.map_err(Into::into)?;
            inner.call(request).await.map_err(Into::into)
        };
        Box::pin(async move {
            let _permit = wait_for(pool, deadline, built_at).await?;
            timeout_at(deadline, work).await?
        })
    }
}
