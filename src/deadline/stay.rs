//! How long a caller stays in the queue, async or blocking, and what it is told if it has to leave.

use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::permit::{Pool, Timed};
use crate::error::AcquireError;
use crate::observe::Site;
use crate::semaphore::Permits;
use crate::wait::{self, Acquire, Hold, Patience, Refusal};

const ONE: Permits = Permits(1);

/// Why a [`DeadlineSemaphore`](crate::DeadlineSemaphore) gave no permit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeadlineError {
    /// No permit was free while there was still time for a typical hold.
    #[non_exhaustive]
    TooLate {
        /// How many others were waiting when this call left.
        waiters: usize,
        /// The [estimate](crate::DeadlineSemaphore::typical_hold) at that moment.
        typical_hold: Duration,
    },
    /// The semaphore has been closed.
    Closed,
}

impl fmt::Display for DeadlineError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLate { waiters, typical_hold } => write!(
                f,
                "too late for a permit: a typical hold takes {typical_hold:.1?}, and the queue has \
                 {waiters} more"
            ),
            Self::Closed => AcquireError(()).fmt(f),
        }
    }
}

impl Error for DeadlineError {}

pub(crate) async fn wait_for<P: Pool>(
    pool: P,
    deadline: Instant,
    site: Site,
) -> Result<Timed<P>, DeadlineError> {
    let (stay, hold) = {
        let mut acquire = pin!(Acquire::new(pool.clone(), ONE, site));
        // A free permit needs no timer.
        if let Poll::Ready(hold) = poll_fn(|cx| Poll::Ready(acquire.as_mut().poll(cx))).await {
            return hold.map(|hold| Timed::new(hold, deadline)).or(Err(DeadlineError::Closed));
        }
        let stay = Stay::begin(pool, deadline, site);
        let patience = stay.time_to_spare().unwrap_or_default();
        let hold = timeout(patience, poll_fn(|cx| acquire.as_mut().poll(cx))).await;
        (stay, hold.ok().and_then(Result::ok))
    };
    stay.end(hold)
}

pub(super) fn block_for<P: Pool>(
    pool: P,
    deadline: Instant,
    site: Site,
) -> Result<Timed<P>, DeadlineError> {
    if let Ok(hold) = Hold::peek(pool.clone(), ONE, site) {
        return Ok(Timed::new(hold, deadline));
    }
    let stay = Stay::begin(pool.clone(), deadline, site);
    let patience = Patience::For(stay.time_to_spare().unwrap_or_default());
    stay.end(wait::block_with(pool, ONE, site, patience).ok())
}

/// A call that has found no free permit. It counts as a waiter until it is dropped.
struct Stay<P: Pool> {
    pool: P,
    deadline: Instant,
    site: Site,
}

impl<P: Pool> Stay<P> {
    fn begin(pool: P, deadline: Instant, site: Site) -> Self {
        pool.waiters.fetch_add(1, Relaxed);
        Self { pool, deadline, site }
    }

    /// How much later a typical hold could begin, and still end in time.
    fn time_to_spare(&self) -> Option<Duration> {
        self.deadline.checked_duration_since(Instant::now())?.checked_sub(self.pool.typical_hold())
    }

    /// For a call that has left the queue, with or without a permit.
    fn end(self, hold: Option<Hold<P, Permits>>) -> Result<Timed<P>, DeadlineError> {
        let waiters = self.pool.waiters() - 1;
        let is_wanted = waiters != 0 && self.pool.semaphore().available_permits() == 0;
        let too_late =
            || DeadlineError::TooLate { waiters, typical_hold: self.pool.typical_hold() };
        let hold = match hold {
            // The estimate has risen, or this task has run late. The next in line may still have time.
            Some(_) if is_wanted && self.time_to_spare().is_none() => return Err(too_late()),
            Some(hold) => Ok(hold),
            // A call can be in the queue while a permit is free, if it has yielded for tokio's budget.
            None => Hold::peek(self.pool.clone(), ONE, self.site),
        };
        hold.map(|hold| Timed::new(hold, self.deadline)).map_err(|denied| match denied.refusal {
            Refusal::Closed => DeadlineError::Closed,
            Refusal::Busy => too_late(),
        })
    }
}

impl<P: Pool> Drop for Stay<P> {
    fn drop(&mut self) {
        self.pool.waiters.fetch_sub(1, Relaxed);
    }
}
