//! One holder's or waiter's facts, written by their owner and readable by anyone.
//!
//! `serial` is odd while the slot is occupied. A reader that finds the same odd serial before and
//! after has read the facts of one occupant. A fact that changes during a stay is one atomic.

use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU32, AtomicU64, fence};

use super::actor::Who;
use super::clock::Moment;
use crate::observe::Share;

/// What is known of an occupant when it arrives.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) location: &'static Location<'static>,
    pub(crate) since: Moment,
    pub(crate) who: Who,
}

/// What a dispatcher last did about a waiter, if the waiter has not shown up since.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Call {
    None,
    Turn,
    Skipped,
}

#[derive(Clone, Copy)]
pub(super) enum Role {
    Holder,
    Waiter { is_spinning: bool, call: Call, called_at: Moment },
}

pub(super) struct Reading {
    pub(super) serial: u32,
    pub(super) origin: Origin,
    pub(super) share: Share,
    pub(super) role: Role,
}

#[derive(Default)]
pub(super) struct Slot {
    serial: AtomicU32,
    /// The serial of the last occupant that an event was sent about.
    reported: AtomicU32,
    /// Null, or a `&'static`.
    location: AtomicPtr<Location<'static>>,
    since: AtomicU64,
    who: AtomicU64,
    share: AtomicU64,
    /// Counted here because the occupant needs no read-modify-write to do it.
    acquisitions: AtomicU64,
    call: AtomicU8,
    /// The queue's epoch when the last turn was given.
    epoch: AtomicU16,
    called_at: AtomicU64,
    is_waiter: AtomicBool,
    is_spinning: AtomicBool,
    /// The slab's, while the slot is on its free list.
    pub(super) next_free: AtomicU32,
}

/// For the slot's one owner.
impl Slot {
    #[inline]
    pub(super) fn is_vacant(&self) -> bool {
        !is_occupied(self.serial.load(Relaxed))
    }

    #[inline]
    pub(super) fn seat_holder(&self, origin: Origin, share: Share) {
        self.fill(origin, share);
        self.is_waiter.store(false, Relaxed);
        self.next_serial();
    }

    #[inline]
    pub(super) fn seat_waiter(&self, origin: Origin, share: Share) {
        self.fill(origin, share);
        self.is_waiter.store(true, Relaxed);
        self.set_spinning(false);
        self.clear_call();
        self.next_serial();
    }

    #[inline]
    pub(super) fn vacate(&self) {
        self.next_serial();
    }

    #[inline]
    fn fill(&self, origin: Origin, share: Share) {
        // A reader that sees any of the new facts also sees that the last occupant has gone.
        fence(Release);
        self.location.store(ptr::from_ref(origin.location).cast_mut(), Relaxed);
        self.since.store(origin.since.0, Relaxed);
        self.who.store(origin.who.0, Relaxed);
        self.set_share(share);
    }

    #[inline]
    fn next_serial(&self) {
        // Release: a reader that sees an odd serial sees the facts.
        self.serial.store(self.serial.load(Relaxed).wrapping_add(1), Release);
    }

    #[inline]
    pub(super) fn count_acquisition(&self) {
        self.acquisitions.store(self.acquisitions.load(Relaxed).wrapping_add(1), Relaxed);
    }

    #[inline]
    pub(super) fn set_share(&self, share: Share) {
        self.share.store(share.to_bits(), Relaxed);
    }

    #[inline]
    pub(super) fn set_spinning(&self, is_spinning: bool) {
        self.is_spinning.store(is_spinning, Relaxed);
    }

    #[inline]
    pub(super) fn clear_call(&self) {
        self.call.store(Call::None as u8, Relaxed);
    }
}

/// For other threads.
impl Slot {
    #[inline]
    pub(super) fn give_turn(&self, epoch: u16) {
        self.epoch.store(epoch, Relaxed);
        self.set_call(Call::Turn);
    }

    pub(super) fn has_turn_of(&self, epoch: u16) -> bool {
        self.call.load(Relaxed) == Call::Turn as u8 && self.epoch.load(Relaxed) == epoch
    }

