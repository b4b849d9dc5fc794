//! The semaphore's count.
//!
//! Above the notice, the word holds how far the free permits are below [`CEILING`]. They are
//! negative while a shrink is still being charged against releases.

use crate::observe::Share;
use crate::policy::Policy;
use crate::queue::{self, Core, Demand, Gate, Node, Notice, UNIT, Word};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicBool, AtomicU64};
use crate::sys::const_fn;
use crate::wait::{Access, Handle, Hold};

pub(super) const MAX_PERMITS: usize = usize::MAX >> 3;
const MOST_DEBT: i64 = 1 << 60;
/// Leaves room above [`MAX_PERMITS`], so that a release can add first and check after, and as much
/// below [`MOST_DEBT`] for what is kept.
const CEILING: i64 = (1 << 61) + (1 << 59);

#[inline]
const fn count(word: u64) -> i64 {
    CEILING - (word / UNIT) as i64
}

#[inline]
const fn weight(permits: usize) -> u64 {
    permits as u64 * UNIT
}

#[cold]
#[track_caller]
fn overflow(permits: usize) -> ! {
    panic!("number of added permits ({permits}) would overflow MAX_PERMITS ({MAX_PERMITS})")
}

pub(crate) struct RawSemaphore {
    core: Core<AtomicU64>,
    is_closed: AtomicBool,
}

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
            let word = AtomicU64::new(CEILING as u64 * UNIT - weight(permits));
            Self { core: Core::new(word, policy), is_closed: AtomicBool::new(false) }
        }
    }

    /// For permits that were taken. They nearly always fit, so it checks after, as tokio's does.
    #[inline]
    #[track_caller]
    pub(super) fn give_back(&self, permits: usize) {
        let Some(units) = u32::try_from(permits).ok().filter(|_| permits <= MAX_PERMITS) else {
            return self.add(permits);
        };
        let word = self.put_back(Demand::plain(units));
        if count(word) + i64::from(units) > MAX_PERMITS as i64 {
            self.core.word.fetch_add(weight(permits), Relaxed);
            overflow(permits);
        }
        queue::after_release(self, word, || true);
    }

    /// Checks first, so that nobody sees permits that it refuses, and the word cannot wrap.
    #[track_caller]
    pub(super) fn add(&self, permits: usize) {
        assert!(permits <= MAX_PERMITS, "cannot add more than MAX_PERMITS permits ({MAX_PERMITS})");
        let fits = |word| count(word) + permits as i64 <= MAX_PERMITS as i64;
        // Release: as in `put_back`.
        match self.core.word.apply(Release, |word| fits(word).then(|| word - weight(permits))) {
            Ok(word) => queue::after_release(self, word, || true),
            Err(_) => overflow(permits),
        }
    }

    /// The free permits in `word`, less those that are `kept`.
    fn spare(&self, word: u64, kept: u64) -> usize {
        (self.room(word + kept) as usize).min(MAX_PERMITS)
    }

    pub(super) fn available(&self) -> usize {
        let mut available = 0;
        if self.room(self.word()) != 0 {
            queue::with_spare(self, |kept| {
                // Acquire: sees what was done with the permits that it counts.
                available = kept.map_or(0, |kept| self.spare(self.core.word.get(Acquire), kept));
                false
            });
        }
        available
    }

    /// Removes up to `permits` spare ones, and gives how many that was.
    pub(super) fn forget(&self, permits: usize) -> usize {
        let mut removed = 0;
        queue::with_spare(self, |kept| {
            let removable =
                |word| kept.map_or(0, |kept| self.spare(word, kept).min(permits - removed));
            let word = self.core.word.apply(Acquire, |word| Some(word + weight(removable(word))));
            removed += word.map_or(0, removable);
            removed == permits
        });
        removed
    }

    #[track_caller]
    pub(super) fn shrink(&self, permits: usize) {
        let fits = |word| permits <= MAX_PERMITS && count(word) - permits as i64 >= -MOST_DEBT;
        let shrunk =
            self.core.word.apply(Relaxed, |word| fits(word).then(|| word + weight(permits)));
        assert!(shrunk.is_ok(), "cannot shrink a semaphore by so many permits ({permits})");
    }

    pub(super) fn close(&self) {
        // Release: whoever is refused sees what came before.
        self.is_closed.store(true, Release);
        // A first waiter writes the word too, so one of the two sees the other.
        if Notice::of(self.core.word.subtract(0, AcqRel)) != Notice::Quiet {
            queue::dispatch_now(self);
        }
    }
}

impl Gate for RawSemaphore {
    type Word = AtomicU64;

    #[inline]
    fn core(&self) -> &Core<AtomicU64> {
        &self.core
    }

    #[inline]
    fn room(&self, word: u64) -> u64 {
        count(word).max(0) as u64
    }

    /// A close wakes everyone. As with tokio's, each keeps what it had collected until it has gone.
    #[inline]
    fn offer(&self, word: u64, demand: Demand) -> Option<Demand> {
        let collected = || Demand::plain(self.room(word) as u32);
        self.fits(word, demand).then_some(demand).or_else(|| self.is_closed().then(collected))
    }

    #[inline]
    fn is_closed(&self) -> bool {
        self.is_closed.load(Acquire)
    }

    #[inline]
    fn demand_of(node: &Node) -> Demand {
        Demand::plain(node.demand().units)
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
        gate.give_back(self.0);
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
