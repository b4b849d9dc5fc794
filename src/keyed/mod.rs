//! A mutex for each key, which exists only while somebody holds it or waits for it.

mod claim;
mod lock;
mod map;
mod shard;

pub use lock::{KeyedMutexGuard, OwnedKeyedMutexGuard};
pub use map::KeyedMutex;
