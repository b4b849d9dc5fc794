//! What the queue knows of one racer that [spins on a node](super::spinners).

use std::ptr::NonNull;

use super::demand::Demand;
use super::flags::Flags;
use crate::observe::Entry;
use crate::sys::atomic::Ordering::Acquire;
use crate::sys::atomic::{AtomicU8, AtomicU32};

/// How a spin has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
pub(crate) enum Spun {
    /// Its time ran out. This is also what a node shows while it is linked.
    InVain,
    /// It has its permits.
    Handed,
    /// It was passed over, or the queue is no place to spin.
    TurnedAway,
}

pub(super) struct Spinner {
    /// Its owner borrows the lock that has these, for as long as the node is linked.
    pub(super) flags: NonNull<Flags>,
    pub(super) demand: Demand,
    /// Relaxed: a heartbeat that seems older than it is only makes its spinner start again.
    pub(super) heartbeat: AtomicU32,
    pub(super) ending: AtomicU8,
    #[cfg_attr(not(feature = "hang-reports"), expect(dead_code, reason = "only reports read it"))]
    pub(super) entry: Entry,
}

impl Spinner {
    /// Acquire: the owner takes no lock after this, and must see what the last holder did.
    pub(super) fn ending(&self) -> Spun {
        match self.ending.load(Acquire) {
            ending if ending == Spun::InVain as u8 => Spun::InVain,
            ending if ending == Spun::Handed as u8 => Spun::Handed,
            _ => Spun::TurnedAway,
        }
    }
}
