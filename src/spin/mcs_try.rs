//! The MCS lock with timeout by handshake.
//!
//! The queue is doubly linked, and a waiter spins on its own `prev`. Either end of a link may want
//! to break it. They race for the front node's `next`, and the loser waits for the winner. (The
//! patent, which has no listing, lets the front one of two leavers go first; here it is the winner.)
//!
//! | Field | Value | Meaning |
//! |---|---|---|
//! | `next` | null | no successor, or one that has yet to link itself or has unlinked itself |
//! | | a node | the successor |
//! | | `CLAIMED` | the owner won the link, and will write to the successor's `prev` |
//! | | `CONCEDED` | the successor lost the race, and will not touch this node again |
//! | `prev` | a node | the predecessor. If it is a new one, the owner must link itself to it |
//! | | `GRANTED` | the owner has the lock |
//! | | `LEAVING` | the owner is about to race for the link |
//!
//! # Invariants
//!
//! 1. A node with a null `next` stays until it has a successor again or leaves the tail. So a
//!    thread that has unlinked itself from a node, or has yet to link, can rely on that node.
//! 2. An owner that replaces `LEAVING` in its successor's `prev` stays until `CONCEDED`.
//! 3. A successor whose link was claimed stays until its `prev` has been written.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::mcs_tail::McsTail;
use super::node::{Link, NULL, at, mark};
use super::pool;
use super::wait::{Patience, spin_for, spin_until};
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::{const_fn, spin_loop};

const CLAIMED: Link = mark(1);
const CONCEDED: Link = mark(2);
const GRANTED: Link = mark(3);
const LEAVING: Link = mark(4);

/// Scott and Scherer's MCS-try lock: a waiter that times out introduces its neighbours to each
/// other, and takes its node away with it.
///
/// FIFO, and never more nodes than acquisitions in progress. The price is that a timeout or a
/// release can wait for a neighbour that is not running; [`McsNb`](super::McsNb) makes the opposite
/// trade. Until that neighbour has linked itself or gone, it spins on the lock's own word too.
pub struct McsTry {
    queue: McsTail,
}

impl McsTry {
    const_fn! {
        const fn new() -> Self {
            Self { queue: McsTail::new() }
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> bool {
        if patience == Patience::None {
            // Joining would risk a handshake.
            return self.queue.try_enter();
        }
        // SAFETY: `join` queued `node` behind `pred`.
        self.queue.join(|node, pred| unsafe { self.wait(node, pred, patience) })
    }

    /// # Safety
    ///
    /// `node` is ours, and is queued behind `pred` but not yet linked.
    #[cold]
    unsafe fn wait(&self, node: Link, mut pred: Link, mut patience: Patience) -> bool {
        // SAFETY: `node` is ours, and by invariant 1 each `pred` stays until we have linked it.
        unsafe {
            at(node).prev.store(pred, Relaxed);
            at(pred).next.store(node, Release);
            loop {
                match at(node).prev.load(Acquire) {
                    GRANTED => return true,
                    earlier if earlier != pred => {
                        pred = earlier;
                        at(pred).next.store(node, Release);
                    }
                    _ if patience.spin() => {}
                    _ => break,
                }
            }
            // Unlinking comes before any claim on the successor, as a claim cannot be undone and
            // the lock may yet arrive.
            let ahead = unlink(node, pred);
            if ahead != GRANTED {
                self.depart(node, ahead, ahead);
            }
            ahead == GRANTED
        }
    }

    /// Puts `pred` in the tail if `node` is last, and otherwise gives its successor `message`.
    ///
    /// # Safety
    ///
    /// `node` is ours and queued, nothing ahead links to it, and it is not used again.
    #[inline]
    unsafe fn depart(&self, node: Link, pred: Link, message: Link) {
        // SAFETY: `node` is ours, and once out of the tail ours alone.
        unsafe {
            loop {
                if let Some(successor) = claim_successor(node) {
                    return hand_over(node, successor, message);
                }
                // The successor may leave as well as link, so the tail needs watching too.
                if self.queue.last() == node && self.queue.replace_last(node, pred) {
                    return pool::keep(node);
                }
                spin_loop();
            }
        }
    }
}

// SAFETY: a thread enters only by finding the queue empty, or by a grant, which goes to one
// successor at a time.
unsafe impl RawMutex for McsTry {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        !self.queue.is_empty()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the holder's node is its own, and first in the queue.
        unsafe { self.depart(self.queue.holder.node(), NULL, GRANTED) };
    }
}

impl Drop for McsTry {
    fn drop(&mut self) {
        // SAFETY: no call is in progress, so only a holder can be queued.
        unsafe { self.queue.destroy_holder() };
    }
}

default_and_debug!(McsTry);
raw_mutex_timed!(McsTry);

/// Wins the link to the successor, if one is linked. [`hand_over`] must follow.
///
/// # Safety
///
/// `node` is ours and queued.
#[inline]
unsafe fn claim_successor(node: Link) -> Option<Link> {
    // SAFETY: the node is the caller's own and still queued, so it has not gone back to the pool.
    let next = &unsafe { at(node) }.next;
    let seen = Some(next.load(Relaxed)).filter(|seen| !seen.is_null())?;
    next.compare_exchange(seen, CLAIMED, Acquire, Relaxed).ok()
}

/// Writes `message` to the successor's `prev`, and keeps `node`.
///
/// # Safety
///
/// We claimed `successor` from `node`, nothing ahead links to `node`, and it is not used again.
unsafe fn hand_over(node: Link, successor: Link, message: Link) {
    // SAFETY: the successor stays by invariant 3, and after invariant 2's wait `node` is ours alone.
    unsafe {
        if at(successor).prev.swap(message, Release) == LEAVING {
            spin_until(|| at(node).next.load(Acquire) == CONCEDED);
        }
        pool::keep(node);
    }
}

/// Breaks the link from the front. Returns the node ahead, whose `next` is now null, or `GRANTED`.
///
/// # Safety
///
/// `node` is ours, and we last linked it to `pred`.
unsafe fn unlink(node: Link, pred: Link) -> Link {
    // SAFETY: `node` is ours. If the swap finds `pred`, then `pred` has yet to write to us, and
    // stays by invariant 1 if we win the link and by invariant 2 if we lose it.
    unsafe {
        let ahead = at(node).prev.swap(LEAVING, Acquire);
        // Relaxed: `pred` cannot go until it has acquired the successor or the tail that we pass on.
        if ahead != pred || at(pred).next.compare_exchange(node, NULL, Relaxed, Relaxed).is_ok() {
            return ahead;
        }
        at(pred).next.store(CONCEDED, Release);
        spin_for(|| Some(at(node).prev.load(Acquire)).filter(|&ahead| ahead != LEAVING))
    }
}
