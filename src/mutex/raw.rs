//! The mutex without its data: one permit.

use crate::guarded::Exclusive;
use crate::observe::{Label, Nature, Share};
use crate::policy::Policy;
use crate::queue::{Core, Demand};
use crate::sys::const_fn;
use crate::wait::{Access, Gate, Handle};

pub(crate) struct RawMutex(pub(super) Core);

impl RawMutex {
    const_fn! {
        pub(crate) const fn new(policy: Policy, label: Label) -> Self {
            Self(Core::new(1, policy).labelled(label))
        }
    }

    /// A turn that is out does not count, since nobody holds the mutex by it.
    pub(super) fn is_locked(&self) -> bool {
        self.0.unheld() == 0
    }
}

impl Gate for RawMutex {
    #[inline]
    fn core(&self) -> &Core {
        &self.0
    }
}

impl Handle for RawMutex {
    type Gate = Self;

    #[inline]
    fn gate(&self) -> &Self {
        self
    }

    /// A mapped guard has forgotten the type, but never waits.
    #[inline]
    fn nature(&self) -> Nature {
        Nature::mutex::<()>()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sole;

impl Access<RawMutex> for Sole {
    #[inline]
    fn demand(self, _: &RawMutex) -> Demand {
        Demand::plain(1)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Mutex
    }

    #[inline(always)]
    fn take_at_once(self, gate: &RawMutex) -> Option<Self> {
        gate.0.take_all_at_once(1).then_some(self)
    }

    #[inline(always)]
    fn release(self, gate: &RawMutex) {
        gate.0.release_all(1);
    }
}

// SAFETY: there is one permit, and this takes it.
unsafe impl Exclusive for Sole {}
