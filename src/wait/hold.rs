//! Proof that some of a lock has been taken. Every guard and permit is one of these.

use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use super::attempt::{Refusal, note_refusal, try_take};
use crate::observe::{Attempt, Holding, Nature, Share, Site, Stake, Tie, Wish};
use crate::queue::{Core, Demand};

/// A raw lock: a count of permits, with a queue.
pub(crate) trait Gate {
    /// Whether the inline attempt has to look if the lock is closed.
    const CAN_CLOSE: bool = false;

    fn core(&self) -> &Core;

    #[inline(always)]
    fn take_at_once(&self, demand: Demand) -> bool {
        self.core().take_at_once(demand, Self::CAN_CLOSE)
    }
}

/// A way to reach a raw lock. It gives the same one every time, and keeps it alive.
pub(crate) trait Handle {
    type Gate: Gate;

    const TIE: Tie = Tie::of::<Self>();

    fn gate(&self) -> &Self::Gate;

    fn nature(&self) -> Nature;

    #[inline(always)]
    fn wish(&self, access: impl Access<Self::Gate>, site: Site) -> Wish {
        site.wishing(self.nature(), access.share())
    }
}

impl<H: Handle + ?Sized> Handle for &H {
    type Gate = H::Gate;

    #[inline]
    fn gate(&self) -> &H::Gate {
        H::gate(self)
    }

    #[inline]
    fn nature(&self) -> Nature {
        H::nature(self)
    }
}

impl<H: Handle + ?Sized> Handle for Arc<H> {
    type Gate = H::Gate;

    #[inline]
    fn gate(&self) -> &H::Gate {
        H::gate(self)
    }

    #[inline]
    fn nature(&self) -> Nature {
        H::nature(self)
    }
}

/// A way to hold a lock: alone, as a reader, or by some permits.
pub(crate) trait Access<G: Gate>: Copy {
    fn demand(self, gate: &G) -> Demand;

    fn share(self) -> Share;

    /// For reports, if the share is some permits.
    #[inline(always)]
    fn permits(self) -> usize {
        0
    }

    /// The inline attempt. What it gives is what has to be released.
    #[inline(always)]
    fn take_at_once(self, gate: &G) -> Option<Self> {
        gate.take_at_once(self.demand(gate)).then_some(self)
    }

    /// Has the lock give back permits that it has set by for itself. This is called when the inline
    /// attempt has failed, and after each step that leaves the waiter in the queue.
    #[inline(always)]
    fn call_in_permits(self, _gate: &G) {}

    #[inline]
    fn release(self, gate: &G) {
        gate.core().release(self.demand(gate).permits as usize, usize::MAX);
    }
}

/// A failed attempt, with the handle given back.
pub(crate) struct Denied<P> {
    pub(crate) handle: P,
    pub(crate) refusal: Refusal,
}

impl<P> Denied<P> {
    /// For an endless wait on a lock that cannot be closed.
    #[inline]
    pub(crate) fn never<H>(result: Result<H, Self>) -> H {
        result.unwrap_or_else(|_| unreachable!("only a semaphore can be closed"))
    }
}

pub(crate) struct Hold<P: Handle, A: Access<P::Gate>> {
    handle: P,
    access: A,
    entry: Holding,
}

impl<P: Handle, A: Access<P::Gate>> Hold<P, A> {
    #[inline(always)]
    fn stake(access: A) -> Stake {
        Stake { share: access.share(), permits: access.permits(), tie: P::TIE }
    }

    /// # Safety
    /// The caller has taken `access` from the lock, and nothing else will give it back.
    #[inline(always)]
    pub(super) unsafe fn taken(handle: P, access: A, site: Site, attempt: Attempt) -> Self {
        let (wish, observer) = (handle.wish(access, site), handle.gate().core().observer());
        Self { entry: observer.begin_hold(wish, Self::stake(access), attempt), handle, access }
    }

