//! The mutex without its data: one bit above the notice.

use crate::guarded::Exclusive;
use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{Core, Demand, Gate, Node, UNIT};
use crate::sys::atomic::AtomicU8;
use crate::sys::const_fn;
use crate::wait::{Access, Handle};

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

    const IS_MUTEX: bool = true;

    #[inline]
    fn core(&self) -> &Core<AtomicU8> {
        &self.0
    }

    /// Comparing the whole word lets x86 read the flags of a `lock sub`. Masking it would take a
    /// `lock xadd`, which makes an uncontended lock and unlock about a tenth slower.
    #[inline]
    fn releases_quietly(word: u64) -> bool {
        word == UNIT
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        (word < UNIT).into()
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

// SAFETY: there is room for one unit.
unsafe impl Exclusive for Sole {}
