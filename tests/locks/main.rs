//! The locks as a user sees them. A module that calls `cases!` runs on every primitive.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;
use support::executors;

mod auto_traits;
mod blocking;
#[cfg(feature = "tokio")]
mod budget;
mod condvar;
mod data_methods;
mod fairness;
mod held_back;
mod leaving;
mod model;
mod mutex;
mod named_futures;
mod overtaking;
mod parity;
mod rwlock;
mod semaphore;
mod stress;
mod unpolled;
mod upgrade;
mod variance;
mod wakers;
