//! The reader-writer lock: a raw lock, the typed lock over it, and its guards.

mod blocking;
mod future;
mod lock;
mod mapped;
mod raw;
mod read;
mod upgradable;
mod write;

pub use future::{Read, ReadOwned, UpgradableRead, Upgrade, Write, WriteOwned};
pub use lock::RwLock;
pub use mapped::{OwnedRwLockMappedWriteGuard, RwLockMappedWriteGuard};
pub use read::{OwnedRwLockReadGuard, RwLockReadGuard};
pub use upgradable::RwLockUpgradableReadGuard;
pub use write::{OwnedRwLockWriteGuard, RwLockWriteGuard};
