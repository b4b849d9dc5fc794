//! The `diagnostics` feature, through its public interface.

#![cfg(all(feature = "diagnostics", not(heartlock_loom)))]

mod allocation;
mod events;
mod inspect;
mod report;
mod sites;
#[cfg(feature = "tokio")]
mod stalls;
mod support;
