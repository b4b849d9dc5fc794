//! The time-published MCS lock.
//!
//! Only a releasing holder takes nodes out of the queue. It walks from its own node, skips waiters
//! that are stale or have timed out, and grants the lock to the first that is running.
//!
//! | `state` | Set by | Meaning |
//! |---|---|---|
//! | `WAITING` | owner | the owner is in `wait`, running or not |
//! | `TIMED_OUT` | owner | the owner has lent the node to the queue, and may come back for it |
//! | `GRANTED` | releaser | the owner has the lock |
//! | `SKIPPED` | releaser | the node is out of the queue |
//!
//! # Invariants
//!
//! 1. A node stays queued until a releaser makes it `GRANTED` or `SKIPPED`, which is that
//!    releaser's last use of it, bar giving back one that had timed out.
//! 2. A node is skipped only after its successor has linked itself, or it has left the tail.
//! 3. The queue is empty unless the lock is held.

// Not `sys`'s atomic: this one is a static, and orders nothing.
use std::sync::atomic::AtomicU64 as Counter;

use lock_api::RawMutex;

use super::api::{default_and_debug, raw_mutex_items, raw_mutex_timed};
use super::heartbeat::Pulse;
use super::hold_timer::HoldTimer;
use super::mcs_tail::McsTail;
use super::node::{Link, at};
use super::pool::{self, QueueId};
use super::tuning::{StaleAfter, Tuning};
use super::wait::Patience;
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::clock::Tick;
use crate::sys::const_fn;

const WAITING: u32 = 0;
const TIMED_OUT: u32 = 1;
const GRANTED: u32 = 2;
const SKIPPED: u32 = 3;

/// `id`: no waiter has timed out yet.
const UNNAMED: u64 = 0;

/// He, Scherer and Scott's MCS-TP lock: waiters publish a heartbeat, and a release skips those
/// that are not running.
///
/// FIFO among running threads, and it keeps its pace with more threads than cores. A skipped waiter
/// rejoins at the back. One that timed out gets its old place if it tries again before a release
/// has passed it.
///
/// A timeout waits for nobody. A release takes a few steps for each waiter that it skips and, as
/// with [`Mcs`](super::Mcs), waits for one that has joined the queue but has yet to link itself.
///
/// Waiters yield their cores when the holder seems preempted, and so does a timed call on its way
/// out, which can make it return a time slice late. `try_lock` never yields. See [`Tuning`].
pub struct McsTp {
    queue: McsTail,
    hold: HoldTimer,
    stale_after: StaleAfter,
    scan_limit: usize,
    /// What a thread finds its timed-out node by. An address would not do: a lock can move, and
    /// another take its place.
    id: AtomicU64,
}

