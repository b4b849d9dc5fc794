//! What the test binaries and torture share.

#![allow(dead_code, reason = "each binary uses its own part")]

pub(crate) mod census;
#[cfg(target_os = "linux")]
pub(crate) mod child;
pub(crate) mod executors;
pub(crate) mod hooks;
pub(crate) mod locks;
pub(crate) mod monitor;
pub(crate) mod patience;
pub(crate) mod subject;
pub(crate) mod waiter;
