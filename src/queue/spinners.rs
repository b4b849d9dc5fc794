//! Racers that spin on a node of their own, and are handed the lock if their heartbeat is fresh.
//!
//! A spinner links its node only while nobody has a place in line, so it came before all who have
//! one now. It has no place itself, and so loses none if it is passed over.

use std::ptr::NonNull;

use super::core::Core;
use super::demand::Demand;
use super::guard::QueueGuard;
use super::spinner::{Spinner, Spun};
use super::turns::give_turns;
use crate::list;
use crate::observe::Entry;
use crate::sys::atomic::Ordering::{Relaxed, Release};
use crate::sys::atomic::{AtomicU8, AtomicU32};
use crate::sys::clock::{Stamp, Tick};
use crate::sys::spin_loop;

/// A heartbeat of this age shows that its thread is not running.
const STALE_NANOS: u64 = 20_000;

/// Spins for `demand` until `end`.
pub(crate) fn spin(core: &Core, demand: Demand, entry: Entry, end: Tick) -> Spun {
    let (queue, mut now) = (core.queue_or_new(), Tick::now());
    let (heartbeat, ending) = (AtomicU32::new(now.stamp().0), AtomicU8::new(Spun::InVain as u8));
    let flags = (&core.flags).into();
    let node = &list::Node::new(Spinner { flags, demand, heartbeat, ending, entry });
    let mut guard = QueueGuard::lock(queue);
    // A waiter that has been woken may need this very thread.
    if guard.has_anyone() {
        return Spun::TurnedAway;
    }
    // With no key to tell them apart, a node goes last.
    // SAFETY: the node does not move, since it is borrowed. Nothing below unwinds, as wakers' panics
    // are caught, and this returns only once the node has been unlinked.
    unsafe { guard.spinners.insert(node, |_| ()) };
    // Otherwise nothing is due, and a slow start would only have it find its own heartbeat stale.
    if demand.fits(guard.free()) || core.is_closed() {
        give_turns(guard);
    } else {
        drop(guard);
    }
    while now < end {
        match node.ending() {
            Spun::InVain => spin_loop(),
            ending => return ending,
        }
        now = Tick::now();
        node.heartbeat.store(now.stamp().0, Relaxed);
    }
    let (mut guard, ending) = (QueueGuard::lock(queue), node.ending());
    if ending == Spun::InVain {
        // SAFETY: whoever unlinks a spinner gives it an ending before letting go of the lock.
        unsafe { guard.spinners.remove(node) };
    }
    give_turns(guard);
    ending
}

impl QueueGuard<'_> {
    /// Hands permits to the spinners in order, and passes over those that are not running. A lock
    /// that has been closed turns them all away.
    #[inline(never)]
    pub(super) fn serve_spinners(&mut self) {
        let now = Tick::now();
        while let Some(first) = self.spinners.first() {
            // SAFETY: the node is linked, so its owner is still borrowing the lock.
            let (demand, is_closed) = (first.demand, unsafe { first.flags.as_ref() }.is_closed());
            if is_closed || Stamp(first.heartbeat.load(Relaxed)).nanos_before(now) >= STALE_NANOS {
                self.end_first_spin(Spun::TurnedAway);
            } else if demand.fits(self.free()) {
                self.summary = self.summary.minus(demand.permits);
                self.end_first_spin(Spun::Handed);
            } else {
                break;
            }
        }
    }

    fn end_first_spin(&mut self, ending: Spun) {
        let Some(first) = self.spinners.first().map(NonNull::from) else { return };
        // SAFETY: it is in the ring, and its owner does not return until it sees an ending or has this
        // lock. It may as soon as the store is made, so no more than the atomic is borrowed for that.
        let place = unsafe {
            self.spinners.remove(first.as_ref());
            &first.as_ref().ending
        };
        place.store(ending as u8, Release);
    }
}
