//! How a caller waits, whatever it waits for. A module that calls `cases!` runs on every kind of lock.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

mod blocking;
#[cfg(feature = "tokio")]
mod budget;
mod fairness;
mod leaving;
mod named_futures;
mod wakers;
