//! The semaphore's count.
//!
//! Above the notice, the word holds the free permits plus [`MOST_DEBT`]. The count is negative
//! while a shrink is still being charged against releases.

use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{self, Core, Demand, Gate, Kind, Node, Notice, Word};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{self, Relaxed, Release};
use crate::sys::const_fn;
use crate::wait::{Access, Handle, Hold};

pub(super) const MAX_PERMITS: usize = usize::MAX >> 3;
/// Leaves as much room again above [`MAX_PERMITS`], so that a release can add first and check after.
const MOST_DEBT: i64 = 1 << 60;
const PERMIT: u64 = 1 << RawSemaphore::NOTICE_BITS;

#[inline]
const fn count(word: u64) -> i64 {
    (word / PERMIT) as i64 - MOST_DEBT
}

#[inline]
const fn weight(permits: usize) -> u64 {
    permits as u64 * PERMIT
}

#[cold]
#[track_caller]
fn overflow(permits: usize) -> ! {
    panic!("number of added permits ({permits}) would overflow MAX_PERMITS ({MAX_PERMITS})")
}

pub(crate) struct RawSemaphore(Core<AtomicU64>);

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
            Self(Core::new(AtomicU64::new(MOST_DEBT as u64 * PERMIT + weight(permits)), policy))
        }
    }

    /// Gives the word as it was, as an error if `change` declines.
    fn update(&self, order: Ordering, change: impl Fn(u64) -> Option<u64>) -> Result<u64, u64> {
        let mut word = self.word();
        while let Err(changed) = self.0.word.replace(word, change(word).ok_or(word)?, order) {
            word = changed;
        }
        Ok(word)
    }

    #[track_caller]
    pub(super) fn add(&self, permits: usize) {
        assert!(permits <= MAX_PERMITS, "cannot add more than MAX_PERMITS permits ({MAX_PERMITS})");
        let fits = |word| count(word) + permits as i64 <= MAX_PERMITS as i64;
        // Release: as in `put_back`.
        match self.update(Release, |word| fits(word).then(|| word + weight(permits))) {
            Ok(word) => queue::after_release(self, Kind::Plain, word),
            Err(_) => overflow(permits),
        }
    }

    /// Removes up to `permits` free ones, and gives how many that was.
    pub(super) fn forget(&self, permits: usize) -> usize {
        let removable = |word| permits.min(self.room(word) as usize);
        let word = self.update(Relaxed, |word| Some(word - weight(removable(word))));
        word.map_or(0, removable)
    }

    #[track_caller]
    pub(super) fn shrink(&self, permits: usize) {
        let fits = |word| permits <= MAX_PERMITS && permits as u64 <= word / PERMIT;
        let shrunk = self.update(Relaxed, |word| fits(word).then(|| word - weight(permits)));
        assert!(shrunk.is_ok(), "cannot shrink a semaphore by so many permits ({permits})");
    }

    pub(super) fn close(&self) {
        // Release: whoever is refused sees what came before.
        let before =
            self.update(Release, |word| Some(Notice::Closed.put_in(word, Self::NOTICE_BITS)));
        queue::after_release(self, Kind::Plain, before.unwrap_or_else(|word| word));
    }
}

impl Gate for RawSemaphore {
    type Word = AtomicU64;

    const CAN_CLOSE: bool = true;

    #[inline]
    fn demand_of(node: &Node) -> Demand {
        Demand::plain(node.demand().units)
    }

    #[inline]
    fn core(&self) -> &Core<AtomicU64> {
        &self.0
    }

    #[inline]
    fn after_taking(&self, word: u64, demand: Demand) -> Option<u64> {
        (u64::from(demand.units) <= self.room(word))
            .then(|| word - u64::from(demand.units) * PERMIT)
    }

    #[inline]
    fn put_back(&self, demand: Demand) -> u64 {
        // Release: the next holder of these permits sees this one's writes.
        self.0.word.fetch_add(u64::from(demand.units) * PERMIT, Release)
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        count(word).max(0) as u64
    }
}

/// How many permits. A request is for at most `u32::MAX`, but merging can make a hold larger.
#[derive(Clone, Copy)]
pub(crate) struct Permits(pub(super) usize);

impl Access<RawSemaphore> for Permits {
    #[inline]
    fn demand(self, _: &RawSemaphore) -> Demand {
        Demand::plain(self.0 as u32)
    }

    #[inline]
    fn share(self) -> Share {
        Share::Permits(self.0)
    }

    #[inline]
    fn release(self, gate: &RawSemaphore) {
        let Ok(units) = u32::try_from(self.0) else {
            return gate.add(self.0);
        };
        let word = gate.put_back(Demand::plain(units));
        if count(word) + i64::from(units) > MAX_PERMITS as i64 {
            gate.0.word.fetch_sub(weight(self.0), Relaxed);
            overflow(self.0);
        }
        queue::after_release(gate, Kind::Plain, word);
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
