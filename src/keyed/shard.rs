//! One part of the map: which keys are in use, by how many calls, and where their mutexes are.
//!
//! A shard seldom has more than one key in use. So it has a mutex of its own for the first, and a
//! call on a free key allocates nothing and touches one cache line.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use crate::mutex::RawMutex;
use crate::sys::ThreadMutex;

/// Processors fetch cache lines in pairs, so each shard has a pair to itself.
#[repr(C, align(128))]
pub(super) struct Shard<K> {
    own_mutex: RawMutex,
    keys: ThreadMutex<Keys<K>>,
}

#[repr(C)]
struct Keys<K> {
    /// The key that has the shard's own mutex, with its hash.
    first: Option<(u64, Entry<K>)>,
    /// A tree gives its memory back as it empties, and never has to hash a key again.
    others: BTreeMap<Filing, (Entry<K>, Arc<RawMutex>)>,
}

/// A key's hash, and then its mutex's address, since two keys can have one hash.
type Filing = (u64, usize);

struct Entry<K> {
    /// The guards and waiters. The entry goes with the last of them.
    users: usize,
    key: K,
}

/// Where a key's mutex is. It finds the entry again without the key's `Hash` or `Eq`, which may panic.
pub(super) enum Place {
    First,
    Other { hash: u64, mutex: Arc<RawMutex> },
}

fn filing(hash: u64, mutex: &Arc<RawMutex>) -> Filing {
    (hash, Arc::as_ptr(mutex).addr())
}

impl<K> Shard<K> {
    pub(super) fn new(own_mutex: RawMutex) -> Self {
        Self { own_mutex, keys: ThreadMutex::new(Keys { first: None, others: BTreeMap::new() }) }
    }

    /// Only a key's `Eq` can panic in here, and it runs before anything is changed.
    #[inline]
    fn with_keys<R>(&self, change: impl FnOnce(&mut Keys<K>) -> R) -> R {
        change(&mut self.keys.lock().unwrap_or_else(PoisonError::into_inner))
    }

    #[inline]
    pub(super) fn mutex<'a>(&'a self, place: &'a Place) -> &'a RawMutex {
        match place {
            Place::First => &self.own_mutex,
            Place::Other { mutex, .. } => mutex,
        }
    }

    /// Counts one more user of `key`. If an equal key is here already, this one is given back, so that
    /// its `Drop` does not run under the shard's lock.
    #[inline]
    pub(super) fn enter(
        &self,
        hash: u64,
        key: K,
        new_mutex: impl FnOnce() -> RawMutex,
    ) -> (Place, Option<K>)
    where
        K: Eq,
    {
        let mut spare = Some(key);
        let place = self.with_keys(|keys| {
            let known = spare.as_ref().and_then(|key| keys.join(hash, key));
            known.or_else(|| Some(keys.add(hash, spare.take()?, new_mutex)))
        });
        (place.expect("the key was either found or added"), spare)
    }

    /// Counts one user fewer. After the last it gives the key back, for the same reason.
    #[inline]
    pub(super) fn leave(&self, place: &Place) -> Option<K> {
        let is_unused = |entry: &mut Entry<K>| {
            entry.users -= 1;
            entry.users == 0
        };
        self.with_keys(|Keys { first, others }| match place {
            Place::First => first.take_if(|(_, entry)| is_unused(entry)).map(|(_, it)| it.key),
            Place::Other { hash, mutex } => {
                let filing = filing(*hash, mutex);
                others.get_mut(&filing).and_then(|(entry, _)| is_unused(entry).then_some(()))?;
                others.remove(&filing).map(|(entry, _)| entry.key)
            }
        })
    }

    pub(super) fn len(&self) -> usize {
        self.with_keys(|keys| usize::from(keys.first.is_some()) + keys.others.len())
    }
}

impl<K: Eq> Keys<K> {
    #[inline]
    fn join(&mut self, hash: u64, key: &K) -> Option<Place> {
        if let Some((_, entry)) = self.first.as_mut().filter(|it| it.0 == hash && it.1.key == *key)
        {
            entry.users += 1;
            return Some(Place::First);
        }
        let mut alike = self.others.range_mut((hash, 0)..=(hash, usize::MAX)).map(|(_, it)| it);
        let (entry, mutex) = alike.find(|(entry, _)| entry.key == *key)?;
        entry.users += 1;
        Some(Place::Other { hash, mutex: Arc::clone(mutex) })
    }

    #[inline]
    fn add(&mut self, hash: u64, key: K, new_mutex: impl FnOnce() -> RawMutex) -> Place {
        let entry = Entry { users: 1, key };
        if self.first.is_none() {
            self.first = Some((hash, entry));
            return Place::First;
        }
        let mutex = Arc::new(new_mutex());
        self.others.insert(filing(hash, &mutex), (entry, Arc::clone(&mutex)));
        Place::Other { hash, mutex }
    }
}
