//! The one byte of a lock that is neither its word nor its policy.

use crate::pace::Trust;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::const_fn;

const IS_CLOSED: u8 = 1;
const HAS_HEADER: u8 = 2;
/// The other bits are the lock's [`Trust`].
const TRUST_SHIFT: u32 = 2;

pub(crate) struct Flags(AtomicU8);

impl Flags {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicU8::new(0))
        }
    }

    /// Acquire: whoever is refused sees what came before the close.
    #[inline(always)]
    pub(super) fn is_closed(&self) -> bool {
        self.0.load(Acquire) & IS_CLOSED != 0
    }

    pub(super) fn close(&self) {
        self.0.fetch_or(IS_CLOSED, Release);
    }

    /// A hint. It is true soon after the word has become a header's address.
    #[inline(always)]
    pub(super) fn has_header(&self) -> bool {
        self.0.load(Relaxed) & HAS_HEADER != 0
    }

    pub(super) fn note_header(&self) {
        self.0.fetch_or(HAS_HEADER, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn trust(&self) -> Trust {
        Trust(self.0.load(Relaxed) >> TRUST_SHIFT)
    }

    /// It is only a hint, so one attempt will do.
    pub(crate) fn set_trust(&self, trust: Trust) {
        let old = self.0.load(Relaxed);
        let new = old & (IS_CLOSED | HAS_HEADER) | (trust.0 << TRUST_SHIFT);
        if new != old {
            _ = self.0.compare_exchange(old, new, Relaxed, Relaxed);
        }
    }
}
