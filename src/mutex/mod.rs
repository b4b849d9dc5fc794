//! The mutex: a raw lock, the typed lock over it, and its guards.

mod future;
mod guard;
mod lock;
mod mapped;
mod raw;

pub use future::{Lock, LockOwned};
pub use guard::{MutexGuard, OwnedMutexGuard};
pub use lock::Mutex;
pub use mapped::{MappedMutexGuard, OwnedMappedMutexGuard};
pub(crate) use raw::{RawMutex, Sole};
