//! The `diagnostics` feature, through its public interface.

#![cfg(all(feature = "diagnostics", not(heartlock_loom)))]

mod allocation;
#[cfg(feature = "sync")]
mod deadlocks;
mod events;
#[cfg(feature = "sync")]
mod false_alarms;
#[path = "../support/hooks.rs"]
mod hooks;
mod inspect;
#[cfg(feature = "sync")]
mod log;
mod metrics;
mod report;
mod sites;
#[cfg(feature = "tokio")]
mod stalls;
mod support;
#[cfg(feature = "sync")]
mod warnings;
