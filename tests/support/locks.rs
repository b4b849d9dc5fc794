//! Every primitive behind one interface, with exclusion checked at each acquisition.

use std::time::{Duration, Instant};

use heartlock::{
    Abandoned, Mutex, MutexGuard, Policy, RobustMutex, RobustMutexGuard, RwLock, RwLockReadGuard,
    RwLockUpgradableReadGuard as Upgradable, RwLockWriteGuard, Semaphore, SemaphorePermit,
};

use super::census::{Census, Entry};
use super::monitor::{Monitor, Occupant};

/// The default limit on readers, which is also the highest.
pub(crate) const MOST_READERS: u32 = u32::MAX >> 3;

/// A way to take one of the [`Locks`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    Lock,
    Robust,
    Read,
    Write,
    Upgradable,
    /// An upgradable read and then its upgrade, so it holds a guard while it waits.
    Upgrade,
    Permits(u32),
    Monitor,
}

pub(crate) struct Locks {
    mutex: Mutex<u64>,
    /// Whether its last guard was dropped without a commit.
    robust: RobustMutex<bool>,
    rwlock: RwLock<u64>,
    pub(crate) semaphore: Semaphore,
    monitor: Monitor,
    in_mutex: Census,
    in_robust: Census,
    in_rwlock: Census,
    in_upgradable: Census,
    in_semaphore: Census,
    in_monitor: Census,
}

/// One body for the timeout and the deadline forms, which differ only in their names.
macro_rules! timed {
    ($name:ident($limit:ty): $lock:ident, $read:ident, $write:ident, $upgradable:ident,
     $upgrade:ident, $acquire:ident) => {
        pub(crate) fn $name(&self, access: Access, limit: $limit) -> Option<Guard<'_>> {
            Some(self.admit(match access {
                Access::Lock => Held::Mutex(self.mutex.$lock(limit).ok()?),
                Access::Robust => Held::robust(self.robust.$lock(limit).ok()?),
                Access::Read => Held::Read(self.rwlock.$read(limit).ok()?),
                Access::Write => Held::Write(self.rwlock.$write(limit).ok()?),
                Access::Upgradable => Held::Upgradable(self.rwlock.$upgradable(limit).ok()?),
                Access::Upgrade => {
                    let read = self.rwlock.$upgradable(limit).ok()?;
                    Held::Write(Upgradable::$upgrade(read, limit).ok()?)
                }
                Access::Permits(n) => Held::Permits(self.semaphore.$acquire(n, limit).ok()?),
                Access::Monitor => Held::Monitor(self.monitor.$name(limit)?),
            }))
        }
    };
}

impl Locks {
    pub(crate) fn new(policy: Policy, max_readers: u32, permits: u32) -> Self {
        Self {
            mutex: Mutex::with_policy(0, policy),
            robust: RobustMutex::with_policy(false, policy),
            rwlock: RwLock::with_max_readers_and_policy(0, max_readers, policy),
            semaphore: Semaphore::with_policy(permits as usize, policy),
            monitor: Monitor::new(policy),
            in_mutex: Census::new(1),
            in_robust: Census::new(1),
            in_rwlock: Census::new(max_readers),
            in_upgradable: Census::new(1),
            in_semaphore: Census::new(permits),
            in_monitor: Census::new(1),
        }
    }

    /// How many times the mutex has been taken.
    pub(crate) fn mutex_entries(&self) -> u64 {
        self.in_mutex.writes()
    }

