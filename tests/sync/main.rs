//! `heartlock::sync`, and the rest of what is built over the locks, as a user sees them.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

mod auto_traits;
mod condvar;
mod differences;
mod parity;
#[cfg(feature = "hang-reports")]
mod sites;
mod stress;
mod unpolled;
mod upgradable;
