//! The reader-writer lock: a raw lock, the typed lock over it, and its guards.

mod blocking;
mod future;
mod lock;
mod mapped;
mod raw;
mod read;
mod slots;
mod upgradable;
mod write;

pub use future::{
    Read, ReadOwned, UpgradableRead, UpgradableReadOwned, Upgrade, UpgradeOwned, Write, WriteOwned,
};
pub use lock::RwLock;
pub use mapped::{OwnedRwLockMappedWriteGuard, RwLockMappedWriteGuard};
pub use read::{OwnedRwLockReadGuard, RwLockReadGuard};
pub use upgradable::{OwnedRwLockUpgradableReadGuard, RwLockUpgradableReadGuard};
pub use write::{OwnedRwLockWriteGuard, RwLockWriteGuard};
