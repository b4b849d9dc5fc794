//! The time-published CLH lock.
//!
//! Each waiter watches its predecessor, and removes it if its heartbeat is stale.
//!
//! | A node's `prev` | Set by | Meaning |
//! |---|---|---|
//! | `BUSY` | owner | the owner holds the lock, or has only just joined |
//! | `RELEASED` | owner | the successor may take the lock |
//! | a node, tagged `WAITING` | owner | the owner waits behind that node |
//! | a node, tagged `LEFT` | owner | it timed out; the successor is to wait behind that node |
//! | a node, tagged `REMOVED` | successor | the same, but the owner may not know yet |
//!
//! A removed waiter wakes up still using its predecessor's node. The paper lets it read freed
//! memory, and keeps it from writing there with load-linked and store-conditional. Here `state`
//! counts references, so the node is still there and its address cannot have been reused.
//!
//! # Invariants
//!
//! 1. The tail and each tagged `prev` hold a reference to the node that they name.
//! 2. `RELEASED`, `LEFT` and `REMOVED` are final, and a queued node is let go only in one of those
//!    states. So an owner needs no reference of its own, until it is removed: the remover adds one.
//! 3. An owner changes a `WAITING` link only by compare-and-swap, so a removed one cannot enter.
//! 4. A `LEFT` or `REMOVED` node is lent by its owner. A `RELEASED` one belongs to the next holder,
//!    who lends it if a removed waiter still refers to it. Until then the queue refers to it.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::heartbeat::Pulse;
use super::hold_timer::HoldTimer;
use super::holder::Holder;
use super::node::{Link, NULL, Node, at, mark};
use super::pool;
use super::tuning::{StaleAfter, Tuning};
use super::wait::Patience;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::clock::Tick;
use crate::sys::const_fn;

const TAG_BITS: usize = 0b11;
const WAITING: usize = 1;
const LEFT: usize = 2;
const REMOVED: usize = 3;

const BUSY: Link = NULL;
const RELEASED: Link = mark(TAG_BITS + 1);

/// `state`: the node has one reference.
const SOLE: u32 = 1;

/// He, Scherer and Scott's CLH-TP lock: waiters publish a heartbeat, and each removes a predecessor
/// that is not running.
///
/// FIFO among running threads, and it keeps its pace with more threads than cores. A release is a
/// plain store. A waiter that was removed or timed out rejoins at the back. Once used, the lock
/// keeps at least one 128-byte node until it is dropped.
///
/// Waiters yield their cores when the holder seems preempted, and so does a timed call on its way
/// out, which can make it return a time slice late. `try_lock` never yields. See [`Tuning`].
pub struct ClhTp {
    /// Null until the lock is first taken.
    tail: AtomicPtr<Node>,
    holder: Holder,
    hold: HoldTimer,
    stale_after: StaleAfter,
}

/// How a stay in the queue ended.
#[derive(PartialEq)]
enum Outcome {
    Acquired,
    TimedOut,
    Removed,
}

impl ClhTp {
    const_fn! {
        const fn new() -> Self {
            Self::with_tuning(Tuning::new())
        }
    }

    const_fn! {
        /// A free lock with other constants than the defaults, for `Mutex::from_raw`.
        #[must_use]
        pub const fn with_tuning(tuning: Tuning) -> Self {
            Self {
                tail: AtomicPtr::new(NULL),
                holder: Holder::new(),
                hold: HoldTimer::new(tuning.max_hold_nanos),
                stale_after: tuning.stale_after,
            }
        }
    }

    #[inline]
    fn acquire(&self, mut patience: Patience) -> bool {
        let acquired = loop {
            match self.attempt(&mut patience) {
                Outcome::Removed if patience.spin() => {}
                outcome => break outcome == Outcome::Acquired,
            }
        };
        self.hold.conclude(acquired, patience)
    }

    #[inline]
    fn attempt(&self, patience: &mut Patience) -> Outcome {
        let node = pool::take_in_state(SOLE);
        // SAFETY: `node` is ours, and the swap gives us the tail's reference to `pred`.
        let outcome = unsafe {
            at(node).prev.store(BUSY, Relaxed);
            match self.tail.swap(node, AcqRel) {
                NULL => Outcome::Acquired,
                pred if at(pred).prev.load(Acquire) == RELEASED => inherit(pred),
                pred => self.wait(node, pred, patience),
            }
        };
        if outcome == Outcome::Acquired {
            self.holder.set(node);
        }
        outcome
    }

