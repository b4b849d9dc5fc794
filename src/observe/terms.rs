//! The words in which a lock describes a hold or a wait.

#![cfg_attr(not(feature = "hang-reports"), allow(dead_code, reason = "nothing reads them"))]

/// In what way a holder has a lock, or a waiter wants it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Share {
    Mutex = 1,
    Read,
    UpgradableRead,
    Write,
    /// A write by the upgradable reader, which does not wait for its own hold.
    Upgrade,
    Permits,
    /// A condvar's listener, which waits for no share of anything.
    Notification,
}

/// How firmly a hold belongs to whoever took it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tie {
    /// Its guard borrows the lock, and so seldom leaves its task.
    Borrowed,
    /// Its guard owns the lock, often in order to be sent to another task.
    Owned,
    /// It is on its way to a section of `run`, and is no task's meanwhile.
    Moving,
}

impl Tie {
    /// For a guard that reaches its lock through a `P`. An `Arc` needs a drop, and a `&` does not.
    #[inline(always)]
    pub(crate) const fn of<P: ?Sized>() -> Self {
        if std::mem::needs_drop::<P>() { Self::Owned } else { Self::Borrowed }
    }
}

/// What one guard has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stake {
    pub(crate) share: Share,
    /// Zero, unless the share is some permits.
    pub(crate) permits: usize,
    pub(crate) tie: Tie,
}

/// What sort of call has taken a lock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Attempt {
    /// The program's allocator may make such a call, so nothing is allocated for it.
    Try,
    Poll,
    /// Its hold is known as its thread's, which saves asking tokio. Bench: `threads/uncontended`.
    Block,
}

/// How a wait ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Took,
    Cancelled,
    Closed,
}
