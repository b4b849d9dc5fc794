//! One holder's or waiter's facts, written by their owner and readable by anyone.
//!
//! `serial` is odd while the slot is occupied. A reader that finds the same odd serial before and
//! after has read the facts of one occupant. A fact that changes during a stay is one atomic.

use std::panic::Location;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, fence};

use tracing::Span;

use super::actor::Who;
use super::clock::Moment;
use super::site::Manner;
use super::span::SpanCell;
use super::timing::Stopwatch;
use crate::observe::Share;

/// What is known of an occupant when it arrives.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) location: &'static Location<'static>,
    pub(super) manner: Manner,
    pub(crate) since: Moment,
    pub(crate) who: Who,
}

/// One occupant of a slot, as a reader found it.
#[derive(Clone, Copy)]
pub(crate) struct Stay {
    pub(super) serial: u32,
    pub(crate) origin: Origin,
    pub(crate) share: Share,
}

/// What an event can say of a holder or waiter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trouble {
    Deadlock,
    LongHold,
    LongWait,
    FullChannel,
    SilentWaiter,
    Skipped,
}

/// `F` is whatever else its kind of occupant has.
#[derive(Default)]
pub(super) struct Slot<F> {
    serial: AtomicU32,
    /// Its place in its slab.
    pub(super) index: u32,
    /// Null, or a `&'static`.
    location: AtomicPtr<Location<'static>>,
    manner: AtomicUsize,
    since: AtomicU64,
    who: AtomicU64,
    share: AtomicU64,
    pub(super) facts: F,
    pub(super) stopwatch: Stopwatch,
    pub(super) span: SpanCell,
    /// The serial of the last occupant that an event named, above a bit for each [`Trouble`].
    reported: AtomicU64,
    /// The slab's, while the slot is on its free list.
    pub(super) next_free: AtomicU32,
}

/// For the slot's one owner.
impl<F: Default> Slot<F> {
    pub(super) fn new(index: u32) -> Self {
        Self { index, ..Self::default() }
    }

    #[inline]
    pub(super) fn seat(&self, origin: Origin, share: ShareBits, write_facts: impl FnOnce(&F)) {
        // A reader that sees any of the new facts also sees that the last occupant has gone.
        fence(Release);
        self.location.store(ptr::from_ref(origin.location).cast_mut(), Relaxed);
        self.set_manner(origin.manner);
        self.since.store(origin.since.0, Relaxed);
        self.set_who(origin.who);
        self.set_share(share);
        write_facts(&self.facts);
        self.next_serial();
    }

    #[inline]
    pub(super) fn vacate(&self) {
        self.next_serial();
    }

    #[inline]
    fn next_serial(&self) {
        // Release: a reader that sees an odd serial sees the facts.
        self.serial.store(self.serial().wrapping_add(1), Release);
    }

    #[inline]
    pub(super) fn serial(&self) -> u32 {
        self.serial.load(Relaxed)
    }

    #[inline]
    pub(super) fn is_occupied(&self) -> bool {
        self.serial() % 2 == 1
    }

    #[inline]
    pub(super) fn since(&self) -> Moment {
        Moment(self.since.load(Relaxed))
    }

    #[inline]
    pub(super) fn share(&self) -> Share {
        Share::from_bits(self.share.load(Relaxed))
    }

    #[inline]
    pub(super) fn set_share(&self, share: ShareBits) {
        self.share.store(share.0, Relaxed);
    }

    #[inline]
    pub(super) fn set_who(&self, who: Who) {
        self.who.store(who.0, Relaxed);
    }

    #[inline]
    pub(super) fn set_manner(&self, manner: Manner) {
        // Release: a reader that sees a moving hold's new manner sees its new task as well.
        self.manner.store(manner.0, Release);
    }
}