    /// # Safety
    ///
    /// `node` is ours, `BUSY`, and queued behind `pred`, to which we have a reference.
    #[cold]
    unsafe fn wait(&self, node: Link, mut pred: Link, patience: &mut Patience) -> Outcome {
        let mut pulse = Pulse::new(&self.hold, *patience);
        // Saves reading the predecessor's heartbeat until it could have gone stale.
        let mut pred_beat = Tick::ZERO;
        // SAFETY: `node` stays by invariant 2, and by invariant 1 so do `pred` and, while `pred`'s
        // link is final, the node that it names.
        unsafe {
            pulse.beat(&at(node).heartbeat);
            at(node).prev.store(tagged(pred, WAITING), Release);
            while tag(at(node).prev.load(Acquire)) == WAITING {
                let now = pulse.beat(&at(node).heartbeat);
                let link = at(pred).prev.load(Acquire);
                if link == RELEASED {
                    if relink(node, pred, BUSY) {
                        return inherit(pred);
                    }
                    break;
                }
                if is_abandoned(link) {
                    let earlier = untagged(link);
                    at(earlier).state.fetch_add(1, Relaxed);
                    if !relink(node, pred, tagged(earlier, WAITING)) {
                        let_go(earlier);
                        break;
                    }
                    let_go(pred);
                    (pred, pred_beat) = (earlier, Tick::ZERO);
                    continue;
                }
                if tag(link) == WAITING && self.stale_after.has_passed(pred_beat, now) {
                    pred_beat = at(pred).heartbeat.last();
                    if self.stale_after.has_passed(pred_beat, now) && remove(pred, link) {
                        continue;
                    }
                }
                if !patience.spin_at(|| now) && relink(node, pred, tagged(pred, LEFT)) {
                    pool::lend(node, None);
                    return Outcome::TimedOut;
                }
            }
            // Each way here acquired `REMOVED`, and with it the reference that the remover added.
            let_go(node);
            pool::lend(node, None);
        }
        Outcome::Removed
    }
}

// SAFETY: of the waiters that can see a released node, all but one have been removed, and by
// invariant 3 those cannot enter.
unsafe impl RawMutex for ClhTp {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        self.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: a queued node is not let go until it is in a final state (invariant 2), and it is
        // not used after this store.
        unsafe { at(self.holder.vacate()) }.prev.store(RELEASED, Release);
    }
}

impl Drop for ClhTp {
    fn drop(&mut self) {
        let last = self.tail.load(Relaxed);
        if last.is_null() {
            return;
        }
        // SAFETY: this is the tail's reference. The first node has had no next holder to lend it
        // (invariant 4), and no owner is left to use it.
        unsafe {
            if let Some(first) = let_go_of_abandoned(last) {
                pool::destroy(first);
            }
        }
    }
}

default_and_debug!(ClhTp);
raw_mutex_timed!(ClhTp);

fn tag(link: Link) -> usize {
    link.addr() & TAG_BITS
}

fn is_abandoned(link: Link) -> bool {
    matches!(tag(link), LEFT | REMOVED)
}

fn tagged(link: Link, tag: usize) -> Link {
    link.map_addr(|address| address & !TAG_BITS | tag)
}

fn untagged(link: Link) -> Link {
    tagged(link, 0)
}

/// Changes our own link from waiting behind `pred`. False if we have been removed.
///
/// # Safety
///
/// `node` is ours and queued.
unsafe fn relink(node: Link, pred: Link, link: Link) -> bool {
    // SAFETY: our node is queued, so it stays until we make its state final, or its remover has
    // added a reference for us (invariant 2). Release: a successor may follow the new link, or
    // reclaim the node.
    unsafe { at(node) }.prev.compare_exchange(tagged(pred, WAITING), link, Release, Acquire).is_ok()
}

/// Removes `pred`, if its link is still `link`. This is safe even if we have been removed
/// ourselves: whoever now follows `pred` treats it as any other abandoned node.
///
/// # Safety
///
/// The caller's link has a reference to `pred`.
unsafe fn remove(pred: Link, link: Link) -> bool {
    // SAFETY: the caller's reference outlasts the one added here for the owner (invariant 2).
    unsafe {
        at(pred).state.fetch_add(1, Relaxed);
        let removed = tagged(link, REMOVED);
        let won = at(pred).prev.compare_exchange(link, removed, Release, Relaxed).is_ok();
        if !won {
            let_go(pred);
        }
        won
    }
}

/// Gives up a reference. True if it was the last, which leaves the node to the caller.
///
/// # Safety
///
/// The caller has a reference to `node`.
#[inline]
unsafe fn was_last_reference(node: Link) -> bool {
    // SAFETY: the caller's promise. Nobody can add to a sole reference but its holder, so the usual
    // case needs no write.
    unsafe { at(node).state.load(Acquire) == SOLE || at(node).state.fetch_sub(1, AcqRel) == SOLE }
}

/// Takes the lock, and `pred` in exchange for the node that we will leave behind.
///
/// # Safety
///
/// The caller has a reference to `pred`, which is released.
#[inline]
unsafe fn inherit(pred: Link) -> Outcome {
    // SAFETY: the caller's reference keeps `pred` alive, and a released node belongs to the next
    // holder (invariant 4), who is the caller.
    unsafe {
        if was_last_reference(pred) {
            pool::keep(pred);
        } else {
            pool::lend(pred, None);
        }
    }
    Outcome::Acquired
}

/// Gives up a reference, and reclaims the nodes that only it was keeping.
///
/// # Safety
///
/// The caller has a reference to `node`, and does not use it again.
unsafe fn let_go(node: Link) {
    // SAFETY: the caller's promise. By invariant 4, a released node that the queue no longer refers
    // to has been lent.
    unsafe {
        if let Some(released) = let_go_of_abandoned(node) {
            pool::give_back(released);
        }
    }
}

/// [`let_go`], but a node that was not abandoned is left to the caller to reclaim.
///
/// # Safety
///
/// As for [`let_go`].
unsafe fn let_go_of_abandoned(mut node: Link) -> Option<Link> {
    // SAFETY: invariant 1 passes each reclaimed node's reference to us; invariant 4 says how to
    // reclaim.
    unsafe {
        while was_last_reference(node) {
            let link = at(node).prev.load(Relaxed);
            if !is_abandoned(link) {
                return Some(node);
            }
            pool::give_back(node);
            node = untagged(link);
        }
    }
    None
}
