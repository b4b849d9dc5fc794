//! The layers that make a [`ConcurrencyLimit`].

use std::fmt;
use std::sync::Arc;

use tower_layer::Layer;

use super::service::ConcurrencyLimit;
use crate::Semaphore;
use crate::observe::{Label, Nature, Site};

/// Gives each service that it wraps a [`ConcurrencyLimit`] of its own.
#[derive(Clone)]
pub struct ConcurrencyLimitLayer {
    max: usize,
    /// These two are of the call to `new`, since `layer` is called from a framework's own code.
    built_at: Site,
    label: Label,
}

impl ConcurrencyLimitLayer {
    /// Each service will have at most `max` requests in progress.
    #[track_caller]
    pub const fn new(max: usize) -> Self {
        Self { max, built_at: Site::caller(), label: Label::caller(Nature::semaphore(max)) }
    }
}

impl<S> Layer<S> for ConcurrencyLimitLayer {
    type Service = ConcurrencyLimit<S>;

    #[track_caller]
    fn layer(&self, inner: S) -> ConcurrencyLimit<S> {
        let semaphore = Semaphore::new(self.max).labelled(self.label);
        ConcurrencyLimit::built_at(self.built_at, inner, semaphore.into())
    }
}

impl fmt::Debug for ConcurrencyLimitLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConcurrencyLimitLayer").field("max", &self.max).finish()
    }
}

/// Puts every service that it or a clone of it wraps under one [`ConcurrencyLimit`].
#[derive(Clone)]
pub struct GlobalConcurrencyLimitLayer {
    semaphore: Arc<Semaphore>,
    built_at: Site,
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
    #[track_caller]
    pub fn with_semaphore(semaphore: Arc<Semaphore>) -> Self {
        Self { semaphore, built_at: Site::caller() }
    }
}

impl<S> Layer<S> for GlobalConcurrencyLimitLayer {
    type Service = ConcurrencyLimit<S>;

    fn layer(&self, inner: S) -> ConcurrencyLimit<S> {
        ConcurrencyLimit::built_at(self.built_at, inner, Arc::clone(&self.semaphore))
    }
}

impl fmt::Debug for GlobalConcurrencyLimitLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GlobalConcurrencyLimitLayer").field("semaphore", &self.semaphore).finish()
    }
}
