//! One call's use of a key, from its first attempt until its guard or its future is dropped.

use std::hash::{BuildHasher, Hash};
use std::ops::Deref;

use super::map::KeyedMutex;
use super::shard::{Place, Shard};
use crate::mutex::RawMutex;
use crate::observe::{Nature, Tie};
use crate::wait::Handle;

/// It keeps the key's entry, and with that its mutex. A waiter or a hold owns its claim, and drops it
/// only once it has left the queue or unlocked. So a mutex that changes keys is free, with no waiter.
pub(super) struct Claim<K, P: Deref<Target = KeyedMutex<K>>> {
    owner: P,
    shard: usize,
    place: Place,
}

impl<K, P: Deref<Target = KeyedMutex<K>>> Claim<K, P> {
    #[inline]
    pub(super) fn new(owner: P, key: K) -> Self
    where
        K: Hash + Eq,
    {
        let map = &*owner;
        let hash = map.hasher.hash_one(&key);
        let shard = hash as usize & (map.shards.len() - 1);
        let new_mutex = || RawMutex::new(map.policy, map.label);
        let (place, spare_key) = map.shards[shard].enter(hash, key, new_mutex);
        let claim = Self { owner, shard, place };
        // If this panics, the claim is there to be dropped.
        drop(spare_key);
        claim
    }

    #[inline]
    fn shard(&self) -> &Shard<K> {
        &self.owner.shards[self.shard]
    }
}

impl<K, P: Deref<Target = KeyedMutex<K>>> Drop for Claim<K, P> {
    #[inline]
    fn drop(&mut self) {
        self.shard().leave(&self.place);
    }
}

impl<K, P: Deref<Target = KeyedMutex<K>>> Handle for Claim<K, P> {
    type Gate = RawMutex;

    const TIE: Tie = Tie::of::<P>();

    #[inline]
    fn gate(&self) -> &RawMutex {
        self.shard().mutex(&self.place)
    }

    #[inline]
    fn nature(&self) -> Nature {
        Nature::mutex::<K>()
    }
}
