//! Slots that are claimed and freed without a lock, and never move.
//!
//! Each segment is twice as long as the one before. None is freed before the slab, so a slot can
//! be read whatever its owner is doing.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};
use std::{ptr, slice};

use super::slot::Slot;

/// Most locks in a large map that ever have a waiter have only one, and keep its slot.
const FIRST_SEGMENT_LEN: u32 = 1;
const SEGMENTS: usize = 24;
/// About 16 million. Holders and waiters beyond that go unrecorded.
pub(super) const CAPACITY: u32 = (FIRST_SEGMENT_LEN << SEGMENTS) - FIRST_SEGMENT_LEN;
const END_OF_LIST: u32 = u32::MAX;

pub(super) struct Slab<F> {
    /// A [`FreeList`].
    free: AtomicU64,
    /// How many slots have ever been claimed.
    used: AtomicU32,
    /// Each is null, or a boxed slice of [`segment_len`] slots that this owns.
    segments: [AtomicPtr<Slot<F>>; SEGMENTS],
}

/// The version fails a pop whose first slot was claimed and freed again behind its back.
#[derive(Clone, Copy)]
struct FreeList {
    first: u32,
    version: u32,
}

impl FreeList {
    #[inline]
    fn unpack(bits: u64) -> Self {
        Self { first: bits as u32, version: (bits >> u32::BITS) as u32 }
    }

    #[inline]
    fn pack_with_first(self, first: u32) -> u64 {
        (u64::from(self.version.wrapping_add(1)) << u32::BITS) | u64::from(first)
    }
}

#[inline]
fn segment_len(segment: usize) -> usize {
    (FIRST_SEGMENT_LEN as usize) << segment
}

/// The segment of the slot at `index`, and its place there.
#[inline]
fn locate(index: u32) -> (usize, usize) {
    let segment = (index / FIRST_SEGMENT_LEN + 1).ilog2() as usize;
    (segment, (index + FIRST_SEGMENT_LEN) as usize - segment_len(segment))
}

impl<F: Default + Sync> Slab<F> {
    pub(super) const fn new() -> Self {
        Self {
            free: AtomicU64::new(END_OF_LIST as u64),
            used: AtomicU32::new(0),
            segments: [const { AtomicPtr::new(ptr::null_mut()) }; SEGMENTS],
        }
    }

    #[inline]
    fn segment(&self, segment: usize) -> Option<&[Slot<F>]> {
        // Acquire: sees the slots as their maker left them.
        let start = self.segments[segment].load(Acquire);
        // SAFETY: see `segments`.
        (!start.is_null()).then(|| unsafe { slice::from_raw_parts(start, segment_len(segment)) })
    }

    #[inline]
    pub(super) fn get(&self, index: u32) -> Option<&Slot<F>> {
        let (segment, place) = (index < CAPACITY).then(|| locate(index))?;
        self.segment(segment)?.get(place)
    }

    /// Every slot that has ever been claimed.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Slot<F>> {
        (0..self.used.load(Relaxed)).filter_map(|index| self.get(index))
    }

    /// Makes the caller the owner of a vacant slot.
    #[inline]
    pub(super) fn claim(&self) -> Option<&Slot<F>> {
        // Acquire: sees `next_free`, and all that the slot's last owner wrote.
        let mut bits = self.free.load(Acquire);
        loop {
            let list = FreeList::unpack(bits);
            let Some(slot) = self.get(list.first) else {
                return self.claim_unused();
            };
            let rest = list.pack_with_first(slot.next_free.load(Relaxed));
            match self.free.compare_exchange_weak(bits, rest, Acquire, Acquire) {
                Ok(_) => return Some(slot),
                Err(changed) => bits = changed,
            }
        }
    }

    /// `slot` is one of this slab's, which the caller owns and has vacated.
    #[inline]
    pub(super) fn free(&self, slot: &Slot<F>) {
        let push = |bits| {
            let list = FreeList::unpack(bits);
            slot.next_free.store(list.first, Relaxed);
            Some(list.pack_with_first(slot.index))
        };
        // Release: pairs with `claim`. It cannot fail, as `push` never declines.
        let _ = self.free.fetch_update(Release, Relaxed, push);
    }

    #[cold]
    fn claim_unused(&self) -> Option<&Slot<F>> {
        let one_more = |used| (used < CAPACITY).then_some(used + 1);
        let index = self.used.fetch_update(Relaxed, Relaxed, one_more).ok()?;
        let (segment, place) = locate(index);
        if self.segment(segment).is_none() {
            // Racing callers each allocate, so that none waits for another.
            let first = index - place as u32;
            let new: Box<[Slot<F>]> = (first..).take(segment_len(segment)).map(Slot::new).collect();
            let new = Box::into_raw(new);
            let place = &self.segments[segment];
            if place.compare_exchange(ptr::null_mut(), new.cast(), Release, Relaxed).is_err() {
                // SAFETY: nobody else has seen this one.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        self.get(index)
    }
}

impl<F> Drop for Slab<F> {
    fn drop(&mut self) {
        for (segment, start) in self.segments.iter_mut().map(AtomicPtr::get_mut).enumerate() {
            if !start.is_null() {
                let slots = ptr::slice_from_raw_parts_mut(*start, segment_len(segment));
                // SAFETY: see `segments`.
                drop(unsafe { Box::from_raw(slots) });
            }
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn indices_fill_each_segment_in_turn() {
        let places = (0..6).flat_map(|it| (0..segment_len(it)).map(move |place| (it, place)));
        for (index, place) in (0..).zip(places) {
            assert_eq!(locate(index), place);
        }
        assert_eq!(locate(CAPACITY - 1), (SEGMENTS - 1, segment_len(SEGMENTS - 1) - 1));
    }

    #[test]
    fn a_full_slab_refuses() {
        let slab = Slab::<AtomicU64>::new();
        slab.used.store(CAPACITY, Relaxed);
        assert!(slab.claim().is_none());
    }

    #[test]
    fn a_slot_has_one_owner_and_is_reused() {
        const THREADS: u64 = 4;
        const AT_ONCE: usize = 3;
        const ROUNDS: u64 = if cfg!(miri) { 20 } else { 20_000 };
        let slab = Slab::<AtomicU64>::new();
        let churn = || {
            for _ in 0..ROUNDS {
                for slot in [(); AT_ONCE].map(|()| slab.claim().unwrap()) {
                    // Not atomic, so a second owner would lose counts.
                    slot.facts.store(slot.facts.load(Relaxed) + 1, Relaxed);
                    slab.free(slot);
                }
            }
        };
        thread::scope(|scope| (0..THREADS).for_each(|_| drop(scope.spawn(churn))));
        let counted: u64 = slab.iter().map(|slot| slot.facts.load(Relaxed)).sum();
        assert_eq!(counted, THREADS * ROUNDS * AT_ONCE as u64);
        assert!(slab.iter().count() <= THREADS as usize * AT_ONCE);
    }
}
