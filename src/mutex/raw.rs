//! The mutex without its data: one bit above the notice.

use crate::guarded::Exclusive;
use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{Core, Demand, Gate, Node, Notice};
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::Release;
use crate::sys::const_fn;
use crate::wait::{Access, Handle};

const HELD: u8 = 1 << RawMutex::NOTICE_BITS;

pub(crate) struct RawMutex(Core<AtomicU8>);

impl RawMutex {
    const_fn! {
        pub(super) const fn new(policy: Policy) -> Self {
            Self(Core::new(AtomicU8::new(0), policy))
        }
    }
}

impl Gate for RawMutex {
    type Word = AtomicU8;

    const SINGLE_HOLDER: bool = true;

    #[inline]
    fn core(&self) -> &Core<AtomicU8> {
        &self.0
    }

    #[inline]
    fn after_taking(&self, word: u64, _: Demand) -> Option<u64> {
        (self.room(word) != 0).then_some(word | u64::from(HELD))
    }

    #[inline]
    fn put_back(&self, _: Demand) -> u64 {
        // Release: the next holder sees this one's writes.
        self.0.word.fetch_sub(HELD, Release).into()
    }

    /// Comparing the whole word lets x86 read the flags of a `lock sub`. Masking it would take a
    /// `lock xadd`, which makes an uncontended lock and unlock about a tenth slower.
    #[inline]
    fn releases_quietly(word: u64) -> bool {
        word == Notice::Quiet.put_in(HELD.into(), Self::NOTICE_BITS)
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        (word & u64::from(HELD) == 0).into()
    }

    #[inline]
    fn demand_of(_: &Node) -> Demand {
        Demand::ONE
    }
}

impl Handle for RawMutex {
    type Gate = Self;

    #[inline]
    fn gate(&self) -> &Self {
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sole;

impl Access<RawMutex> for Sole {
    #[inline]
    fn demand(self, _: &RawMutex) -> Demand {
        Demand::ONE
    }

    #[inline]
    fn share(self) -> Share {
        Share::Mutex
    }
}

// SAFETY: `after_taking` refuses while `HELD` is set.
unsafe impl Exclusive for Sole {}
