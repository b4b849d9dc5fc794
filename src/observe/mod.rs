//! The hooks that diagnostics hang on. Without the feature, all are empty and take no space.

#[cfg_attr(feature = "diagnostics", path = "on/mod.rs")]
#[cfg_attr(not(feature = "diagnostics"), path = "off.rs")]
pub(crate) mod hooks;

#[cfg(feature = "sync")]
pub(crate) use hooks::Outlet;
pub(crate) use hooks::{ENABLED, Entry, Holding, Journal, Label, Observer, Site, Tag, Wish};

/// What sort of thing is waited for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[cfg_attr(not(feature = "diagnostics"), allow(unreachable_pub, dead_code))]
pub enum LockKind {
    /// A `Mutex` or a `RobustMutex`.
    Mutex,
    /// An `RwLock`.
    RwLock,
    /// A `Semaphore`, such as the one in a tower limit.
    Semaphore,
    /// A bounded channel, whose waiters are its senders.
    Channel,
    /// A `OnceCell`, whose holder is the initialiser that is running.
    OnceCell,
}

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
    /// A spinner has lost its race, and will now wait as anyone does.
    Lost,
    Cancelled,
    Closed,
}

/// How firmly a hold belongs to whoever took it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tie {
    /// Its guard borrows the lock, and so seldom leaves its task.
    Borrowed,
    /// Its guard owns the lock, usually in order to be sent to another task.
    Owned,
}

impl Tie {
    /// For a guard that reaches its lock through a `P`. An `Arc` needs a drop, and a `&` does not.
    #[inline(always)]
    pub(crate) const fn of<P>() -> Self {
        if std::mem::needs_drop::<P>() { Self::Owned } else { Self::Borrowed }
    }
}
