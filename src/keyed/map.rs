//! The keys that are in use, spread over shards by their hashes.

use std::fmt;
use std::hash::RandomState;

use super::shard::Shard;
use crate::mutex::RawMutex;
use crate::observe::{Label, Nature};
use crate::policy::Policy;

/// With this many, threads on different keys seldom meet in one.
const SHARDS: usize = 256;

/// A mutex for each key, such as one for each user or each file.
///
/// A key has an entry only while it is held or waited for, whatever is cancelled or panics. Different
/// keys never wait for each other, and each key's callers get in as those of a [`Mutex`](crate::Mutex)
/// do. An empty map takes 32 KB, or more if a key is larger than 64 bytes.
///
/// A key's `Hash`, `Eq` or `Drop` may panic, and the map stays usable. Its `Eq` must not use the map.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let accounts = heartlock::KeyedMutex::new();
/// let guard = accounts.lock(7).await;
/// assert!(accounts.try_lock(7).is_err());
/// assert!(accounts.try_lock(8).is_ok());
/// drop(guard);
/// assert!(accounts.is_empty());
/// # }
/// ```
pub struct KeyedMutex<K> {
    /// Their number is a power of two.
    pub(super) shards: Box<[Shard<K>]>,
    /// Keys often come from a service's clients, who must not be able to choose a shard.
    pub(super) hasher: RandomState,
    /// These two are for every key's mutex, so that the metrics have them as one series.
    pub(super) policy: Policy,
    pub(super) label: Label,
}

impl<K> KeyedMutex<K> {
    /// Creates an empty map with [the process's policy](Policy::set_for_process).
    #[track_caller]
    pub fn new() -> Self {
        Self::with_policy(Policy::UNSET)
    }

    /// Creates an empty map whose keys all have the given policy.
    #[track_caller]
    pub fn with_policy(policy: Policy) -> Self {
        Self::with_shards(SHARDS, policy)
    }

    #[track_caller]
    pub(crate) fn with_shards(shards: usize, policy: Policy) -> Self {
        Self::labelled(shards, policy, Label::caller(Nature::mutex::<K>()))
    }

    fn labelled(shards: usize, policy: Policy, label: Label) -> Self {
        let shards = (0..shards).map(|_| Shard::new(RawMutex::new(policy, label))).collect();
        Self { shards, hasher: RandomState::new(), policy, label }
    }

    /// Has diagnostics know the map by `name`, and not by the line that built it. Without the
    /// `diagnostics` feature it does nothing.
    #[must_use]
    pub fn named(self, name: &'static str) -> Self {
        Self::labelled(self.shards.len(), self.policy, self.label.named(name))
    }

    /// How many keys are held or waited for. While calls come and go, it is only an estimate.
    pub fn len(&self) -> usize {
        self.shards.iter().map(Shard::len).sum()
    }

    /// Whether no key is held or waited for.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<K> Default for KeyedMutex<K> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// No key is shown, here or by a guard, since keys are often people's names or tokens.
impl<K> fmt::Debug for KeyedMutex<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedMutex").field("len", &self.len()).finish_non_exhaustive()
    }
}
