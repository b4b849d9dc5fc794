//! The hooks that diagnostics hang on. Without the feature, all are empty and take no space.

#[cfg_attr(feature = "diagnostics", path = "on/mod.rs")]
#[cfg_attr(not(feature = "diagnostics"), path = "off.rs")]
pub(crate) mod hooks;

pub(crate) use hooks::{ENABLED, Entry, Journal, Site, Wish};

/// How much of a lock a holder has, or a waiter wants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Share {
    Mutex,
    Read,
    UpgradableRead,
    Write,
    /// A write by the upgradable reader, which does not wait for its own hold.
    Upgrade,
    Permits(usize),
    /// A condvar's listener, which waits for no share of anything.
    Notification,
}

/// How a wait ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Took,
    Handed,
    Cancelled,
    Closed,
}
