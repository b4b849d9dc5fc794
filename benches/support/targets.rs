//! The loop that a task runs on each async primitive, and the check that it kept its promise.
//!
//! Writers read the counter on entry and store it on exit, so any overlap loses an increment.

use std::hint::black_box;
use std::iter;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures::executor::block_on;
use tokio::task::yield_now;

use super::load::{Load, Primitive};
use super::locks::{AsyncMutex, AsyncRwLock, AsyncSemaphore};
use super::pass::{Padded, Participant, Probe};

pub(super) trait Target: Send + Sync + 'static {
    /// Acquires, works and releases until the pass is over. `index` tells the tasks apart.
    fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        me: Participant<P>,
    ) -> impl Future<Output = Participant<P>> + Send;

    /// The protected counter, once every task has stopped.
    fn final_count(&self) -> u64;
}

// These are macros because a nested future would add its own stores to every operation.

macro_rules! repeat {
    ($load:ident, $me:ident, $operation:expr) => {
        loop {
            for _ in 0..$load.operations_per_yield {
                $operation;
                $load.outside.run(&mut $me.chain);
                if !$me.finish_operation() {
                    return $me;
                }
            }
            yield_now().await;
        }
    };
}

macro_rules! wait_for {
    ($me:ident, $acquisition:expr) => {{
        $me.probe.begin_wait();
        let guard = $acquisition.await;
        $me.probe.end_wait();
        guard
    }};
}

macro_rules! hold {
    ($load:ident, $me:ident) => {
        $load.inside.run(&mut $me.chain);
        if $load.yields_inside {
            yield_now().await;
        }
    };
}

macro_rules! increment {
    ($load:ident, $me:ident, $acquisition:expr) => {{
        let mut guard = wait_for!($me, $acquisition);
        let seen = *guard;
        hold!($load, $me);
        *guard = seen + 1;
        $me.increments += 1;
    }};
}

pub(super) struct Exclusive<M>(pub(super) Padded<M>);

impl<M: AsyncMutex> Target for Exclusive<M> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        repeat!(load, me, increment!(load, me, self.0.lock()))
    }

    fn final_count(&self) -> u64 {
        *block_on(self.0.lock())
    }
}

pub(super) struct ReadWrite<L>(pub(super) Padded<L>);

impl<L: AsyncRwLock> Target for ReadWrite<L> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        let Primitive::RwLock { read_percent } = load.primitive else {
            unreachable!("a load on another primitive")
        };
        // Writes are evenly spaced, and each task starts at a different point between two.
        let mut write_credit = (index * 37 % 100) as u32;
        repeat!(load, me, {
            write_credit += 100 - read_percent;
            if write_credit >= 100 {
                write_credit -= 100;
                increment!(load, me, self.0.write());
            } else {
                let guard = wait_for!(me, self.0.read());
                let seen = *guard;
                hold!(load, me);
                assert!(*black_box(&*guard) == seen, "a writer got in beside a reader");
            }
        })
    }

    fn final_count(&self) -> u64 {
        *block_on(self.0.write())
    }
}

pub(super) struct Admission<S> {
    semaphore: Padded<S>,
    permits: usize,
    /// Protected by the semaphore if that has one permit, and unused otherwise.
    count: Padded<AtomicU64>,
    holders: Padded<AtomicU64>,
}

impl<S> Admission<S> {
    pub(super) fn new(semaphore: S, permits: usize) -> Self {
        Self {
            semaphore: Padded(semaphore),
            permits,
            count: Padded::default(),
            holders: Padded::default(),
        }
    }
}

impl<S: AsyncSemaphore> Target for Admission<S> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        repeat!(load, me, {
            let _permit = wait_for!(me, self.semaphore.acquire());
            let seen = (self.permits == 1).then(|| self.count.load(Relaxed));
            if P::THOROUGH {
                let others = self.holders.fetch_add(1, Relaxed);
                assert!(others < self.permits as u64, "more holders than permits");
            }
            hold!(load, me);
            if P::THOROUGH {
                self.holders.fetch_sub(1, Relaxed);
            }
            if let Some(seen) = seen {
                self.count.store(seen + 1, Relaxed);
                me.increments += 1;
            }
        })
    }

    fn final_count(&self) -> u64 {
        let free = iter::from_fn(|| self.semaphore.try_acquire()).take(self.permits + 1);
        assert_eq!(Vec::from_iter(free).len(), self.permits, "permits were lost or made");
        self.count.load(Relaxed)
    }
}
