//! The layers that make a [`ConcurrencyLimit`].

use std::sync::Arc;

use tower_layer::Layer;

use super::service::ConcurrencyLimit;
use crate::Semaphore;

/// Gives each service that it wraps a [`ConcurrencyLimit`] of its own.
#[derive(Clone, Debug)]
pub struct ConcurrencyLimitLayer {
    max: usize,
}

impl ConcurrencyLimitLayer {
    /// Each service will have at most `max` requests in progress.
    pub const fn new(max: usize) -> Self {
        Self { max }
    }
}

impl<S> Layer<S> for ConcurrencyLimitLayer {
    type Service = ConcurrencyLimit<S>;

    #[track_caller]
    fn layer(&self, inner: S) -> ConcurrencyLimit<S> {
        ConcurrencyLimit::new(inner, self.max)
    }
}

/// Puts every service that it or a clone of it wraps under one [`ConcurrencyLimit`].
#[derive(Clone, Debug)]
pub struct GlobalConcurrencyLimitLayer {
    semaphore: Arc<Semaphore>,
}

impl GlobalConcurrencyLimitLayer {
    /// The services will have at most `max` requests in progress between them.
    ///
    /// # Panics
    ///
    /// If `max` is more than [`Semaphore::MAX_PERMITS`].
    #[track_caller]
    pub fn new(max: usize) -> Self {
        Self::with_semaphore(Semaphore::new(max).into())
    }

    /// Each request will take a permit from `semaphore`, as in [`ConcurrencyLimit::with_semaphore`].
    pub fn with_semaphore(semaphore: Arc<Semaphore>) -> Self {
        Self { semaphore }
    }
}

impl<S> Layer<S> for GlobalConcurrencyLimitLayer {
    type Service = ConcurrencyLimit<S>;

    fn layer(&self, inner: S) -> ConcurrencyLimit<S> {
        ConcurrencyLimit::with_semaphore(inner, Arc::clone(&self.semaphore))
    }
}
