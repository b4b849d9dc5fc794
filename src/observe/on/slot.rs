//! The record of one hold, or of one receive. It is written with plain stores, and read by anyone.
//!
//! One thread at a time may fill a slot, and only while it is vacant. Any thread may vacate it, since
//! guards move. A reader tells by the serial number that it has not mixed two holds. What it reads of a
//! vacant slot may be part of the last call and part of the next.

use std::panic::Location;
use std::ptr;
#[cfg(not(all(test, heartlock_loom)))]
use std::sync::atomic;

use atomic::Ordering::{Acquire, Relaxed, Release};
use atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, fence};

use super::subject::Key;
use super::who::Who;
use crate::observe::meter::{Since, SinceCell};
use crate::observe::nature::Line;
use crate::observe::{Share, Stake, Tie};
#[cfg(all(test, heartlock_loom))]
use crate::sys::atomic;

/// It has a cache line to itself, because a hold across an await often ends on another thread.
#[repr(align(64))]
pub(crate) struct Slot {
    serial: AtomicU32,
    /// From the lowest byte up: the share, the tie, the lock's salt, and the permits.
    state: AtomicU64,
    /// These three stay when the slot is vacated.
    address: AtomicUsize,
    line: AtomicPtr<Location<'static>>,
    who: AtomicU64,
    since: SinceCell,
}

const VACANT: u64 = 0;
const MOST_PERMITS: u64 = u64::MAX >> 24;

/// The last call to fill a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    /// It is different for each.
    pub(crate) serial: u32,
    pub(crate) line: Line,
    pub(crate) who: Who,
    pub(crate) since: Since,
    address: usize,
    state: u64,
}

#[inline(always)]
fn state(stake: Stake, salt: u8) -> u64 {
    let permits = (stake.permits as u64).min(MOST_PERMITS);
    stake.share as u64 | (stake.tie as u64) << 8 | u64::from(salt) << 16 | permits << 24
}

impl Slot {
    pub(crate) fn new() -> Self {
        Self {
            serial: AtomicU32::new(0),
            state: AtomicU64::new(VACANT),
            address: AtomicUsize::new(0),
            line: AtomicPtr::new(ptr::null_mut()),
            who: AtomicU64::new(0),
            since: SinceCell::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn is_vacant(&self) -> bool {
        self.state.load(Relaxed) == VACANT
    }

    #[inline(always)]
    pub(crate) fn fill(&self, lock: Key, stake: Stake, line: Line, who: Who, since: Since) {
        // Release: a reader that sees this serial does not see the last record's state. The fence:
        // one that sees any of the stores below sees this serial when it looks again.
        self.serial.store(self.serial.load(Relaxed).wrapping_add(1), Release);
        fence(Release);
        self.address.store(lock.address, Relaxed);
        self.line.store(ptr::from_ref(line).cast_mut(), Relaxed);
        self.who.store(who.0, Relaxed);
        self.since.set(since);
        // Release: whoever finds the slot taken finds all of the above.
        self.state.store(state(stake, lock.salt), Release);
    }

    /// For the one who filled it, if that was for `line`. It then counts as a new call of the same sort.
    #[inline(always)]
    pub(super) fn repeat(&self, line: Line, since: Since) -> bool {
        let is_same = ptr::eq(self.line.load(Relaxed), line);
        if is_same {
            self.serial.store(self.serial.load(Relaxed).wrapping_add(1), Release);
            self.since.set(since);
        }
        is_same
    }

    /// False for the guard of a record that has been [evicted](super::ledger), unless the slot has gone
    /// to another hold of the same lock. That guard then costs the lock one more record.
    #[inline(always)]
    pub(crate) fn is_about(&self, address: usize) -> bool {
        self.address.load(Relaxed) == address
    }

    #[inline(always)]
    pub(crate) fn vacate(&self) {
        self.state.store(VACANT, Relaxed);
    }

    pub(super) fn evict(&self) {
        self.address.store(0, Relaxed);
        self.vacate();
    }

    /// For the guard's owner. Release: as in `fill`, whose stores this thread has seen.
    #[inline]
    pub(crate) fn set_stake(&self, lock: Key, stake: Stake) {
        self.state.store(state(stake, lock.salt), Release);
    }

    #[cfg(feature = "tokio")]
    pub(super) fn set_tie(&self, tie: Tie) {
        if let Some((lock, stake)) = self.read().and_then(Call::hold) {
            self.set_stake(lock, Stake { tie, ..stake });
        }
    }

    #[cfg(feature = "tokio")]
    pub(super) fn set_who(&self, who: Who) {
        self.who.store(who.0, Relaxed);
    }

    pub(super) fn has_been_used(&self) -> bool {
        !self.line.load(Relaxed).is_null()
    }

    /// `None` if it has never been filled, or has been again meanwhile.
    pub(crate) fn read(&self) -> Option<Call> {
        let (serial, state) = (self.serial.load(Acquire), self.state.load(Acquire));
        let (address, who) = (self.address.load(Relaxed), Who(self.who.load(Relaxed)));
        let (line, since) = (self.line.load(Relaxed), self.since.get());
        fence(Acquire);
        // SAFETY: `fill` alone stores there, and stores a `&'static` to what never changes. The fences
        // there and here order this read after whatever made it.
        let line = unsafe { line.as_ref() }?;
        let call = Call { serial, line, who, since, address, state };
        (self.serial.load(Relaxed) == serial).then_some(call)
    }

    /// Whether the hold that `read` gave this serial for has gone on until now.
    pub(crate) fn still_has(&self, serial: u32) -> bool {
        self.state.load(Acquire) != VACANT && self.serial.load(Relaxed) == serial
    }
}

impl Call {
    /// `None` if the hold has ended.
    pub(crate) fn hold(self) -> Option<(Key, Stake)> {
        use Share::*;
        let [share, tie, salt, ..] = self.state.to_le_bytes();
        let shares = [Mutex, Read, UpgradableRead, Write, Upgrade, Permits];
        let share = shares.into_iter().find(|&it| it as u8 == share)?;
        let tie =
            [Tie::Borrowed, Tie::Owned, Tie::Moving].into_iter().find(|&it| it as u8 == tie)?;
        let stake = Stake { share, permits: (self.state >> 24) as usize, tie };
        Some((Key { address: self.address, salt }, stake))
    }

    pub(crate) fn was_for(self, lock: Key) -> bool {
        self.address == lock.address
    }
}
