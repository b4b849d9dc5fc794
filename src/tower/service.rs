//! The limited service.

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tower_service::Service;

use super::future::ResponseFuture;
use crate::observe::Site;
use crate::{OwnedSemaphorePermit, PollSemaphore, Semaphore};

/// A service that has only so many requests in progress at once. Its clones share the limit.
///
/// `poll_ready` takes a permit, and `call` moves it into the [`ResponseFuture`].
///
/// # Panics
///
/// `call` panics unless `poll_ready` has taken a permit for it, which it cannot do once the
/// semaphore has been closed.
pub struct ConcurrencyLimit<S> {
    inner: S,
    semaphore: PollSemaphore,
    permit: Option<OwnedSemaphorePermit>,
    /// Diagnostics show this for each request, since `poll_ready` is called from tower's own code.
    built_at: Site,
}

impl<S> ConcurrencyLimit<S> {
    /// Limits `inner` to `max` requests.
    ///
    /// # Panics
    ///
    /// If `max` is more than [`Semaphore::MAX_PERMITS`].
    #[track_caller]
    pub fn new(inner: S, max: usize) -> Self {
        Self::with_semaphore(inner, Semaphore::new(max).into())
    }

    /// Has each request take a permit from `semaphore`, which may be shared, resized, or given a
    /// [`Policy`](crate::Policy), but should not be closed.
    #[track_caller]
    pub fn with_semaphore(inner: S, semaphore: Arc<Semaphore>) -> Self {
        Self::built_at(Site::caller(), inner, semaphore)
    }

    pub(super) fn built_at(site: Site, inner: S, semaphore: Arc<Semaphore>) -> Self {
        Self { inner, semaphore: PollSemaphore::new(semaphore), permit: None, built_at: site }
    }

    /// The wrapped service.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// The wrapped service. Calls made through this are not limited.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// Gives back any permit, and unwraps the service.
    pub fn into_inner(self) -> S {
        self.inner
    }
}

impl<S: Service<R>, R> Service<R> for ConcurrencyLimit<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        if self.permit.is_none() {
            self.permit = ready!(self.semaphore.poll_acquire_at(cx, 1, self.built_at));
        }
        self.inner.poll_ready(cx)
    }

    #[track_caller]
    fn call(&mut self, request: R) -> Self::Future {
        let Some(permit) = self.permit.take() else {
            assert!(!self.semaphore.as_ref().is_closed(), "the limit's semaphore has been closed");
            panic!("max requests in-flight; poll_ready must be called first");
        };
        ResponseFuture::new(self.inner.call(request), permit)
    }
}

/// The clone is not ready until it has been polled itself.
impl<S: Clone> Clone for ConcurrencyLimit<S> {
    fn clone(&self) -> Self {
        Self::built_at(self.built_at, self.inner.clone(), self.semaphore.clone_inner())
    }
}

impl<S: fmt::Debug> fmt::Debug for ConcurrencyLimit<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConcurrencyLimit")
            .field("inner", &self.inner)
            .field("semaphore", &self.semaphore)
            .field("permit", &self.permit)
            .finish()
    }
}

/// The load is the wrapped service's, whatever the limit. Needs the `tower-load` feature.
#[cfg(feature = "tower-load")]
impl<S: tower::load::Load> tower::load::Load for ConcurrencyLimit<S> {
    type Metric = S::Metric;

    fn load(&self) -> S::Metric {
        self.get_ref().load()
    }
}
