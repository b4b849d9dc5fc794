//! The semaphore, and what it has learnt.

use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::estimate::Estimate;
use crate::observe::Nature;
use crate::semaphore::{RawSemaphore, Semaphore};
use crate::sys::const_fn;
use crate::sys::panic::lock;
use crate::wait::Handle;

/// A semaphore that keeps serving under overload. Needs the `tokio` feature.
///
/// When one timeout covers both the wait and the work, an overloaded fair queue admits each request
/// just too late, and its work is cancelled. This one learns how long a typical hold takes. A waiter
/// leaves as soon as such a hold would no longer end by its deadline, so permits go to those who can
/// still use them. Order is by arrival, and a free permit is always taken, whatever the deadline.
///
/// It does not stop the work. Put a timeout with the same deadline round that.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// use tokio::time::{Duration, timeout_at};
/// # let query = async {};
///
/// let pool = heartlock::DeadlineSemaphore::new(5);
/// let permit = pool.acquire_within(Duration::from_millis(100)).await?;
/// timeout_at(permit.deadline(), query).await?;
/// # Ok(()) }
/// ```
pub struct DeadlineSemaphore {
    semaphore: Semaphore,
    pub(super) estimate: Mutex<Estimate>,
    pub(super) waiters: AtomicUsize,
}

impl DeadlineSemaphore {
    const_fn! {
        /// Creates a semaphore with so many permits.
        ///
        /// # Panics
        ///
        /// If `permits` is more than [`Semaphore::MAX_PERMITS`].
        #[track_caller]
        pub const fn new(permits: usize) -> Self {
            Self::from_semaphore(Semaphore::new(permits))
        }
    }

    /// Takes its permits from `semaphore`, which may have a name or a [`Policy`](crate::Policy).
    pub const fn from_semaphore(semaphore: Semaphore) -> Self {
        Self { semaphore, estimate: Mutex::new(Estimate::NONE), waiters: AtomicUsize::new(0) }
    }

    /// The semaphore inside, to resize, close or inspect. Permits that are taken from it are not timed.
    pub fn semaphore(&self) -> &Semaphore {
        &self.semaphore
    }

    /// How long a hold is expected to take: the mean of recent holds, plus twice their mean
    /// deviation. It starts at zero, and settles over a few dozen holds.
    pub fn typical_hold(&self) -> Duration {
        lock(&self.estimate).typical_hold()
    }

    /// How many calls are waiting for a permit.
    pub fn waiters(&self) -> usize {
        self.waiters.load(Relaxed)
    }
}

impl Handle for DeadlineSemaphore {
    type Gate = RawSemaphore;

    fn gate(&self) -> &RawSemaphore {
        self.semaphore.gate()
    }

    fn nature(&self) -> Nature {
        self.semaphore.nature()
    }
}

impl fmt::Debug for DeadlineSemaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeadlineSemaphore")
            .field("permits", &self.semaphore.available_permits())
            .field("waiters", &self.waiters())
            .field("typical_hold", &self.typical_hold())
            .finish()
    }
}
