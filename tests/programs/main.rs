//! Programs that work on tokio's locks, and must work the same on these under the default policy.
//!
//! They assert on order, counts and virtual time. The few real-time limits are generous.

#![cfg(all(feature = "tokio", not(heartlock_loom)))]

#[path = "../support/mod.rs"]
mod support;

mod guest;
mod one_thread;
mod order;
mod permits;
mod runtimes;
mod slow;
#[cfg(feature = "sync")]
mod stalls;
mod time;
