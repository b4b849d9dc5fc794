//! Why a call failed.

use std::error::Error;
use std::fmt;

/// The lock was held, or kept for a waiter, when a `try_` method was called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TryLockError(pub(crate) ());

impl fmt::Display for TryLockError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("operation would block")
    }
}

impl Error for TryLockError {}

/// A blocking call's timeout or deadline came first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimeoutError(pub(crate) ());

impl fmt::Display for TimeoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("timed out waiting")
    }
}

impl Error for TimeoutError {}

/// The [`Semaphore`](crate::Semaphore) has been closed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AcquireError(pub(crate) ());

impl fmt::Display for AcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("semaphore closed")
    }
}

impl Error for AcquireError {}

/// Why [`Semaphore::try_acquire`](crate::Semaphore::try_acquire) failed.
// Exhaustive, so that a `match` written for tokio's compiles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TryAcquireError {
    /// The semaphore has been closed.
    Closed,
    /// Too few permits are free, or they are kept for a waiter.
    NoPermits,
}

impl fmt::Display for TryAcquireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => AcquireError(()).fmt(f),
            Self::NoPermits => f.write_str("no permits available"),
        }
    }
}

impl Error for TryAcquireError {}

/// Why [`Semaphore::blocking_acquire_timeout`](crate::Semaphore::blocking_acquire_timeout) failed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AcquireTimeoutError {
    /// The semaphore has been closed.
    Closed,
    /// The timeout or deadline came first.
    TimedOut,
}

impl fmt::Display for AcquireTimeoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => AcquireError(()).fmt(f),
            Self::TimedOut => TimeoutError(()).fmt(f),
        }
    }
}

impl Error for AcquireTimeoutError {}

/// [`Policy::set_for_process`](crate::Policy::set_for_process) has been called before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SetPolicyError(pub(crate) ());

impl fmt::Display for SetPolicyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the process's policy has already been set")
    }
}

impl Error for SetPolicyError {}