    pub(crate) async fn take(&self, access: Access) -> Guard<'_> {
        self.admit(match access {
            Access::Lock => Held::Mutex(self.mutex.lock().await),
            Access::Robust => Held::robust(self.robust.lock().await),
            Access::Read => Held::Read(self.rwlock.read().await),
            Access::Write => Held::Write(self.rwlock.write().await),
            Access::Upgradable => Held::Upgradable(self.rwlock.upgradable_read().await),
            Access::Upgrade => {
                Held::Write(Upgradable::upgrade(self.rwlock.upgradable_read().await).await)
            }
            Access::Permits(n) => Held::Permits(self.semaphore.acquire_many(n).await.unwrap()),
            Access::Monitor => Held::Monitor(self.monitor.enter().await),
        })
    }

    pub(crate) fn try_take(&self, access: Access) -> Option<Guard<'_>> {
        Some(self.admit(match access {
            Access::Lock => Held::Mutex(self.mutex.try_lock().ok()?),
            Access::Robust => Held::robust(self.robust.try_lock().ok()?),
            Access::Read => Held::Read(self.rwlock.try_read().ok()?),
            Access::Write => Held::Write(self.rwlock.try_write().ok()?),
            Access::Upgradable => Held::Upgradable(self.rwlock.try_upgradable_read().ok()?),
            Access::Upgrade => {
                Held::Write(Upgradable::try_upgrade(self.rwlock.try_upgradable_read().ok()?).ok()?)
            }
            Access::Permits(n) => Held::Permits(self.semaphore.try_acquire_many(n).ok()?),
            Access::Monitor => Held::Monitor(self.monitor.try_enter()?),
        }))
    }

    pub(crate) fn block(&self, access: Access) -> Guard<'_> {
        self.admit(match access {
            Access::Lock => Held::Mutex(self.mutex.blocking_lock()),
            Access::Robust => Held::robust(self.robust.blocking_lock()),
            Access::Read => Held::Read(self.rwlock.blocking_read()),
            Access::Write => Held::Write(self.rwlock.blocking_write()),
            Access::Upgradable => Held::Upgradable(self.rwlock.blocking_upgradable_read()),
            Access::Upgrade => {
                Held::Write(Upgradable::blocking_upgrade(self.rwlock.blocking_upgradable_read()))
            }
            Access::Permits(n) => Held::Permits(self.semaphore.blocking_acquire_many(n).unwrap()),
            Access::Monitor => Held::Monitor(self.monitor.block()),
        })
    }

    timed!(block_for(Duration): blocking_lock_timeout, blocking_read_timeout,
        blocking_write_timeout, blocking_upgradable_read_timeout, blocking_upgrade_timeout,
        blocking_acquire_many_timeout);

    timed!(block_until(Instant): blocking_lock_deadline, blocking_read_deadline,
        blocking_write_deadline, blocking_upgradable_read_deadline, blocking_upgrade_deadline,
        blocking_acquire_many_deadline);

    fn admit<'a>(&'a self, mut held: Held<'a>) -> Guard<'a> {
        let entry = match &held {
            Held::Mutex(_) => self.in_mutex.enter(1),
            Held::Robust(_) => self.in_robust.enter(1),
            Held::Read(_) | Held::Upgradable(_) => self.in_rwlock.enter(1),
            Held::Write(_) => self.in_rwlock.enter(self.in_rwlock.capacity),
            Held::Permits(permit) => self.in_semaphore.enter(permit.num_permits() as u32),
            Held::Monitor(_) => self.in_monitor.enter(1),
        };
        match &mut held {
            Held::Mutex(data) => self.in_mutex.write(data),
            Held::Read(data) => self.in_rwlock.read(data),
            Held::Upgradable(data) => self.in_rwlock.read(data),
            Held::Write(data) => self.in_rwlock.write(data),
            Held::Robust(_) | Held::Permits(_) | Held::Monitor(_) => {}
        }
        let upgradable = matches!(held, Held::Upgradable(_)).then(|| self.in_upgradable.enter(1));
        Guard { entries: (entry, upgradable), held, locks: self }
    }
}

enum Held<'a> {
    Mutex(MutexGuard<'a, u64>),
    Robust(RobustMutexGuard<'a, bool>),
    Read(RwLockReadGuard<'a, u64>),
    Write(RwLockWriteGuard<'a, u64>),
    Upgradable(Upgradable<'a, u64>),
    Permits(SemaphorePermit<'a>),
    Monitor(Occupant<'a>),
}

type RobustGuard<'a> = RobustMutexGuard<'a, bool>;

impl<'a> Held<'a> {
    fn robust(checked: Result<RobustGuard<'a>, Abandoned<RobustGuard<'a>>>) -> Self {
        let is_marked = checked.is_err();
        let mut guard = checked.unwrap_or_else(Abandoned::into_inner);
        assert_eq!(std::mem::replace(&mut *guard, true), is_marked);
        Self::Robust(guard)
    }
}

pub(crate) struct Guard<'a> {
    entries: (Entry<'a>, Option<Entry<'a>>),
    held: Held<'a>,
    locks: &'a Locks,
}

impl<'a> Guard<'a> {
    /// Makes a plain read of a write or an upgradable read. Any other guard stays as it is.
    pub(crate) fn downgrade(self) -> Self {
        drop(self.entries);
        self.locks.admit(match self.held {
            Held::Write(write) => Held::Read(write.downgrade()),
            Held::Upgradable(read) => Held::Read(Upgradable::downgrade(read)),
            other => other,
        })
    }

    /// Makes a write of an upgradable read. Any other guard stays as it is.
    pub(crate) async fn upgrade(self) -> Guard<'a> {
        drop(self.entries);
        self.locks.admit(match self.held {
            Held::Upgradable(read) => Held::Write(Upgradable::upgrade(read).await),
            other => other,
        })
    }

    /// Releases by the long way round: by a commit, through a duplicate of a read, or by adding
    /// back permits.
    pub(crate) fn release_indirectly(self) {
        drop(self.entries);
        match self.held {
            Held::Robust(mut guard) => {
                *guard = false;
                RobustMutexGuard::commit(guard);
            }
            Held::Read(original) => {
                let duplicate = RwLockReadGuard::duplicate(&original);
                drop(original);
                self.locks.in_rwlock.read(&duplicate);
            }
            Held::Permits(permit) => {
                let count = permit.num_permits();
                permit.forget();
                self.locks.semaphore.add_permits(count);
            }
            other => drop(other),
        }
    }
}
