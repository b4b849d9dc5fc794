//! The MCS lock whose release needs only a swap.
//!
//! A holder that sees no successor swaps null into the tail. If that takes out another node than
//! its own, it has cut off waiters, and it swaps their last node back in. Threads that came between
//! the two swaps found the lock free, so those that were cut off go behind them.
//!
//! # Invariants
//!
//! Those of [`mcs`](super::mcs), where a release may link a successor on that successor's behalf.
//!
//! 3. Whoever takes null out of the tail has the lock, to keep or to give.

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items};
use super::mcs::{grant, join_and_wait};
use super::mcs_tail::{McsTail, linked_successor};
use super::node::{Link, NULL, at};
use super::pool;
use super::wait::spin_for;
use crate::sys::atomic::Ordering::Release;
use crate::sys::const_fn;

/// Mellor-Crummey and Scott's lock for processors that can swap, but not compare and swap.
///
/// FIFO, except that a thread which joins just as the holder releases can be overtaken, with those
/// behind it. `try_lock` does compare and swap. Prefer [`Mcs`](super::Mcs), which keeps its order.
pub struct McsSwap {
    queue: McsTail,
}

impl McsSwap {
    const_fn! {
        const fn new() -> Self {
            Self { queue: McsTail::new() }
        }
    }

    /// Puts back the waiters from `node`'s successor to `last`.
    ///
    /// # Safety
    ///
    /// `node` is ours, and our release has taken `last`, which is behind it, out of the tail.
    #[cold]
    unsafe fn restore(&self, node: Link, last: Link) {
        let overtaker = self.queue.swap_last(last);
        // SAFETY: `node` is ours. Nobody else can grant `first` the lock, so it stays by invariant
        // 2, and we took `overtaker` out of the tail, so it stays by invariant 1.
        unsafe {
            let first = spin_for(|| linked_successor(node));
            match overtaker {
                NULL => grant(first),
                _ => at(overtaker).next.store(first, Release),
            }
        }
    }
}

// SAFETY: by invariant 3, a thread enters only by finding the queue empty, or by the grant of one
// that has the lock.
unsafe impl RawMutex for McsSwap {
    raw_mutex_items!();

    #[inline]
    fn lock(&self) {
        // SAFETY: `unlock` keeps a node queued until it has left the tail or its successor has
        // linked itself (invariant 1), so the predecessor that we link to is alive.
        unsafe { join_and_wait(&self.queue) };
    }

    #[inline]
    fn try_lock(&self) -> bool {
        self.queue.try_enter()
    }

    #[inline]
    fn is_locked(&self) -> bool {
        !self.queue.is_empty()
    }

    #[inline]
    unsafe fn unlock(&self) {
        let node = self.queue.holder.node();
        // SAFETY: the successor stays by invariant 2. Each way ends with `node` linked, or out of
        // the tail with no successor, so by invariant 1 it is ours alone.
        unsafe {
            if let Some(successor) = linked_successor(node) {
                grant(successor);
            } else {
                let last = self.queue.swap_last(NULL);
                if last != node {
                    self.restore(node, last);
                }
            }
            pool::keep(node);
        }
    }
}

impl Drop for McsSwap {
    fn drop(&mut self) {
        // SAFETY: no call is in progress, so only a holder can be queued.
        unsafe { self.queue.destroy_holder() };
    }
}

default_and_debug!(McsSwap);
