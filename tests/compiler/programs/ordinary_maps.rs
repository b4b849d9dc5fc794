//! Uses of an owned guard's `map` that a simpler bound would refuse.

use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::Arc;

use heartlock::{
    Outlasts, OwnedMappedMutexGuard as Mapped, OwnedMutexGuard as Locked,
    OwnedRwLockMappedWriteGuard as Part, OwnedRwLockReadGuard as Read,
    OwnedRwLockWriteGuard as Write, RwLock,
};

type Cache<T> = HashMap<String, T>;

// The closure borrows `key`, and `T` may borrow too.
pub async fn look_up<T>(cache: Arc<RwLock<Cache<T>>>, key: &str) -> Option<Read<Cache<T>, T>> {
    Read::try_map(cache.read_owned().await, |cache| cache.get(key)).ok()
}

pub fn in_a_spawned_task(cache: Arc<RwLock<Cache<(Vec<u8>, &'static str)>>>) -> impl Send {
    async move {
        let entry = look_up(cache, "key").await.unwrap();
        let last = Read::try_map(Read::map(entry, |entry| &entry.0[..]), |bytes| bytes.last());
        std::future::ready(()).await;
        last.is_ok()
    }
}

pub fn with_a_named_function<T>(guard: Read<Option<T>>) -> Option<Read<Option<T>, T>> {
    Read::try_map(guard, Option::as_ref).ok()
}

pub fn of_the_whole_again<T>(guard: Write<(T, u8)>) -> Part<(T, u8), T> {
    Part::map(Write::into_mapped(guard), |pair| &mut pair.0)
}

pub fn of_data_that_borrows<'a>(guard: Read<Vec<&'a str>>) -> Read<Vec<&'a str>, str> {
    Read::map(guard, |words| words[0])
}

pub fn twice<'a>(guard: Locked<(&'a str, Vec<u8>)>) -> Mapped<(&'a str, Vec<u8>), u8> {
    Mapped::map(Locked::map(guard, |pair| &mut pair.1), |bytes| &mut bytes[0])
}

pub fn to_an_object(guard: Read<Box<dyn Debug>>) -> Read<Box<dyn Debug>, dyn Debug> {
    Read::map(guard, |boxed| &**boxed)
}

pub fn with_the_bound_passed_on<T, U: Outlasts<T> + AsRef<str>>(guard: Read<T, U>) -> Read<T, str> {
    Read::map(guard, U::as_ref)
}
