//! One lock's count of its holds.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::observe::Share;

/// It is changed only by a holder.
pub(super) struct Tally {
    acquisitions: AtomicU64,
    /// Holds recorded, less holds ended. It wraps, as a hold may begin in another tally.
    open: AtomicU64,
}

impl Tally {
    pub(super) const fn new() -> Self {
        Self { acquisitions: AtomicU64::new(0), open: AtomicU64::new(0) }
    }

    #[inline]
    pub(super) fn count_acquisition(&self, share: Share) {
        add(&self.acquisitions, 1, share);
    }

    #[inline]
    pub(super) fn count_open(&self, share: Share) {
        add(&self.open, 1, share);
    }

    #[inline]
    pub(super) fn close(&self, share: Share) {
        add(&self.open, 1_u64.wrapping_neg(), share);
    }

    #[inline]
    pub(super) fn acquisitions(&self) -> u64 {
        self.acquisitions.load(Relaxed)
    }

    #[inline]
    pub(super) fn open(&self) -> u64 {
        self.open.load(Relaxed)
    }
}

/// A holder that excludes all others needs no read-modify-write.
#[inline]
fn add(counter: &AtomicU64, amount: u64, holder: Share) {
    if matches!(holder, Share::Mutex | Share::Write) {
        counter.store(counter.load(Relaxed).wrapping_add(amount), Relaxed);
    } else {
        counter.fetch_add(amount, Relaxed);
    }
}