    /// For the holder of the queue's lock, as the owner is when it calls [`clear_call`](Self::clear_call).
    #[inline]
    pub(super) fn set_call(&self, call: Call) {
        if self.call.load(Relaxed) == Call::None as u8 {
            self.called_at.store(Moment::recent().0, Relaxed);
        }
        // Release: this call is never paired with the time of an older one.
        self.call.store(call as u8, Release);
    }

    /// `None` if the slot was vacant at some moment during the call.
    pub(super) fn read(&self) -> Option<Reading> {
        let serial = Some(self.serial.load(Acquire)).filter(|&serial| is_occupied(serial))?;
        let origin = Origin {
            // SAFETY: see `location`.
            location: unsafe { self.location.load(Relaxed).as_ref() }?,
            since: Moment(self.since.load(Relaxed)),
            who: Who(self.who.load(Relaxed)),
        };
        let share = Share::from_bits(self.share.load(Relaxed));
        let role = match self.is_waiter.load(Relaxed) {
            false => Role::Holder,
            true => Role::Waiter {
                is_spinning: self.is_spinning.load(Relaxed),
                call: Call::from_bits(self.call.load(Acquire)),
                called_at: Moment(self.called_at.load(Relaxed)),
            },
        };
        self.still_has(serial).then_some(Reading { serial, origin, share, role })
    }

    pub(super) fn still_has(&self, serial: u32) -> bool {
        // Pairs with the fence in `fill`.
        fence(Acquire);
        self.serial.load(Relaxed) == serial
    }

    pub(super) fn acquisitions(&self) -> u64 {
        self.acquisitions.load(Relaxed)
    }

    pub(super) fn was_reported(&self, serial: u32) -> bool {
        self.reported.load(Relaxed) == serial
    }

    pub(super) fn set_reported(&self, serial: u32) {
        self.reported.store(serial, Relaxed);
    }
}

#[inline]
fn is_occupied(serial: u32) -> bool {
    serial & 1 == 1
}

impl Call {
    fn from_bits(bits: u8) -> Self {
        [Self::None, Self::Turn, Self::Skipped][usize::from(bits)]
    }
}

/// The first few numbers stand for the shares that have no amount, and the rest for permits.
impl Share {
    const PLAIN: [Self; 6] = [
        Self::Mutex,
        Self::Read,
        Self::UpgradableRead,
        Self::Write,
        Self::Upgrade,
        Self::Notification,
    ];

    #[inline]
    fn to_bits(self) -> u64 {
        match self {
            Self::Permits(permits) => (permits as u64).saturating_add(Self::PLAIN.len() as u64),
            plain => Self::PLAIN.iter().take_while(|&&share| share != plain).count() as u64,
        }
    }

    fn from_bits(bits: u64) -> Self {
        match bits.checked_sub(Self::PLAIN.len() as u64) {
            Some(permits) => Self::Permits(permits as usize),
            None => Self::PLAIN[bits as usize],
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::thread;
    use std::time::{Duration, Instant};

    use super::*;

    #[test]
    fn a_reading_is_of_one_occupant() {
        // Many time slices, since a count of readings can be over before the writer has run.
        let end = Instant::now() + Duration::from_millis(300);
        let (slot, is_done) = (Slot::default(), AtomicBool::new(false));
        let mixed = thread::scope(|scope| {
            scope.spawn(|| {
                for n in (0..).take_while(|_| !is_done.load(Relaxed)) {
                    let origin =
                        Origin { location: Location::caller(), since: Moment(n), who: Who(n) };
                    slot.seat_holder(origin, Share::Permits(n as usize));
                    std::hint::spin_loop();
                    slot.vacate();
                }
            });
            let readings =
                std::iter::from_fn(|| (Instant::now() < end).then(|| slot.read())).flatten();
            let mixed = readings.filter(|Reading { origin, share, .. }| {
                let n = origin.since.0;
                (origin.who, *share) != (Who(n), Share::Permits(n as usize))
            });
            let mixed = mixed.count();
            is_done.store(true, Relaxed);
            mixed
        });
        assert_eq!(mixed, 0);
    }
}
