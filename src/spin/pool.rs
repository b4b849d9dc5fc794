//! Each thread's stock of nodes.
//!
//! A node that was [`take`]n ends in one of three ways:
//!
//! | Call | When | What becomes of it |
//! |---|---|---|
//! | [`keep`] | nobody else can reach it | it is the caller's spare, whoever took it |
//! | [`destroy`] | nobody else can reach it | it is freed |
//! | [`lend`] and [`give_back`] | its taker must go while a queue still has it | it returns to its taker |
//!
//! Lent nodes go home because timeouts are lopsided: if the reclaimer kept them, an impatient
//! thread would allocate for ever and a patient one would hoard. No call here waits or retries.
//!
//! # Invariants
//!
//! 1. A spare node is reachable from its pool alone.
//! 2. A lent node stays allocated until both its lender and its reclaimer have swapped `loan`, or
//!    the lender has seen `RETURNED`. So `lend` and `give_back` may come in either order.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::num::NonZeroU64;

use super::audit::{self, Audit};
use super::node::{Heartbeat, Link, NULL, Node, at};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sys::atomic::{AtomicPtr, AtomicU8, AtomicU32, AtomicU64};

/// `loan`: neither side of a loan, if there is one, has finished.
const OPEN: u8 = 0;
/// `loan`: the queue is done with the node.
const RETURNED: u8 = 1;
/// `loan`: the lender has exited.
const ORPHANED: u8 = 2;

/// How many loans `take` looks at before it allocates. This bounds its steps however many nodes
/// lie in idle locks.
const LOANS_CHECKED: usize = 8;

/// Names the queue that a lent node is in, for a lender who may want its place back.
pub(super) type QueueId = NonZeroU64;

struct Loan {
    node: Link,
    queue: Option<QueueId>,
}

struct Pool {
    spare: Vec<Link>,
    lent: VecDeque<Loan>,
}

#[cfg(not(all(test, heartlock_loom)))]
thread_local!(static POOL: RefCell<Pool> = const { RefCell::new(Pool::new()) });
#[cfg(all(test, heartlock_loom))]
loom::thread_local!(static POOL: RefCell<Pool> = RefCell::new(Pool::new()));

#[cfg(all(test, not(heartlock_loom)))]
thread_local!(pub(super) static ALLOCATED: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });

#[inline]
fn with_pool<R>(action: impl Fn(&mut Pool) -> R) -> R {
    let own = POOL.try_with(|pool| pool.try_borrow_mut().map(|mut pool| action(&mut pool)));
    match own {
        Ok(Ok(result)) => result,
        _ => with_passing_pool(action),
    }
}

/// For a thread whose pool is gone, as in the destructor of another thread-local.
#[cold]
fn with_passing_pool<R>(action: impl Fn(&mut Pool) -> R) -> R {
    action(&mut Pool::new())
}

/// A node that nobody else can reach.
#[inline]
pub(super) fn take() -> Link {
    let node = with_pool(|pool| pool.spare.pop().unwrap_or_else(|| pool.restock()));
    // SAFETY: the node was spare, so only this thread's pool could reach it (invariant 1).
    unsafe { &(*node).audit }.set_spare(false);
    node
}

/// [`take`], with `state` set.
#[inline]
pub(super) fn take_in_state(state: u32) -> Link {
    let node = take();
    // SAFETY: the node is ours alone.
    unsafe { at(node) }.state.store(state, Relaxed);
    node
}

/// [`take`], with `next` null.
#[inline]
pub(super) fn take_without_successor() -> Link {
    let node = take();
    // SAFETY: the node is ours alone.
    unsafe { at(node) }.next.store(NULL, Relaxed);
    node
}

/// # Safety
///
/// `node` is not lent, and every other thread's use of it happened before this call.
#[inline]
pub(super) unsafe fn keep(node: Link) {
    // SAFETY: the caller has the node to itself.
    unsafe { &(*node).audit }.set_spare(true);
    with_pool(|pool| pool.spare.push(node));
}

/// # Safety
///
/// As for [`keep`].
pub(super) unsafe fn destroy(node: Link) {
    // SAFETY: the caller has the node to itself, and `restock` made it with `Box`.
    audit::free(unsafe { Box::from_raw(node) });
}

/// # Safety
///
/// The caller took or inherited `node` and is done with it, and [`give_back`] is called on it at most once.
pub(super) unsafe fn lend(node: Link, queue: Option<QueueId>) {
    with_pool(|pool| pool.lent.push_back(Loan { node, queue }));
}

/// # Safety
///
/// `node` is or will be lent, and every use of it, bar its lender's, happened before this call.
pub(super) unsafe fn give_back(node: Link) {
    // SAFETY: this is the reclaimer's side of the loan.
    unsafe { close_loan(node, RETURNED) }
}

/// Takes back the node that this thread lent to `queue`, if there is one and `revive` accepts it.
///
/// # Safety
///
/// `revive` returns true only if it has made sure that the loan will never be given back.
pub(super) unsafe fn recall(queue: QueueId, revive: impl Fn(Link) -> bool) -> Option<Link> {
    with_pool(|pool| {
        let index = pool.lent.iter().rposition(|loan| loan.queue == Some(queue))?;
        pool.lent[index].queue = None;
        revive(pool.lent[index].node).then(|| pool.lent.remove(index))?.map(|loan| loan.node)
    })
}

/// # Safety
///
/// The caller is the side of `node`'s loan that `side` stands for, and is done with the node.
unsafe fn close_loan(node: Link, side: u8) {
    // SAFETY: the node stays until both sides have made this swap (invariant 2), and only the
    // second frees it. AcqRel orders the first side's uses before the second side's free.
    unsafe {
        if (*node).loan.swap(side, AcqRel) != OPEN {
            destroy(node);
        }
    }
}

impl Pool {
    const fn new() -> Self {
        Self { spare: Vec::new(), lent: VecDeque::new() }
    }

    /// A node that has come home, or else a new one.
    fn restock(&mut self) -> Link {
        // SAFETY: a lent node stays until its lender closes the loan (invariant 2), and this pool
        // has not. Acquire: the queue's uses of the node come before the next one.
        let is_home = |loan: &Loan| unsafe { &(*loan.node).loan }.load(Acquire) == RETURNED;
        let home = self.lent.iter().take(LOANS_CHECKED).position(is_home);
        // After a miss, move on by only half. The new node is then lent into the middle of the run
        // of loans that are out, so that the same run cannot cause another miss.
        self.lent.rotate_left(home.unwrap_or(self.lent.len().min(LOANS_CHECKED / 2)));
        if let Some(Loan { node, .. }) = home.and_then(|_| self.lent.pop_front()) {
            // SAFETY: the loan is over, so the node is ours alone.
            unsafe { &(*node).loan }.store(OPEN, Relaxed);
            return node;
        }
        #[cfg(all(test, not(heartlock_loom)))]
        ALLOCATED.set(ALLOCATED.get() + 1);
        Box::into_raw(Box::new(Node {
            next: AtomicPtr::new(NULL),
            prev: AtomicPtr::new(NULL),
            state: AtomicU32::new(0),
            loan: AtomicU8::new(OPEN),
            audit: Audit::new(),
            heartbeat: Heartbeat(AtomicU64::new(0)),
        }))
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for &node in &self.spare {
            // SAFETY: only this pool can reach a spare node (invariant 1), and the pool is going.
            unsafe { destroy(node) };
        }
        for loan in &self.lent {
            // SAFETY: this is the lender's side of the loan.
            unsafe { close_loan(loan.node, ORPHANED) };
        }
    }
}
