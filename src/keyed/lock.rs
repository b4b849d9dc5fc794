//! The ways to lock a key, and their guards.

use std::fmt;
use std::future::poll_fn;
use std::hash::Hash;
use std::ops::Deref;
use std::pin::pin;
use std::sync::Arc;

use super::claim::Claim;
use super::map::KeyedMutex;
use crate::error::TryLockError;
use crate::mutex::Sole;
use crate::observe::Site;
use crate::wait::{self, Acquire, Denied, Hold};

type KeyHold<K, P> = Hold<Claim<K, P>, Sole>;

/// Holds one key of a [`KeyedMutex`] until it is dropped.
#[must_use = "if unused the key will immediately unlock"]
#[clippy::has_significant_drop]
pub struct KeyedMutexGuard<'a, K> {
    _hold: KeyHold<K, &'a KeyedMutex<K>>,
}

/// As [`KeyedMutexGuard`], but it keeps the map alive instead of borrowing it.
#[must_use = "if unused the key will immediately unlock"]
#[clippy::has_significant_drop]
pub struct OwnedKeyedMutexGuard<K> {
    _hold: KeyHold<K, Arc<KeyedMutex<K>>>,
}

impl<K: Hash + Eq> KeyedMutex<K> {
    /// Waits for `key`.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in the key's queue, and leaves no entry behind.
    #[inline]
    #[track_caller]
    pub fn lock(&self, key: K) -> impl Future<Output = KeyedMutexGuard<'_, K>> {
        wait_for(self, key, Site::caller(), |_hold| KeyedMutexGuard { _hold })
    }

    /// As [`lock`](Self::lock), with an owned guard.
    ///
    /// # Cancel safety
    ///
    /// The same as `lock`'s.
    #[inline]
    #[track_caller]
    pub fn lock_owned(self: Arc<Self>, key: K) -> impl Future<Output = OwnedKeyedMutexGuard<K>> {
        wait_for(self, key, Site::caller(), |_hold| OwnedKeyedMutexGuard { _hold })
    }

    /// Takes `key` if that needs no wait.
    ///
    /// # Errors
    ///
    /// If the key is held, or is kept for a waiter.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self, key: K) -> Result<KeyedMutexGuard<'_, K>, TryLockError> {
        let hold = Hold::try_new(Claim::new(self, key), Sole, Site::caller());
        hold.map(|_hold| KeyedMutexGuard { _hold }).or(Err(TryLockError(())))
    }

    /// As [`try_lock`](Self::try_lock), with an owned guard.
    #[inline]
    #[track_caller]
    pub fn try_lock_owned(
        self: Arc<Self>,
        key: K,
    ) -> Result<OwnedKeyedMutexGuard<K>, TryLockError> {
        let hold = Hold::try_new(Claim::new(self, key), Sole, Site::caller());
        hold.map(|_hold| OwnedKeyedMutexGuard { _hold }).or(Err(TryLockError(())))
    }

    /// Blocks this thread until it has `key`. This does not panic inside a runtime.
    #[inline]
    #[track_caller]
    pub fn blocking_lock(&self, key: K) -> KeyedMutexGuard<'_, K> {
        KeyedMutexGuard { _hold: wait::block(Claim::new(self, key), Sole, Site::caller()) }
    }

    /// As [`blocking_lock`](Self::blocking_lock), with an owned guard.
    #[inline]
    #[track_caller]
    pub fn blocking_lock_owned(self: Arc<Self>, key: K) -> OwnedKeyedMutexGuard<K> {
        OwnedKeyedMutexGuard { _hold: wait::block(Claim::new(self, key), Sole, Site::caller()) }
    }
}

#[inline]
async fn wait_for<K: Hash + Eq, P: Deref<Target = KeyedMutex<K>>, G>(
    map: P,
    key: K,
    site: Site,
    guard: impl FnOnce(KeyHold<K, P>) -> G,
) -> G {
    let mut acquire = pin!(Acquire::new(Claim::new(map, key), Sole, site));
    guard(Denied::never(poll_fn(|cx| acquire.as_mut().poll(cx)).await))
}

impl<K> fmt::Debug for KeyedMutexGuard<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedMutexGuard").finish_non_exhaustive()
    }
}

impl<K> fmt::Debug for OwnedKeyedMutexGuard<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedKeyedMutexGuard").finish_non_exhaustive()
    }
}
