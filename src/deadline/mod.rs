//! A semaphore whose waiters leave once their work could no longer end in time.

mod acquire;
mod estimate;
mod permit;
mod semaphore;
mod stay;

pub use permit::{DeadlinePermit, OwnedDeadlinePermit};
pub use semaphore::DeadlineSemaphore;
pub use stay::DeadlineError;
#[cfg(feature = "tower")]
pub(crate) use {acquire::deadline_after, stay::wait_for};
