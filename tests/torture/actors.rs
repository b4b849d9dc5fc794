//! What a task or a thread does to the locks. None holds one while it waits for another.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::FutureExt;
use smol::future::{or, yield_now};

use crate::coverage;
use crate::plan::{Grace, PERMITS, Plan};
use crate::support::hooks::{Touch, panic_quietly, panicking};
use crate::support::locks::{Access, Guard, Locks};
use crate::support::waiter::Waiter;

/// What one round's actors share.
pub(crate) struct Arena {
    pub(crate) plan: Plan,
    pub(crate) locks: Locks,
    /// Attempts to acquire, whatever came of them.
    pub(crate) operations: AtomicU64,
}

impl Arena {
    /// Counts, for the mutex, how many get in while the request is queued.
    async fn take(&self, access: Access) -> Guard<'_> {
        let (mut take, mut queued_at) = (pin!(self.locks.take(access)), None);
        let guard = poll_fn(|cx| {
            let poll = take.as_mut().poll(cx);
            if poll.is_pending() && access == Access::Lock {
                queued_at.get_or_insert_with(|| self.locks.mutex_entries());
            }
            poll
        })
        .await;
        if let Some(queued_at) = queued_at {
            coverage::note_wait(&self.plan, self.locks.mutex_entries() - queued_at - 1);
        }
        guard
    }
}

pub(crate) struct Actor {
    arena: Arc<Arena>,
    rng: Rng,
    operations: u32,
}

impl Actor {
    pub(crate) fn new(arena: &Arc<Arena>, rng: &mut Rng) -> Self {
        Self { arena: Arc::clone(arena), rng: rng.fork(), operations: 0 }
    }

    fn next_access(&mut self) -> Option<Access> {
        let Plan { accesses, operations_each, .. } = self.arena.plan;
        (self.operations < operations_each).then(|| {
            self.operations += 1;
            accesses[self.rng.usize(..accesses.len())]
        })
    }

    /// Which of `kinds` of mischief to make, if any.
    fn mischief(&mut self, kinds: u8) -> Option<u8> {
        (self.rng.u32(..self.arena.plan.mischief_odds) == 0).then(|| self.rng.u8(..kinds))
    }

    fn timeout(&mut self) -> Duration {
        Duration::from_nanos(1 << self.rng.u32(..18))
    }

    pub(crate) async fn run_as_task(mut self) {
        let arena = Arc::clone(&self.arena);
        let locks = &arena.locks;
        while let Some(access) = self.next_access() {
            let take = arena.take(access).map(Some);
            let guard = match self.mischief(4) {
                Some(0) => locks.try_take(access),
                Some(1) => or(take, smol::Timer::after(self.timeout()).map(|_| None)).await,
                Some(2) => or(take, yield_now().map(|()| None)).await,
                // A silent upgrade holds a guard, and so may block everyone.
                Some(3) if arena.plan.grace == Grace::Short && access != Access::Upgrade => {
                    self.leave_unpolled(locks, access).await
                }
                _ => take.await,
            };
            let Some(mut guard) = guard else { continue };
            match self.mischief(3) {
                Some(0) => guard = guard.upgrade().await,
                Some(_) => yield_now().await,
                None => {}
            }
            self.release(guard);
        }
    }

    /// Joins, and then waits behind itself.
    async fn leave_unpolled<'a>(&mut self, locks: &'a Locks, access: Access) -> Option<Guard<'a>> {
        let mut silent = Waiter::new(locks.take(access));
        if let Some(guard) = silent.poll_once() {
            return Some(guard);
        }
        drop(locks.take(access).await);
        if access == Access::Lock {
            coverage::note_skip(&self.arena.plan);
        }
        match self.rng.u8(..8) {
            0 if self.arena.plan.leaks => silent.leak(),
            0..4 => drop(silent),
            _ => return Some(silent.future.await),
        }
        None
    }

    pub(crate) fn run_as_thread(mut self) {
        let arena = Arc::clone(&self.arena);
        let locks = &arena.locks;
        while let Some(access) = self.next_access() {
            let guard = match self.mischief(4) {
                Some(0) => locks.try_take(access),
                Some(1) => locks.block_for(access, self.timeout()),
                Some(2) => locks.block_until(access, Instant::now() + self.timeout()),
                Some(_) => self.wait_with_a_panicking_waker(locks, access),
                None => Some(locks.block(access)),
            };
            let Some(guard) = guard else { continue };
            if self.mischief(4) == Some(0) {
                thread::sleep(self.timeout());
            }
            self.release(guard);
        }
    }

    fn wait_with_a_panicking_waker<'a>(
        &mut self,
        locks: &'a Locks,
        access: Access,
    ) -> Option<Guard<'a>> {
        let mut waiter = Waiter::new(locks.take(access));
        let fatal = [Touch::Clone, Touch::Wake, Touch::Drop][self.rng.usize(..3)];
        let waker = panicking(fatal, Arc::clone(&waiter.alarm).into());
        if self.rng.bool() {
            // So that the panicking waker replaces another.
            if let Some(guard) = waiter.poll_once() {
                return Some(guard);
            }
        }
        let polled = catch_unwind(AssertUnwindSafe(|| waiter.poll_with(&waker))).ok()?;
        polled.or_else(|| Some(waiter.finish()))
    }

    fn release(&mut self, guard: Guard<'_>) {
        match self.mischief(4) {
            Some(0) => drop(guard.downgrade()),
            Some(1) => guard.release_indirectly(),
            Some(2) => drop(catch_unwind(AssertUnwindSafe(move || {
                let _holder = guard;
                panic_quietly()
            }))),
            Some(_) => {
                let count = self.rng.usize(..=PERMITS as usize);
                let semaphore = &self.arena.locks.semaphore;
                semaphore.shrink_permits(count);
                drop(guard);
                semaphore.add_permits(count + semaphore.forget_permits(1));
            }
            None => drop(guard),
        }
    }
}

/// An aborted task has done some operations too.
impl Drop for Actor {
    fn drop(&mut self) {
        self.arena.operations.fetch_add(self.operations.into(), Relaxed);
    }
}
