//! The semaphore's count.

use crate::observe::{Label, Nature, Share};
use crate::policy::Policy;
use crate::queue::{self, Core, Demand, QueueGuard};
use crate::sys::const_fn;
use crate::wait::{Access, Gate, Handle, Hold};

pub(super) const MAX_PERMITS: usize = usize::MAX >> 3;
const MOST_DEBT: u64 = 1 << 60;

#[cold]
#[track_caller]
fn overflow(permits: usize) -> ! {
    panic!("number of added permits ({permits}) would overflow MAX_PERMITS ({MAX_PERMITS})")
}

pub(crate) struct RawSemaphore(pub(super) Core, pub(super) Nature);

impl RawSemaphore {
    const_fn! {
        #[track_caller]
        pub(super) const fn new(permits: usize, policy: Policy) -> Self {
            // A const panic cannot format a number.
            let too_many = match usize::BITS {
                32 => "a semaphore may not have more than MAX_PERMITS permits (536870911)",
                _ => "a semaphore may not have more than MAX_PERMITS permits (2305843009213693951)",
            };
            assert!(permits <= MAX_PERMITS, "{}", too_many);
            let nature = Nature::semaphore(permits);
            Self(Core::new(permits, policy).labelled(Label::caller(nature)), nature)
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn add(&self, permits: usize) {
        assert!(permits <= MAX_PERMITS, "cannot add more than MAX_PERMITS permits ({MAX_PERMITS})");
        self.0.observer().add_permits(permits);
        if !self.0.release(permits, MAX_PERMITS) {
            overflow(permits);
        }
    }

    pub(super) fn available(&self) -> usize {
        self.0.spare().min(MAX_PERMITS as u64) as usize
    }

    /// Removes up to `permits` spare ones, and gives how many that was.
    pub(super) fn forget(&self, permits: usize) -> usize {
        let forgotten = self.0.take_spare(|spare| spare.min(permits as u64)) as usize;
        self.0.observer().remove_permits(forgotten);
        forgotten
    }

    #[track_caller]
    pub(super) fn shrink(&self, permits: usize) {
        let has_shrunk = permits <= MAX_PERMITS && self.0.take_on_credit(permits, MOST_DEBT);
        assert!(has_shrunk, "cannot shrink a semaphore by so many permits ({permits})");
        self.0.observer().remove_permits(permits);
    }

    pub(super) fn close(&self) {
        if let Some(queue) = self.0.close() {
            queue::dismiss_all(QueueGuard::lock(queue));
        }
    }

    #[inline]
    pub(super) fn is_closed(&self) -> bool {
        self.0.is_closed()
    }
}

impl Gate for RawSemaphore {
    const CAN_CLOSE: bool = true;

    #[inline]
    fn core(&self) -> &Core {
        &self.0
    }
}

/// How many permits. A request is for at most `u32::MAX`, but merging can make a hold larger.
#[derive(Clone, Copy)]
pub(crate) struct Permits(pub(crate) usize);

impl Access<RawSemaphore> for Permits {
    #[inline]
    fn demand(self, _: &RawSemaphore) -> Demand {
        Demand::plain(self.0 as u32)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Permits
    }

    #[inline]
    fn permits(self) -> usize {
        self.0
    }

    #[inline]
    fn release(self, gate: &RawSemaphore) {
        gate.add(self.0);
    }
}

impl<P: Handle<Gate = RawSemaphore>> Hold<P, Permits> {
    #[track_caller]
    pub(super) fn merge(&mut self, other: Self) {
        assert!(
            std::ptr::eq(self.gate(), other.gate()),
            "merging permits from different semaphore instances"
        );
        let sum =
            self.access().0.checked_add(other.access().0).expect("number of permits overflowed");
        other.forget();
        // SAFETY: the other hold's permits have not been given back.
        unsafe { self.set_access(Permits(sum)) };
    }

    pub(super) fn split(&mut self, permits: usize) -> Option<Self>
    where
        P: Clone,
    {
        let rest = self.access().0.checked_sub(permits)?;
        // SAFETY: the two parts add up to what this hold had.
        unsafe {
            self.set_access(Permits(rest));
            Some(self.sibling(Permits(permits)))
        }
    }
}
