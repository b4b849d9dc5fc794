//! The CLH lock with timeout by handshake.
//!
//! | A node's `state` | Set by | Meaning |
//! |---|---|---|
//! | `BUSY` | owner, or a successor that has left | the owner waits or holds |
//! | `RELEASED` | owner | the successor has the lock |
//! | `FROZEN` | successor | the successor is leaving; the owner may neither release nor leave |
//! | `LEAVING` | owner | the successor is to move on to `prev` |
//! | `RECYCLED` | successor | it has, and the owner may take its node away |
//!
//! # Invariants
//!
//! 1. A node stays until its successor has seen it `RELEASED` and inherited it, or has set it
//!    `RECYCLED`, or until its owner has taken it out of the tail.
//! 2. A `FROZEN` node is changed only by the thread that froze it.
//! 3. A `LEAVING` node's `prev` is frozen by its owner.

use std::time::Duration;

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::clh_tail::ClhTail;
use super::hold_timer::HoldTimer;
use super::node::{Link, at};
use super::pool;
use super::tuning::saturating_nanos;
use super::wait::{Patience, spin_until};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sys::{const_fn, spin_loop};

const BUSY: u32 = 0;
const RELEASED: u32 = 1;
const FROZEN: u32 = 2;
const LEAVING: u32 = 3;
const RECYCLED: u32 = 4;

/// Scott and Scherer's CLH-try lock: a waiter that times out unlinks itself by handshake, and
/// takes its node away with it.
///
/// FIFO, and never more nodes than one per lock and one per acquisition in progress. The price is
/// that a timeout or a release can wait for a neighbour that is not running, and that a stream of
/// timeouts can keep a release waiting; [`ClhNb`](super::ClhNb) makes the opposite trade.
pub struct ClhTry {
    queue: ClhTail,
    hold: HoldTimer,
}

impl ClhTry {
    const_fn! {
        const fn new() -> Self {
            Self::with_max_hold(Duration::MAX)
        }
    }

    const_fn! {
        /// A free lock that yields to a preempted holder, for `Mutex::from_raw`.
        ///
        /// A call that has timed out yields its core if the holder has had the lock for longer than
        /// `span`, which can make it return a time slice late. Set that above your longest critical
        /// section. Each acquisition then reads the clock. The default, `Duration::MAX`, does neither.
        ///
        /// ```
        /// use heartlock::spin::{ClhTry, Mutex};
        /// use std::time::Duration;
        ///
        /// let count = Mutex::from_raw(ClhTry::with_max_hold(Duration::from_micros(50)), 1);
        /// assert_eq!(count.try_lock_for(Duration::from_millis(1)).as_deref(), Some(&1));
        /// ```
        #[must_use]
        pub const fn with_max_hold(span: Duration) -> Self {
            Self { queue: ClhTail::new(), hold: HoldTimer::new(saturating_nanos(span)) }
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> bool {
        self.hold.conclude(self.attempt(patience), patience)
    }

    #[inline]
    fn attempt(&self, patience: Patience) -> bool {
        let node = pool::take_in_state(BUSY);
        // SAFETY: a node stays until its successor is done with it (invariant 1), and we, or our
        // probe, are the successor of the one that is read.
        unsafe {
            let is_released = |pred| at(pred).state.load(Acquire) == RELEASED;
            if patience == Patience::None {
                // Joining would risk a handshake.
                return self.queue.try_enter(node, is_released);
            }
            let pred = self.queue.join(node);
            if pred.is_null() || is_released(pred) {
                self.queue.enter(node, pred);
                return true;
            }
            self.wait(node, pred, patience)
        }
    }

    /// # Safety
    ///
    /// `node` is ours, and is queued behind `pred`.
    #[cold]
    unsafe fn wait(&self, node: Link, mut pred: Link, mut patience: Patience) -> bool {
        loop {
            // SAFETY: `pred` stays until its successor is done with it (invariant 1), and we are
            // that until we recycle it or leave.
            unsafe {
                match at(pred).state.load(Acquire) {
                    RELEASED => {
                        self.queue.enter(node, pred);
                        return true;
                    }
                    LEAVING => {
                        let earlier = at(pred).prev.load(Relaxed);
                        at(pred).state.store(RECYCLED, Release);
                        pred = earlier;
                    }
                    _ if patience.spin() => {}
                    BUSY if change_from_busy(pred, FROZEN) => {
                        self.leave(node, pred);
                        return false;
                    }
                    _ => spin_loop(),
                }
            }
        }
    }

    /// # Safety
    ///
    /// `node` is ours, and is queued behind `pred`, which we have frozen.
    unsafe fn leave(&self, node: Link, pred: Link) {
        // SAFETY: `node` is ours throughout, and by invariant 1 ours alone after the handshake.
        // `pred` stays by invariant 2.
        unsafe {
            at(node).prev.store(pred, Relaxed);
            change_when_thawed(node, LEAVING);
            if !self.queue.retract(node, pred) {
                spin_until(|| at(node).state.load(Acquire) == RECYCLED);
            }
            at(pred).state.store(BUSY, Release);
            pool::keep(node);
        }
    }
}

// SAFETY: a node has one successor at a time, which enters only once the node is released.
unsafe impl RawMutex for ClhTry {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        self.queue.holder.is_present()
    }

    #[inline]
    unsafe fn unlock(&self) {
        // SAFETY: the holder's node is its own until this succeeds.
        unsafe { change_when_thawed(self.queue.holder.vacate(), RELEASED) };
    }
}

default_and_debug!(ClhTry);
raw_mutex_timed!(ClhTry);

/// # Safety
///
/// The caller is `node`'s owner or successor.
#[inline]
unsafe fn change_from_busy(node: Link, state: u32) -> bool {
    // SAFETY: a node stays until both its owner and its successor are done with it (invariant 1),
    // and the caller is one of them. Acquire takes over from the last thread to thaw the node;
    // Release publishes the critical section, or `prev`.
    unsafe { at(node) }.state.compare_exchange(BUSY, state, AcqRel, Relaxed).is_ok()
}

/// # Safety
///
/// The caller is `node`'s owner.
#[inline]
unsafe fn change_when_thawed(node: Link, state: u32) {
    // SAFETY: its successor cannot take the node before it sees this change (invariant 1), and it
    // is not used afterwards.
    unsafe {
        while !change_from_busy(node, state) {
            spin_until(|| at(node).state.load(Relaxed) == BUSY);
        }
    }
}
