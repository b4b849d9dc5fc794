//! The reader-writer lock without its data.
//!
//! It has a *place* for each reader that it allows, and each place is a pair of permits. One more
//! permit, the [odd one](Kind::Odd), is the right to upgrade.
//!
//! | Holder | Takes |
//! |---|---|
//! | a reader | a place, or a [slot](super::slots) |
//! | the upgradable reader | a place and the odd permit |
//! | a writer | everything |

use super::slots::{Bias, Mark, PLACE};
use crate::guarded::{Exclusive, Ref, WeakensTo};
use crate::observe::{Label, Nature, Share};
use crate::policy::Policy;
use crate::queue::{Core, Demand, Kind};
use crate::sys::const_fn;
use crate::wait::{Access, Gate, Handle, Hold};

const RIGHT_TO_UPGRADE: u32 = 1;

pub(crate) struct RawRwLock {
    pub(super) core: Core,
    permits: u32,
    bias: Bias,
}

impl RawRwLock {
    /// tokio's limit, which its panic message names.
    pub(super) const MOST_PLACES: u32 = u32::MAX >> 3;

    const_fn! {
        #[track_caller]
        pub(super) const fn new(places: u32, policy: Policy, label: Label) -> Self {
            assert!(places != 0, "a RwLock may not be created with 0 readers");
            assert!(
                places <= Self::MOST_PLACES,
                "a RwLock may not be created with more than 536870911 readers"
            );
            let permits = places * PLACE + RIGHT_TO_UPGRADE;
            let core = Core::new(permits as usize, policy).labelled(label);
            Self { core, permits, bias: Bias::new() }
        }
    }

    /// Slots keep places that nobody is using, which a limit on readers would show.
    #[inline]
    fn has_no_limit(&self) -> bool {
        self.permits / PLACE == Self::MOST_PLACES
    }

    /// Turns a hold of `from` into one of `to`, which is less.
    #[inline]
    fn downgrade(&self, from: impl Access<Self>, to: impl Access<Self>) {
        let less = from.demand(self).permits - to.demand(self).permits;
        self.core.release(less as usize, usize::MAX);
    }
}

impl Gate for RawRwLock {
    #[inline]
    fn core(&self) -> &Core {
        &self.core
    }
}

impl Handle for RawRwLock {
    type Gate = Self;

    #[inline]
    fn gate(&self) -> &Self {
        self
    }

    /// A mapped guard has forgotten the type, but never waits.
    #[inline]
    fn nature(&self) -> Nature {
        Nature::rwlock::<()>()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Reader(Option<Mark>);

impl Reader {
    /// What a reader asks for. The inline attempt may give it a slot instead.
    pub(super) const IN_A_PLACE: Self = Self(None);
}

impl Access<RawRwLock> for Reader {
    #[inline]
    fn demand(self, _: &RawRwLock) -> Demand {
        Demand::plain(PLACE)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Read
    }

    #[inline(always)]
    fn take_at_once(self, gate: &RawRwLock) -> Option<Self> {
        let (bias, core) = (&gate.bias, &gate.core);
        if let Some(mark) = bias.mark(core) {
            return Some(Self(Some(mark)));
        }
        let has_place = core.take_at_once(Demand::plain(PLACE), false)
            || gate.has_no_limit() && bias.take_place_and_begin(core, gate.permits.into());
        has_place.then_some(Self::IN_A_PLACE)
    }

    #[inline(always)]
    fn release(self, gate: &RawRwLock) {
        if self.0.is_none_or(Mark::erase) {
            gate.core.release(PLACE as usize, usize::MAX);
        }
    }
}

impl<U: ?Sized, P: Handle<Gate = RawRwLock> + Clone> Ref<U, P, Reader> {
    /// Takes another place, even beyond the limit. The debt has 64 bits, so it cannot overflow.
    #[inline]
    pub(super) fn duplicate(&self) -> Self {
        self.hold().gate().core.take_on_credit(PLACE as usize, u64::MAX);
        // SAFETY: the line above has taken a place, which only the copy will give back.
        unsafe { self.copy(Reader::IN_A_PLACE) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct UpgradableReader;

impl Access<RawRwLock> for UpgradableReader {
    #[inline]
    fn demand(self, _: &RawRwLock) -> Demand {
        Demand { permits: PLACE + RIGHT_TO_UPGRADE, kind: Kind::Odd }
    }

    #[inline]
    fn share(self) -> Share {
        Share::UpgradableRead
    }
}

// SAFETY: it gives back the odd permit, and keeps its place.
unsafe impl WeakensTo<RawRwLock, Reader> for UpgradableReader {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, Reader::IN_A_PLACE);
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Writer;

impl Access<RawRwLock> for Writer {
    #[inline]
    fn demand(self, gate: &RawRwLock) -> Demand {
        Demand::plain(gate.permits)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Write
    }

    #[inline(always)]
    fn call_in_permits(self, gate: &RawRwLock) {
        gate.bias.end(&gate.core);
    }
}

// SAFETY: a writer has every permit.
unsafe impl Exclusive for Writer {}

// SAFETY: it gives back all but one place.
unsafe impl WeakensTo<RawRwLock, Reader> for Writer {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, Reader::IN_A_PLACE);
    }
}

// SAFETY: it gives back all but one place and the odd permit.
unsafe impl WeakensTo<RawRwLock, UpgradableReader> for Writer {
    #[inline]
    fn weaken(gate: &RawRwLock) {
        gate.downgrade(Self, UpgradableReader);
    }
}

/// What an upgradable reader lacks of being a writer.
#[derive(Clone, Copy)]
pub(crate) struct Upgrader;

impl Access<RawRwLock> for Upgrader {
    #[inline]
    fn demand(self, gate: &RawRwLock) -> Demand {
        Demand { permits: gate.permits - PLACE - RIGHT_TO_UPGRADE, kind: Kind::Urgent }
    }

    #[inline]
    fn share(self) -> Share {
        Share::Upgrade
    }

    #[inline(always)]
    fn call_in_permits(self, gate: &RawRwLock) {
        gate.bias.end(&gate.core);
    }
}

impl<P: Handle<Gate = RawRwLock>> Hold<Hold<P, UpgradableReader>, Upgrader> {
    #[inline]
    pub(super) fn into_writer(self) -> Hold<P, Writer> {
        // SAFETY: the same lock, and the two demands add up to a writer's.
        unsafe { self.convert(Writer, Hold::forget) }
    }
}

#[cfg(test)]
impl RawRwLock {
    /// Does what a read would that has collided with another, and ends that read.
    pub(crate) fn collide(&self) {
        if self.has_no_limit() && self.bias.take_place_and_begin(&self.core, u64::MAX) {
            Reader::IN_A_PLACE.release(self);
        }
    }

    pub(crate) fn uses_slots(&self) -> bool {
        self.bias.is_on()
    }
}
