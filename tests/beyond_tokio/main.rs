//! The types, methods and policies that `tokio::sync` does not have.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "sync")]
mod built_over_locks;
mod condvar;
#[cfg(feature = "tokio")]
mod condvar_timeouts;
#[cfg(feature = "tokio")]
mod deadline;
mod keyed;
mod mutex;
mod overtaking;
mod robust;
mod rwlock;
mod semaphore;
mod upgrade;
mod upgrade_owned;
