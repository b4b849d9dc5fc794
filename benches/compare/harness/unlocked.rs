//! The limit of a row whose tasks never wait for each other.

use std::future::ready;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::traits::AsyncMutex;

/// A mutex that lets everyone in at once. Each guard counts from zero, and adds that to the total.
#[derive(Default)]
pub(super) struct Unlocked(AtomicU64);

struct Share<'a>(u64, &'a AtomicU64);

impl Deref for Share<'_> {
    type Target = u64;

    fn deref(&self) -> &u64 {
        &self.0
    }
}

impl DerefMut for Share<'_> {
    fn deref_mut(&mut self) -> &mut u64 {
        &mut self.0
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.1.fetch_add(self.0, Relaxed);
    }
}

impl AsyncMutex for Unlocked {
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
        ready(Share(0, &self.0))
    }

    fn blocking_lock(&self) -> impl DerefMut<Target = u64> {
        Share(0, &self.0)
    }

    fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn into_count(self) -> u64 {
        self.0.into_inner()
    }
}
