//! The waiters that may have a turn, so that a lapse need not look at every waiter.
//!
//! A lapse runs under the queue's lock, and a slow executor can cause one in every grace. If each
//! looked at 100,000 waiters, the lock would seldom be free for anything else.
//!
//! A slot joins this list when it is given a turn, and only a lapse takes it off. So an answer
//! costs nothing here, and a lapse looks at a slot at most twice for each turn that it was given.
//! Only the holder of the queue's lock touches any of this, which is why every access is relaxed.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use super::slab::{self, Slab};
use super::waiting::{WaitSlot, Waiting};

/// No slab has a slot with this index.
const END: u32 = slab::CAPACITY;

/// A slot's place in the list. It outlasts the slot's occupant.
#[derive(Default)]
pub(super) struct Link {
    is_listed: AtomicBool,
    next: AtomicU32,
}

pub(super) struct Called {
    first: AtomicU32,
}

impl Called {
    pub(super) const fn new() -> Self {
        Self { first: AtomicU32::new(END) }
    }

    #[inline]
    pub(super) fn add(&self, slot: &WaitSlot) {
        let link = &slot.facts.link;
        if !link.is_listed.load(Relaxed) {
            link.is_listed.store(true, Relaxed);
            link.next.store(self.first.load(Relaxed), Relaxed);
            self.first.store(slot.index, Relaxed);
        }
    }

    /// Shows `stays` each slot on the list, and keeps those for which it says so.
    pub(super) fn retain(&self, slots: &Slab<Waiting>, mut stays: impl FnMut(&WaitSlot) -> bool) {
        let mut next = self.first.swap(END, Relaxed);
        while let Some(slot) = slots.get(next) {
            next = slot.facts.link.next.load(Relaxed);
            slot.facts.link.is_listed.store(false, Relaxed);
            if stays(slot) {
                self.add(slot);
            }
        }
    }
}
