//! The MCS lock with non-blocking timeout.
//!
//! An owner that is done swaps a *verdict* into its node's `next`. A successor that links later
//! finds it there; one that had linked already is sent a signal, in its `state`.
//!
//! | Verdict | Meaning for the successor |
//! |---|---|
//! | `RELEASED` | it has the lock |
//! | `LEFT` | it is to link to this node's `prev` |
//! | `LEFT_LINKED` | the same, but a signal to this node is on its way, or came too late to be seen |
//!
//! # Invariants
//!
//! 1. A node is its owner's until the verdict, and from then on its one successor's, or the lock's
//!    while it has none.
//! 2. A waiter that cannot unlink itself is owed exactly one signal. If it leaves without seeing
//!    it, the signaller and the successor each swap its `state`, and the later one reclaims it.
//! 3. An owner tries to take its node out of the tail *before* the verdict. The patent does so
//!    after, when the address may be in use again; this order has no ABA to guard against.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::mcs_tail::McsTail;
use super::node::{Link, NULL, at, mark};
use super::pool;
use super::wait::Patience;
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sys::const_fn;

const RELEASED: Link = mark(1);
const LEFT: Link = mark(2);
const LEFT_LINKED: Link = mark(3);

/// `state`: no signal yet. A signal is the number of the verdict's mark.
const WAITING: u32 = 0;
/// `state`: the successor is done with this abandoned node.
const PASSED: u32 = 4;

/// Scott's MCS-NB lock: a waiter that times out marks its node and goes, and a neighbour reclaims
/// the node.
///
/// FIFO, and waiters spin on their own nodes. Release and timeout each take a fixed number of
/// steps, whatever other threads do; before it gives up, a waiter also reclaims the abandoned nodes
/// directly ahead of it. The number of those has no bound in theory, and is a few per thread in
/// practice.
pub struct McsNb {
    queue: McsTail,
}

impl McsNb {
    const_fn! {
        const fn new() -> Self {
            Self { queue: McsTail::new() }
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> bool {
        // SAFETY: `join` queued `node` behind `pred`.
        self.queue.join(|node, pred| unsafe { self.wait(node, pred, patience) })
    }

    /// # Safety
    ///
    /// `node` is ours, and is queued behind `pred` but not yet linked.
    #[cold]
    unsafe fn wait(&self, node: Link, mut pred: Link, mut patience: Patience) -> bool {
        // SAFETY: `node` is ours until we leave. Only its one successor reclaims `pred` (invariant
        // 1), and we are that until we pass it.
        unsafe {
            loop {
                at(node).state.store(WAITING, Relaxed);
                let mut verdict = at(pred).next.swap(node, AcqRel);
                while verdict.is_null() {
                    match at(node).state.load(Acquire) {
                        WAITING if patience.spin() => {}
                        WAITING => {
                            self.leave(node, pred);
                            return false;
                        }
                        signal => verdict = mark(signal as usize),
                    }
                }
                match pass(pred, verdict) {
                    Some(earlier) => pred = earlier,
                    None => return true,
                }
            }
        }
    }

    /// # Safety
    ///
    /// `node` is ours, is linked to `pred`, and is not used again.
    unsafe fn leave(&self, node: Link, pred: Link) {
        // SAFETY: invariant 1 for both nodes, and invariant 3 for keeping ours.
        unsafe {
            at(node).prev.store(pred, Relaxed);
            // Relaxed: whoever reclaims `pred` first acquires our verdict, or the tail we put back.
            if at(pred).next.compare_exchange(node, NULL, Relaxed, Relaxed).is_err() {
                announce(node, LEFT_LINKED);
            } else if self.queue.replace_last(node, pred) {
                pool::keep(node);
            } else {
                announce(node, LEFT);
            }
        }
    }
}

// SAFETY: a thread enters only by finding the queue empty, or as the one successor that passes a
// released node.
unsafe impl RawMutex for McsNb {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        self.queue.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        let node = self.queue.holder.vacate();
        // SAFETY: the node is ours until we give its verdict (invariant 1). If it leaves the tail
        // first (invariant 3), it has no successor, and so stays ours.
        unsafe {
            if at(node).next.load(Relaxed).is_null() && self.queue.replace_last(node, NULL) {
                pool::keep(node);
            } else {
                announce(node, RELEASED);
            }
        }
    }
}

impl Drop for McsNb {
    fn drop(&mut self) {
        let mut last = Some(self.queue.last()).filter(|last| !last.is_null());
        while let Some(node) = last {
            // SAFETY: no call is in progress, so each node is the lock's (invariant 1), or with no
            // verdict a leaked guard's, and nobody else will reclaim it.
            unsafe {
                match at(node).next.load(Relaxed) {
                    NULL => return pool::destroy(node),
                    verdict => last = pass(node, verdict),
                }
            }
        }
    }
}

default_and_debug!(McsNb);
raw_mutex_timed!(McsNb);

/// Gives `node` its verdict, and signals its successor if one is linked.
///
/// # Safety
///
/// `node` is ours and queued, and is not used again.
unsafe fn announce(node: Link, verdict: Link) {
    // SAFETY: `node` is ours until the swap. A successor that the swap finds can no longer unlink
    // itself, so it stays by invariant 2.
    unsafe {
        let successor = at(node).next.swap(verdict, AcqRel);
        if !successor.is_null() && at(successor).state.swap(verdict.addr() as u32, AcqRel) == PASSED
        {
            pool::give_back(successor);
        }
        pool::lend(node, None);
    }
}

/// Is done with `pred`. Returns the node to link to next, or `None` if the lock was released.
///
/// # Safety
///
/// The caller is `pred`'s successor, and has acquired its `verdict`.
unsafe fn pass(pred: Link, verdict: Link) -> Option<Link> {
    // SAFETY: since its verdict `pred` has been its successor's, who is the caller (invariant 1).
    // If a signal is still owed to it, the swap decides who reclaims it (invariant 2).
    unsafe {
        let earlier = (verdict != RELEASED).then(|| at(pred).prev.load(Relaxed));
        if verdict != LEFT_LINKED || at(pred).state.swap(PASSED, AcqRel) != WAITING {
            pool::give_back(pred);
        }
        earlier
    }
}