impl McsTp {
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
                queue: McsTail::new(),
                hold: HoldTimer::new(tuning.max_hold_nanos),
                stale_after: tuning.stale_after,
                scan_limit: tuning.scan_limit,
                id: AtomicU64::new(UNNAMED),
            }
        }
    }

    #[inline]
    fn acquire(&self, mut patience: Patience) -> bool {
        let acquired = match patience {
            Patience::None => self.queue.try_enter(),
            _ => loop {
                match self.attempt(&mut patience) {
                    SKIPPED => {}
                    outcome => break outcome == GRANTED,
                }
            },
        };
        self.hold.conclude(acquired, patience)
    }

    /// One stay in the queue. Returns the state that it ended in.
    #[inline]
    fn attempt(&self, patience: &mut Patience) -> u32 {
        if let Some(node) = self.regain_place() {
            // SAFETY: the node is ours and waiting again.
            let outcome = unsafe { self.wait(node, patience) };
            if outcome == GRANTED {
                self.queue.holder.set(node);
            }
            return outcome;
        }
        let mut outcome = GRANTED;
        // SAFETY: `node` is ours, and by invariant 2 `pred` stays until we have linked it.
        self.queue.join(|node, pred| unsafe {
            at(node).state.store(WAITING, Relaxed);
            at(node).heartbeat.publish(Tick::now());
            at(pred).next.store(node, Release);
            outcome = self.wait(node, patience);
            outcome == GRANTED
        });
        outcome
    }

    #[inline]
    fn regain_place(&self) -> Option<Link> {
        let id = QueueId::new(self.id.load(Relaxed))?;
        // SAFETY: a lent node stays allocated for its lender, and `skip` gives back only one that
        // it finds `TIMED_OUT`.
        unsafe {
            pool::recall(id, |node| {
                at(node).heartbeat.publish(Tick::now());
                // Release: a releaser that sees us waiting sees the new heartbeat.
                at(node).state.compare_exchange(TIMED_OUT, WAITING, Release, Relaxed).is_ok()
            })
        }
    }

    /// Returns the state that the wait ended in. Only if that is `GRANTED` is the node still ours.
    ///
    /// # Safety
    ///
    /// `node` is ours, linked, and not timed out.
    #[cold]
    unsafe fn wait(&self, node: Link, patience: &mut Patience) -> u32 {
        let mut pulse = Pulse::new(&self.hold, *patience);
        // SAFETY: `node` is ours, and by invariant 1 ours alone once skipped.
        unsafe {
            loop {
                let now = pulse.beat(&at(node).heartbeat);
                let patient = patience.spin_at(|| now);
                match at(node).state.load(Acquire) {
                    WAITING if patient => {}
                    WAITING => {
                        let state = &at(node).state;
                        if state.compare_exchange(WAITING, TIMED_OUT, Relaxed, Relaxed).is_ok() {
                            pool::lend(node, self.name());
                            return TIMED_OUT;
                        }
                    }
                    GRANTED => return GRANTED,
                    _ => {
                        pool::keep(node);
                        return if patient { SKIPPED } else { TIMED_OUT };
                    }
                }
            }
        }
    }

    /// The lock's id, which this gives it if it has none.
    fn name(&self) -> Option<QueueId> {
        static NEXT: Counter = Counter::new(UNNAMED + 1);
        QueueId::new(self.id.load(Relaxed)).or_else(|| {
            let fresh = NEXT.fetch_add(1, Relaxed);
            let rival = self.id.compare_exchange(UNNAMED, fresh, Relaxed, Relaxed).err();
            QueueId::new(rival.unwrap_or(fresh))
        })
    }

    /// Grants the lock to the first running waiter from `node` on, or else frees it.
    ///
    /// # Safety
    ///
    /// The caller holds the lock, and `node` is its successor.
    #[cold]
    unsafe fn scan(&self, mut node: Link) {
        let mut allowance = self.scan_limit;
        let (mut first_withheld, mut withheld) = (node, 0_usize);
        // SAFETY: invariant 1 keeps each node until we skip it, and invariant 2 is met by finding
        // its successor first.
        unsafe {
            while !self.grant(node) {
                let successor = self.queue.successor_or_free(node);
                if allowance > 0 {
                    allowance -= 1;
                    skip(node);
                    first_withheld = successor.unwrap_or(node);
                } else {
                    withheld += 1;
                }
                let Some(successor) = successor else { break };
                node = successor;
            }
            skip_run(first_withheld, withheld);
        }
    }

    /// # Safety
    ///
    /// The caller holds the lock, and its scan has reached `node`.
    unsafe fn grant(&self, node: Link) -> bool {
        // The clock first: if we are preempted here, the waiter must not look stale for it.
        let now = Tick::now();
        // SAFETY: the node stays queued until a releaser grants or skips it (invariant 1), and the
        // caller is the one releaser.
        unsafe {
            at(node).state.load(Acquire) == WAITING
                && !self.stale_after.has_passed(at(node).heartbeat.last(), now)
                && at(node).state.compare_exchange(WAITING, GRANTED, Release, Relaxed).is_ok()
        }
    }
}

// SAFETY: a thread enters only by finding the queue empty, or by the one grant of a release.
unsafe impl RawMutex for McsTp {
    raw_mutex_items!(through acquire);

    #[inline]
    fn is_locked(&self) -> bool {
        !self.queue.is_empty()
    }

    #[inline]
    unsafe fn unlock(&self) {
        let node = self.queue.holder.node();
        // SAFETY: the holder's node is its own, and its alone once the successor is known.
        unsafe {
            if let Some(successor) = self.queue.successor_or_free(node) {
                self.scan(successor);
            }
            pool::keep(node);
        }
    }
}

impl Drop for McsTp {
    fn drop(&mut self) {
        if !self.queue.is_empty() {
            // SAFETY: by invariant 3 a leaked guard holds the lock. No call is in progress, so
            // every waiter has timed out, and releasing gives all their nodes back.
            unsafe { self.unlock() };
        }
    }
}

default_and_debug!(McsTp);
raw_mutex_timed!(McsTp);

/// # Safety
///
/// The caller's scan has passed `node`, and does not use it again.
unsafe fn skip(node: Link) {
    // SAFETY: the node stays queued until this swap (invariant 1). After that it is used only if
    // its owner has left it to us. Release: an owner that is still waiting reuses the node at once.
    unsafe {
        if at(node).state.swap(SKIPPED, Release) == TIMED_OUT {
            pool::give_back(node);
        }
    }
}

/// # Safety
///
/// As for [`skip`], for each of the `count` nodes from `node` on.
unsafe fn skip_run(mut node: Link, count: usize) {
    for _ in 0..count {
        // SAFETY: each node stays queued until we skip it (invariant 1), which is why `next` is
        // read first.
        unsafe {
            let next = at(node).next.load(Relaxed);
            skip(node);
            node = next;
        }
    }
}
