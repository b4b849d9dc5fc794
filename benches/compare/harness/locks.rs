//! The locks under comparison.

use heartlock::Policy;

use super::traits::{MutexTrial, Trial};
use super::unlocked::Unlocked;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[expect(clippy::enum_variant_names, reason = "they are the names of crates")]
pub(crate) enum Lock {
    Heartlock,
    Passing,
    Tokio,
    AsyncLock,
    Futures,
    Maitake,
    Asyncband,
    Xutex,
    Crossfire,
    Flume,
    Tachyonix,
    Kanal,
    Std,
    ParkingLot,
    ArcSwap,
    /// The limit of a row: the same load, and the same work for the scheduler, with no lock at all.
    NoLock,
}

use Lock::*;

impl Lock {
    pub(crate) const MUTEXES: &[Self] =
        &[Heartlock, Passing, Tokio, AsyncLock, Futures, Maitake, Asyncband, Xutex];
    /// Those that have a `RwLock` and a `Semaphore` too.
    pub(crate) const SUITES: &[Self] = &[Heartlock, Passing, Tokio, AsyncLock, Maitake, Asyncband];
    pub(crate) const CHANNELS: &[Self] = &[Heartlock, Tokio, Crossfire, Flume, Tachyonix, Kanal];
    pub(crate) const BLOCKING: &[Self] = &[Heartlock, Std, ParkingLot];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Heartlock => "heartlock",
            Passing => "PASSING",
            Tokio => "tokio",
            AsyncLock => "async-lock",
            Futures => "futures",
            Maitake => "maitake-sync",
            Asyncband => "asyncband",
            Xutex => "xutex",
            Crossfire => "crossfire",
            Flume => "flume",
            Tachyonix => "tachyonix",
            Kanal => "kanal",
            Std => "std",
            ParkingLot => "parking_lot",
            ArcSwap => "arc-swap",
            NoLock => "no lock",
        }
    }

    pub(crate) fn is_ours(self) -> bool {
        matches!(self, Heartlock | Passing)
    }

    /// Whether a task can await it.
    pub(crate) fn is_async(self) -> bool {
        !matches!(self, Std | ParkingLot | ArcSwap | NoLock)
    }

    fn policy(self) -> Policy {
        if self == Passing { Policy::PASSING } else { Policy::DEFAULT }
    }

    pub(crate) fn with_mutex<T: MutexTrial>(self, trial: T) -> T::Output {
        match self {
            Heartlock | Passing => {
                trial.run(move || heartlock::Mutex::with_policy(0, self.policy()))
            }
            Tokio => trial.run(|| tokio::sync::Mutex::new(0)),
            AsyncLock => trial.run(|| async_lock::Mutex::new(0)),
            Futures => trial.run(|| futures::lock::Mutex::new(0)),
            Maitake => trial.run(|| maitake_sync::Mutex::new(0)),
            Asyncband => trial.run(|| asyncband::mutex::Mutex::new(0)),
            Xutex => trial.run(|| xutex::AsyncMutex::new(0)),
            NoLock => trial.run(Unlocked::default),
            _ => panic!("{} has no async mutex", self.name()),
        }
    }

    pub(crate) fn with_rwlock<T: Trial>(self, trial: T) -> T::Output {
        match self {
            Heartlock | Passing => trial.rwlock(heartlock::RwLock::with_policy(0, self.policy())),
            Tokio => trial.rwlock(tokio::sync::RwLock::new(0)),
            AsyncLock => trial.rwlock(async_lock::RwLock::new(0)),
            Maitake => trial.rwlock(maitake_sync::RwLock::new(0)),
            Asyncband => trial.rwlock(asyncband::rwlock::RwLock::new(0)),
            _ => panic!("{} has no async read-write lock", self.name()),
        }
    }

    pub(crate) fn with_semaphore<T: Trial>(self, permits: usize, trial: T) -> T::Output {
        match self {
            Heartlock | Passing => {
                trial.semaphore(heartlock::Semaphore::with_policy(permits, self.policy()), permits)
            }
            Tokio => trial.semaphore(tokio::sync::Semaphore::new(permits), permits),
            AsyncLock => trial.semaphore(async_lock::Semaphore::new(permits), permits),
            Maitake => trial.semaphore(maitake_sync::Semaphore::new(permits), permits),
            Asyncband => trial.semaphore(asyncband::semaphore::Semaphore::new(permits), permits),
            _ => panic!("{} has no semaphore", self.name()),
        }
    }

    pub(crate) fn with_blocking_mutex<T: Trial>(self, trial: T) -> T::Output {
        match self {
            Heartlock | Passing => trial.blocking(heartlock::Mutex::with_policy(0, self.policy())),
            Std => trial.blocking(std::sync::Mutex::new(0)),
            ParkingLot => trial.blocking(parking_lot::Mutex::new(0)),
            _ => panic!("{} is not a blocking peer", self.name()),
        }
    }
}
