//! Permits that time their own holds.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use tokio::time::Instant;

use super::semaphore::DeadlineSemaphore;
use crate::semaphore::{Permits, RawSemaphore};
use crate::sys::panic::lock;
use crate::wait::{Handle, Hold};

/// A reference to the semaphore, or an `Arc` of it.
pub(crate) trait Pool:
    Handle<Gate = RawSemaphore> + Deref<Target = DeadlineSemaphore> + Clone
{
}

impl Pool for &DeadlineSemaphore {}
impl Pool for Arc<DeadlineSemaphore> {}

pub(crate) struct Timed<P: Pool> {
    hold: Hold<P, Permits>,
    start: Instant,
    deadline: Instant,
}

impl<P: Pool> Timed<P> {
    pub(super) fn new(hold: Hold<P, Permits>, deadline: Instant) -> Self {
        Self { hold, start: Instant::now(), deadline }
    }
}

/// This runs before the permit is given back, so the next waiter has the new estimate.
impl<P: Pool> Drop for Timed<P> {
    fn drop(&mut self) {
        let end = Instant::now();
        // Work that began too late is cancelled at once, which says nothing of how long work takes.
        if self.start < self.deadline {
            lock(&self.hold.handle().estimate).record(self.start, end, self.deadline);
        }
    }
}

/// One permit of a [`DeadlineSemaphore`]. Dropping it gives it back, and tells the semaphore how long it
/// was held.
#[must_use = "if unused the permit is given back at once"]
#[clippy::has_significant_drop]
pub struct DeadlinePermit<'a>(pub(super) Timed<&'a DeadlineSemaphore>);

/// As [`DeadlinePermit`], but it keeps the semaphore alive instead of borrowing it.
#[must_use = "if unused the permit is given back at once"]
#[clippy::has_significant_drop]
pub struct OwnedDeadlinePermit(pub(super) Timed<Arc<DeadlineSemaphore>>);

impl DeadlinePermit<'_> {
    /// The deadline that it was acquired with. Give it to `tokio::time::timeout_at`, round the work.
    pub fn deadline(&self) -> Instant {
        self.0.deadline
    }
}

impl OwnedDeadlinePermit {
    /// As [`DeadlinePermit::deadline`].
    pub fn deadline(&self) -> Instant {
        self.0.deadline
    }
}

impl fmt::Debug for DeadlinePermit<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeadlinePermit").field("deadline", &self.deadline()).finish()
    }
}

impl fmt::Debug for OwnedDeadlinePermit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedDeadlinePermit").field("deadline", &self.deadline()).finish()
    }
}