    /// Never waits, and never passes a waiter that may not be passed.
    #[inline]
    pub(crate) fn try_new(handle: P, access: A, site: Site) -> Result<Self, Denied<P>> {
        Self::peek(handle, access, site).inspect_err(|Denied { handle, refusal }| {
            note_refusal(handle.gate().core(), handle.wish(access, site), *refusal);
        })
    }

    /// The same for `Debug`, which does not count as wanting the lock.
    #[inline]
    pub(crate) fn peek(handle: P, access: A, site: Site) -> Result<Self, Denied<P>> {
        let gate = handle.gate();
        let result = access.take_at_once(gate).map(Ok).unwrap_or_else(|| {
            access.call_in_permits(gate);
            try_take(gate.core(), access.demand(gate)).map(|()| access)
        });
        match result {
            // SAFETY: `access` has just been taken from this lock, and only the new hold gives it back.
            Ok(access) => Ok(unsafe { Self::taken(handle, access, site, Attempt::Try) }),
            Err(refusal) => Err(Denied { handle, refusal }),
        }
    }

    #[inline]
    pub(crate) fn handle(&self) -> &P {
        &self.handle
    }

    #[inline]
    pub(crate) fn access(&self) -> A {
        self.access
    }

    /// Tells hang reports that this hold is about to move to another task.
    #[inline]
    #[cfg(feature = "tokio")]
    pub(crate) fn send_to_a_section(&self) -> crate::observe::InTransit {
        self.handle.gate().core().observer().send_to_a_section(self.entry)
    }

    #[inline]
    fn into_parts(self) -> (P, A, Holding) {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped or used again.
        (unsafe { ptr::read(&this.handle) }, this.access, this.entry)
    }

    /// Ends the hold without giving anything back.
    #[inline]
    pub(crate) fn forget(self) -> P {
        let (handle, access, entry) = self.into_parts();
        handle.gate().core().observer().end_hold(entry, access.share());
        handle
    }

    #[inline]
    pub(crate) fn release(self) -> P {
        let access = self.access;
        let handle = self.forget();
        access.release(handle.gate());
        handle
    }

    /// # Safety
    /// `rebind` gives a handle to the same lock, and `access` is what the caller has of it now.
    #[inline]
    pub(crate) unsafe fn convert<Q: Handle, B: Access<Q::Gate>>(
        self,
        access: B,
        rebind: impl FnOnce(P) -> Q,
    ) -> Hold<Q, B> {
        let (handle, old, entry) = self.into_parts();
        let (handle, stake) = (rebind(handle), Hold::<Q, B>::stake(access));
        handle.gate().core().observer().change_hold(entry, old.share(), stake);
        Hold { handle, access, entry }
    }

    /// # Safety
    /// `access` is what the caller has of the lock now.
    #[inline]
    pub(crate) unsafe fn set_access(&mut self, access: A) {
        self.access = access;
        self.gate().core().observer().change_hold(self.entry, access.share(), Self::stake(access));
    }

    /// A second hold with the same origin.
    ///
    /// # Safety
    /// As for [`taken`](Self::taken).
    #[inline]
    pub(crate) unsafe fn sibling(&self, access: A) -> Self
    where
        P: Clone,
    {
        let entry = self.gate().core().observer().copy_hold(self.entry, Self::stake(access));
        Self { handle: self.handle.clone(), access, entry }
    }
}

/// An upgrade waits through the hold that it already has.
impl<P: Handle, A: Access<P::Gate>> Handle for Hold<P, A> {
    type Gate = P::Gate;

    #[inline]
    fn gate(&self) -> &P::Gate {
        self.handle.gate()
    }

    #[inline]
    fn nature(&self) -> Nature {
        self.handle.nature()
    }
}

impl<P: Handle, A: Access<P::Gate>> Drop for Hold<P, A> {
    #[inline]
    fn drop(&mut self) {
        self.gate().core().observer().end_hold(self.entry, self.access.share());
        self.access.release(self.gate());
    }
}
