//! The array that the array locks spin on.

use crate::sys::atomic::AtomicU64;
use crate::sys::const_fn;

/// A word with a cache line to itself. 128 bytes, because x86 fetches lines in pairs.
#[repr(align(128))]
struct Slot(AtomicU64);

/// A ring of `N` words, all zero at first.
pub(super) struct Slots<const N: usize>([Slot; N]);

impl<const N: usize> Slots<N> {
    const_fn! {
        pub(super) const fn new() -> Self {
            const { assert!(N > 0, "an array lock needs a capacity of at least 1") };
            #[cfg(all(test, heartlock_loom))]
            return Self(std::array::from_fn(|_| Slot(AtomicU64::new(0))));
            #[cfg(not(all(test, heartlock_loom)))]
            Self([const { Slot(AtomicU64::new(0)) }; N])
        }
    }

    /// The word at `position`, counted round the ring.
    #[inline]
    pub(super) fn at(&self, position: u64) -> &AtomicU64 {
        &self.0[(position % N as u64) as usize].0
    }
}
