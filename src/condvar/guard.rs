//! The guards that a condvar can unlock and lock again.

use std::ops::DerefMut;
use std::pin::Pin;

use crate::mutex::{Lock, LockOwned, MutexGuard, OwnedMutexGuard, Sole};
use crate::observe::Site;
use crate::wait::Acquire;

/// A guard that a [`Condvar`](super::Condvar) can wait with: [`MutexGuard`] or [`OwnedMutexGuard`].
///
/// It cannot be implemented outside this crate.
pub trait CondvarGuard: DerefMut + sealed::Relock {}

impl<T: ?Sized> CondvarGuard for MutexGuard<'_, T> {}
impl<T: ?Sized> CondvarGuard for OwnedMutexGuard<T> {}

pub(super) mod sealed {
    /// Keeps a private type out of the trait's signatures, and its methods out of users' reach.
    #[derive(Clone, Copy)]
    #[allow(missing_debug_implementations, reason = "users cannot name it")]
    pub struct Origin(pub(crate) super::Site);

    /// What is woken if the relock is skipped. It is wrapped as [`Origin`] is.
    #[allow(missing_debug_implementations, reason = "users cannot name it")]
    pub struct Heir(pub(crate) std::task::Waker);

    pub trait Relock: Sized {
        #[doc(hidden)]
        type Relock: Future<Output = Self>;

        /// Gives a future that has yet to be polled.
        #[doc(hidden)]
        fn unlock_for_condvar(this: Self, origin: Origin) -> Self::Relock;

        #[doc(hidden)]
        fn bequeath_for_condvar(relock: std::pin::Pin<&mut Self::Relock>, heir: Heir);

        #[doc(hidden)]
        fn relock_for_condvar(relock: Self::Relock, origin: Origin) -> Self;
    }
}

impl<'a, T: ?Sized> sealed::Relock for MutexGuard<'a, T> {
    type Relock = Lock<'a, T>;

    fn unlock_for_condvar(this: Self, origin: sealed::Origin) -> Lock<'a, T> {
        Lock(Acquire::again(this.0, Sole, origin.0))
    }

    fn bequeath_for_condvar(relock: Pin<&mut Self::Relock>, heir: sealed::Heir) {
        relock.inner().bequeath(heir.0);
    }

    fn relock_for_condvar(relock: Lock<'a, T>, _: sealed::Origin) -> Self {
        Self::new(relock.0.block_instead())
    }
}

impl<T: ?Sized> sealed::Relock for OwnedMutexGuard<T> {
    type Relock = LockOwned<T>;

    fn unlock_for_condvar(this: Self, origin: sealed::Origin) -> LockOwned<T> {
        LockOwned(Acquire::again(this.0, Sole, origin.0))
    }

    fn bequeath_for_condvar(relock: Pin<&mut Self::Relock>, heir: sealed::Heir) {
        relock.inner().bequeath(heir.0);
    }

    fn relock_for_condvar(relock: LockOwned<T>, _: sealed::Origin) -> Self {
        Self::new(relock.0.block_instead())
    }
}
