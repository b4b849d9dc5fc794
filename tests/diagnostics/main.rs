//! Hang reports and metrics, through their public interface. When each event comes is tested on a
//! manual clock, among the crate's unit tests.

#![cfg(all(feature = "hang-reports", not(heartlock_loom)))]

mod allocation;
#[cfg(target_os = "linux")]
mod audiences;
#[cfg(feature = "sync")]
mod deadlocks;
#[cfg(feature = "sync")]
mod false_alarms;
#[cfg(all(target_os = "linux", feature = "sync"))]
mod harm;
mod inspect;
#[cfg(feature = "sync")]
mod log;
#[cfg(feature = "diagnostics")]
mod metrics;
mod report;
mod scene;
mod sites;
#[cfg(feature = "sync")]
mod sites_over_locks;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "sync")]
mod warnings;
