//! A waiter that nobody polls delays others for a bounded time. Most of these programs hang on tokio.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "tokio")]
mod bounded_delay;
#[cfg(feature = "sync")]
mod built_over_locks;
mod held_back;
mod locks;
