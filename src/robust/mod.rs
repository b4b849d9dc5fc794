//! The mutex that remembers an update which was cut short.
//!
//! The mark lives beside the data, under an ordinary mutex. A guard sets it *before* it hands out
//! `&mut`, and `commit` clears it. So no destructor has to run for an abandoned update to be seen.

mod abandoned;
mod future;
mod guard;
mod lock;
mod update;

pub use abandoned::Abandoned;
pub use future::{RobustLock, RobustLockOwned};
pub use guard::{OwnedRobustMutexGuard, RobustMutexGuard};
pub use lock::RobustMutex;
