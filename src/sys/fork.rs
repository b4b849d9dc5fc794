//! Starting afresh in a child of `fork`. It has none of its parent's other threads, so what they were
//! doing will never end, and what they had locked stays locked.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};

use super::leaked::Leaked;
use super::os;

static GENERATION: AtomicU8 = AtomicU8::new(1);

/// Tells a process from its parent, once any [`PerProcess`] is in use. It is never 0 or 255.
#[inline(always)]
pub(crate) fn generation() -> u8 {
    GENERATION.load(Relaxed)
}

/// A static that each process makes for itself, at first use.
pub(crate) struct PerProcess<T: 'static>(Leaked<(u8, T)>);

impl<T: Sync> PerProcess<T> {
    pub(crate) const fn new() -> Self {
        Self(Leaked::new())
    }

    #[inline]
    pub(crate) fn get(&self, new: fn() -> T) -> &'static T {
        match self.0.get() {
            Some((made_in, value)) if *made_in == generation() => value,
            old => self.make(old, new),
        }
    }

    #[cold]
    #[inline(never)]
    fn make(&self, old: Option<&(u8, T)>, new: fn() -> T) -> &'static T {
        static IS_FORK_HANDLED: AtomicBool = AtomicBool::new(false);
        extern "C" fn in_child() {
            GENERATION.store(generation() % (u8::MAX - 1) + 1, Relaxed);
        }

        if !cfg!(miri) {
            os::on_fork(&IS_FORK_HANDLED, in_child);
        }
        &self.0.replace(old, (generation(), new())).1
    }
}