/// For other threads.
impl<F: Default> Slot<F> {
    /// `None` if the slot was vacant at some moment during the call, or `read_facts` declines.
    pub(super) fn read<R>(&self, read_facts: impl FnOnce(&F) -> Option<R>) -> Option<(Stay, R)> {
        let serial = Some(self.serial.load(Acquire)).filter(|serial| serial % 2 == 1)?;
        let facts = read_facts(&self.facts)?;
        let origin = Origin {
            // SAFETY: only null or a `&'static` is ever stored there.
            location: unsafe { self.location.load(Relaxed).as_ref() }?,
            manner: Manner(self.manner.load(Acquire)),
            since: self.since(),
            who: Who(self.who.load(Relaxed)),
        };
        let stay = Stay { serial, origin, share: self.share() };
        self.still_has(&stay).then_some((stay, facts))
    }

    pub(super) fn still_has(&self, stay: &Stay) -> bool {
        // Pairs with the fence in `seat`.
        fence(Acquire);
        self.serial() == stay.serial
    }

    pub(super) fn span_of(&self, stay: &Stay) -> Option<Span> {
        self.span.cloned().filter(|_| self.still_has(stay))
    }

    pub(super) fn was_reported(&self, stay: &Stay, trouble: Trouble) -> bool {
        self.troubles_reported(stay) & (1 << trouble as u32) != 0
    }

    /// For the monitor alone.
    pub(super) fn set_reported(&self, stay: &Stay, trouble: Trouble) {
        let troubles = self.troubles_reported(stay) | (1 << trouble as u32);
        self.reported.store((u64::from(stay.serial) << u32::BITS) | u64::from(troubles), Relaxed);
    }

    fn troubles_reported(&self, stay: &Stay) -> u32 {
        let bits = self.reported.load(Relaxed);
        if (bits >> u32::BITS) as u32 == stay.serial { bits as u32 } else { 0 }
    }
}

/// A share in one word. A caller that is inlined works it out at compile time.
#[derive(Clone, Copy)]
pub(super) struct ShareBits(u64);

impl From<Share> for ShareBits {
    #[inline]
    fn from(share: Share) -> Self {
        Self(share.to_bits())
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

    #[inline]
    fn from_bits(bits: u64) -> Self {
        match bits.checked_sub(Self::PLAIN.len() as u64) {
            Some(permits) => Self::Permits(permits as usize),
            None => Self::PLAIN[bits as usize],
        }
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::sync::atomic::AtomicBool;
    use std::thread;
    use std::time::{Duration, Instant};

    use super::*;
    use crate::observe::Site;

    fn occupant(slot: &Slot<()>) -> Option<Stay> {
        slot.read(|()| Some(())).map(|(stay, ())| stay)
    }

    #[test]
    fn a_reading_is_of_one_occupant() {
        // Many time slices, since a count of readings can be over before the writer has run.
        let end = Instant::now() + Duration::from_millis(300);
        let (slot, is_done) = (Slot::new(0), AtomicBool::new(false));
        let mixed = thread::scope(|scope| {
            scope.spawn(|| {
                let first = Site::caller().here_and_now();
                for n in (0..).take_while(|_| !is_done.load(Relaxed)) {
                    let origin = Origin { since: Moment(n), who: Who(n), ..first };
                    slot.seat(origin, Share::Permits(n as usize).into(), |()| ());
                    std::hint::spin_loop();
                    slot.vacate();
                }
            });
            let readings =
                std::iter::from_fn(|| (Instant::now() < end).then(|| occupant(&slot))).flatten();
            let mixed = readings.filter(|Stay { origin, share, .. }| {
                let n = origin.since.0;
                (origin.who, *share) != (Who(n), Share::Permits(n as usize))
            });
            let mixed = mixed.count();
            is_done.store(true, Relaxed);
            mixed
        });
        assert_eq!(mixed, 0);
    }

    #[test]
    fn a_report_is_of_one_trouble_and_one_occupant() {
        let slot = Slot::new(0);
        let seat = || {
            slot.seat(Site::caller().here_and_now(), Share::Mutex.into(), |()| ());
            occupant(&slot).unwrap()
        };
        let first = seat();
        slot.set_reported(&first, Trouble::LongWait);
        assert!(slot.was_reported(&first, Trouble::LongWait));
        assert!(!slot.was_reported(&first, Trouble::Deadlock));
        slot.vacate();
        let second = seat();
        assert!(!slot.still_has(&first) && !slot.was_reported(&second, Trouble::LongWait));
    }
}
