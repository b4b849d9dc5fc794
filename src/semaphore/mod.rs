//! The semaphore: a raw count, the public type over it, and its permits.

mod blocking;
mod future;
mod lock;
mod permit;
mod raw;

pub use future::{Acquire, AcquireOwned};
pub use lock::Semaphore;
pub use permit::{OwnedSemaphorePermit, SemaphorePermit};
#[cfg(all(feature = "tokio", not(all(target_family = "wasm", target_os = "unknown"))))]
pub(crate) use raw::{Permits, RawSemaphore};
