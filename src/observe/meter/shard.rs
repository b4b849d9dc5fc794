//! Counting without a read-modify-write. Each series has several *shards*, and the first threads to
//! come each own one of them in every series. Any more threads are guests.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::sys::thread_number;

pub(super) const SHARDS: usize = 16;

static IS_OWNED: [AtomicBool; SHARDS] = [const { AtomicBool::new(false) }; SHARDS];

/// Which shard a thread counts in.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    index: u8,
    is_owner: bool,
}

/// Gives up the shard when its thread ends.
struct Lease;

thread_local! {
    static SEAT: Cell<Option<Seat>> = const { Cell::new(None) };
    static LEASE: Lease = const { Lease };
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(seat) = SEAT.get().filter(|seat| seat.is_owner) {
            SEAT.set(Some(Seat { is_owner: false, ..seat }));
            IS_OWNED[seat.index()].store(false, Release);
        }
    }
}

impl Seat {
    #[inline(always)]
    pub(super) fn current() -> Self {
        SEAT.get().unwrap_or_else(Self::choose)
    }

    #[cold]
    fn choose() -> Self {
        // Acquire: sees the last owner's counts.
        let take = |is_owned: &AtomicBool| !is_owned.load(Relaxed) && !is_owned.swap(true, Acquire);
        let owned = LEASE.try_with(|_| IS_OWNED.iter().position(take)).ok().flatten();
        let index = owned.unwrap_or(thread_number() as usize % SHARDS) as u8;
        let seat = Self { index, is_owner: owned.is_some() };
        SEAT.set(Some(seat));
        seat
    }

    #[inline(always)]
    pub(super) fn index(self) -> usize {
        usize::from(self.index) % SHARDS
    }
}

#[derive(Default)]
pub(super) struct Counter {
    owners: AtomicU64,
    guests: AtomicU64,
}

impl Counter {
    /// For a counter in that seat's shard. Gives a number that goes up by `step` each time.
    #[inline(always)]
    pub(super) fn add(&self, seat: Seat, step: i64) -> u64 {
        if !seat.is_owner {
            return self.guests.fetch_add(step as u64, Relaxed);
        }
        let count = self.owners.load(Relaxed);
        self.owners.store(count.wrapping_add_signed(step), Relaxed);
        count
    }

    pub(super) fn get(&self) -> u64 {
        self.owners.load(Relaxed).wrapping_add(self.guests.load(Relaxed))
    }
}
