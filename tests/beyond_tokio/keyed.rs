//! `KeyedMutex`: one holder for each key, and no entry left behind.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::future::join_all;
use futures::{FutureExt, poll};
use heartlock::{KeyedMutex, KeyedMutexGuard, OwnedKeyedMutexGuard, Policy};
use static_assertions::{assert_impl_all, assert_not_impl_any};
use tokio::task::{JoinSet, yield_now};

use crate::support::patience::guarded;

assert_impl_all!(KeyedMutex<Cell<u8>>: Send, Sync);
assert_impl_all!(KeyedMutexGuard<'static, String>: Send, Sync);
assert_impl_all!(OwnedKeyedMutexGuard<String>: Send, Sync);
assert_not_impl_any!(KeyedMutex<Rc<u8>>: Send, Sync);
assert_not_impl_any!(OwnedKeyedMutexGuard<Rc<u8>>: Send);

/// All of these have one hash, and so one shard.
#[derive(PartialEq, Eq)]
struct Alike(usize);

impl Hash for Alike {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[test]
fn different_keys_never_wait_for_each_other() {
    fn check<K: Hash + Eq>(key: fn(usize) -> K, count: usize) {
        let map = KeyedMutex::new();
        let guards = Vec::from_iter((0..count).map(|n| map.try_lock(key(n)).unwrap()));
        assert!((0..count).all(|n| map.try_lock(key(n)).is_err()));
        assert_eq!(map.len(), count);
        drop(guards);
        assert!(map.is_empty());
    }
    check(|n| n, 5000);
    check(Alike, 50);
}

#[test]
fn a_key_keeps_its_mutex_when_the_one_before_it_goes() {
    let map = KeyedMutex::new();
    let (first, _second) = (map.blocking_lock(Alike(1)), map.blocking_lock(Alike(2)));
    drop(first);
    assert!(map.try_lock(Alike(2)).is_err());
    assert_eq!(map.len(), 1);
}

#[tokio::test]
async fn a_key_has_an_entry_only_while_it_is_held_or_waited_for() {
    let map = Arc::new(KeyedMutex::new());
    let mut waiter = Box::pin(map.lock("a"));
    assert_eq!(map.len(), 0, "a future does nothing until it is polled");
    let holder = map.clone().lock_owned("a").await;
    assert!(poll!(&mut waiter).is_pending());
    drop(holder);
    assert_eq!(map.len(), 1);
    drop(waiter);
    assert_eq!(map.len(), 0);

    let mut finished = pin!(map.lock("a"));
    drop(finished.as_mut().await);
    assert_eq!(map.len(), 0, "a future that has completed keeps nothing");
}

#[tokio::test]
async fn a_keys_waiters_get_in_by_arrival() {
    let (map, next) = (KeyedMutex::new(), Cell::new(0));
    let request = async |number| {
        let _guard = map.lock("a").await;
        yield_now().await;
        assert_eq!(next.replace(number + 1), number);
    };
    join_all((0..20).map(request)).await;
    assert_eq!(next.get(), 20);
}

#[tokio::test]
async fn a_waiter_that_is_not_polled_is_skipped_and_keeps_its_entry() {
    let map = KeyedMutex::with_policy(Policy::DEFAULT.with_grace(Duration::from_millis(5)));
    let (holder, mut silent) = (map.lock(1).await, Box::pin(map.lock(1)));
    assert!(poll!(&mut silent).is_pending());
    drop(holder);
    let later = map.lock(1).await;
    assert!(poll!(&mut silent).is_pending());
    drop(later);
    assert_eq!(map.len(), 1);
    drop(silent.await);
    assert!(map.is_empty());
}

#[test]
fn a_key_that_panics_leaves_the_map_usable() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Fault {
        None,
        Hash,
        Eq,
        Drop,
    }
    struct Key(Fault);
    impl Hash for Key {
        fn hash<H: Hasher>(&self, _: &mut H) {
            assert_ne!(self.0, Fault::Hash);
        }
    }
    impl PartialEq for Key {
        fn eq(&self, other: &Self) -> bool {
            assert!(self.0 != Fault::Eq && other.0 != Fault::Eq);
            true
        }
    }
    impl Eq for Key {}
    impl Drop for Key {
        fn drop(&mut self) {
            assert_ne!(self.0, Fault::Drop);
        }
    }

    let map = KeyedMutex::new();
    let panics = |fault| catch_unwind(AssertUnwindSafe(|| drop(map.try_lock(Key(fault))))).is_err();
    for fault in [Fault::Hash, Fault::Eq, Fault::Drop] {
        let holder = map.try_lock(Key(Fault::None)).unwrap();
        assert!(panics(fault), "{fault:?}");
        assert!(map.try_lock(Key(Fault::None)).is_err());
        drop(holder);
        assert!(map.is_empty(), "{fault:?}");
    }
    assert!(panics(Fault::Drop), "as the entry's own key");
    assert!(map.is_empty());
}

#[test]
fn a_keys_drop_may_use_the_map() {
    static MAP: std::sync::LazyLock<KeyedMutex<Key>> = std::sync::LazyLock::new(KeyedMutex::new);
    #[derive(Hash, PartialEq, Eq)]
    struct Key;
    impl Drop for Key {
        fn drop(&mut self) {
            assert!(MAP.len() <= 1);
        }
    }
    guarded(|| {
        let _holder = MAP.blocking_lock(Key);
        assert!(MAP.try_lock(Key).is_err());
    });
}

#[test]
fn no_key_is_shown() {
    let map = Arc::new(KeyedMutex::new());
    let guards = (map.blocking_lock("secret"), map.clone().blocking_lock_owned("secret too"));
    assert!(!format!("{map:?} {guards:?}").contains("secret"));
}

#[test]
fn tasks_and_threads_that_come_and_go_never_share_a_key() {
    const KEYS: usize = 3;
    static IS_HELD: [AtomicBool; KEYS] = [const { AtomicBool::new(false) }; KEYS];
    let mark = |key: usize, is_held| assert_ne!(IS_HELD[key].swap(is_held, Relaxed), is_held);

    #[tokio::main(worker_threads = 2)]
    async fn run(mark: fn(usize, bool)) {
        let (map, mut callers) = (Arc::new(KeyedMutex::new()), JoinSet::new());
        for seed in 0..4 {
            let (tasks, threads) = (Arc::clone(&map), Arc::clone(&map));
            let keys = move || (0..1000).map(move |call| (call * (seed + 1) / 2) % KEYS);
            callers.spawn(async move {
                for key in keys() {
                    drop(tasks.lock(Alike(key)).now_or_never());
                    let _guard = tasks.lock(Alike(key)).await;
                    mark(key, true);
                    yield_now().await;
                    mark(key, false);
                }
            });
            callers.spawn_blocking(move || {
                for key in keys() {
                    let _guard = threads.blocking_lock(Alike(key));
                    mark(key, true);
                    mark(key, false);
                }
            });
        }
        callers.join_all().await;
        assert!(map.is_empty());
    }
    guarded(move || run(mark));
}
