//! The loop that a task runs on each async primitive, and the check that it kept its promise.
//!
//! Writers read the counter on entry and store it on exit, so any overlap loses an increment.

use std::hint::black_box;
use std::iter;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use arc_swap::ArcSwap;
use futures::executor::block_on;
use tokio::task::yield_now;

use super::load::{Across, Load, Primitive};
use super::pass::{Padded, Participant, Probe};
use super::traits::{AsyncMutex, AsyncRwLock, AsyncSemaphore, BlockingMutex, NewMutex};

pub(super) trait Target: Send + Sync + 'static {
    /// Acquires, works and releases until the pass is over. `index` tells the tasks apart.
    fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        me: Participant<P>,
    ) -> impl Future<Output = Participant<P>> + Send;

    /// The same for a thread.
    fn thread<P: Probe>(&self, _: Load, _: Participant<P>) -> Participant<P> {
        unreachable!("only a plain mutex is loaded with threads")
    }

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
pub(super) use wait_for;

macro_rules! hold {
    ($load:ident, $me:ident) => {
        $load.inside.run(&mut $me.chain);
        if $load.across == Across::Yield {
            yield_now().await;
        } else if $load.across == Across::Sleep {
            // Boxed, so that the other rows' tasks stay small.
            Box::pin(tokio::time::sleep(Duration::from_millis(1))).await;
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

#[inline(always)]
fn increment_without_await<P: Probe, G: std::ops::DerefMut<Target = u64>>(
    load: Load,
    me: &mut Participant<P>,
    lock: impl FnOnce() -> G,
) {
    me.probe.begin_wait();
    let mut guard = lock();
    me.probe.end_wait();
    let seen = *guard;
    load.inside.run(&mut me.chain);
    *guard = seen + 1;
    me.increments += 1;
}

#[inline(always)]
fn thread_loop<P: Probe, G: std::ops::DerefMut<Target = u64>>(
    load: Load,
    mut me: Participant<P>,
    lock: impl Fn() -> G,
) -> Participant<P> {
    loop {
        increment_without_await(load, &mut me, &lock);
        load.outside.run(&mut me.chain);
        if !me.finish_operation() {
            return me;
        }
    }
}

/// Whether the next operation is a write. They are evenly spaced.
pub(super) fn is_write(load: Load, credit: &mut u32) -> bool {
    let Primitive::RwLock { writes_in_100_000 } = load.primitive else {
        unreachable!("a load on another primitive")
    };
    *credit += writes_in_100_000;
    (*credit >= 100_000).then(|| *credit -= 100_000).is_some()
}

/// Each task starts at a different point between two writes.
pub(super) fn first_credit(index: usize) -> u32 {
    (index * 37_123 % 100_000) as u32
}

pub(super) struct Blocking<M>(pub(super) Padded<M>);

impl<M: BlockingMutex> Target for Blocking<M> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        repeat!(load, me, increment_without_await(load, &mut me, || self.0.lock()))
    }

    fn thread<P: Probe>(&self, load: Load, me: Participant<P>) -> Participant<P> {
        thread_loop(load, me, || self.0.lock())
    }

    fn final_count(&self) -> u64 {
        *self.0.lock()
    }
}

#[derive(Default)]
pub(super) struct Swapped(Padded<ArcSwap<u64>>);

impl Target for Swapped {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        let mut credit = first_credit(index);
        repeat!(load, me, {
            me.probe.begin_wait();
            let seen = is_write(load, &mut credit).then(|| self.0.rcu(|count| **count + 1));
            let read = seen.is_none().then(|| self.0.load());
            me.probe.end_wait();
            me.increments += u64::from(black_box(read.as_deref()).is_none());
            load.inside.run(&mut me.chain);
        })
    }

    fn final_count(&self) -> u64 {
        **self.0.load()
    }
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

    fn thread<P: Probe>(&self, load: Load, me: Participant<P>) -> Participant<P> {
        thread_loop(load, me, || self.0.blocking_lock())
    }

    fn final_count(&self) -> u64 {
        *block_on(self.0.lock())
    }
}

pub(super) struct Fresh<M, N> {
    new_mutex: N,
    /// The sum of the counters of the locks that have been dropped. There is only one task.
    retired: AtomicU64,
    mutex: PhantomData<M>,
}

impl<M, N> Fresh<M, N> {
    pub(super) fn new(new_mutex: N) -> Self {
        Self { new_mutex, retired: AtomicU64::new(0), mutex: PhantomData }
    }
}

impl<M: AsyncMutex, N: NewMutex<M>> Target for Fresh<M, N> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        repeat!(load, me, {
            let mutex = (self.new_mutex)();
            increment!(load, me, black_box(&mutex).lock());
            self.retired.store(self.retired.load(Relaxed) + mutex.into_count(), Relaxed);
        })
    }

    fn final_count(&self) -> u64 {
        self.retired.load(Relaxed)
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
        let mut credit = first_credit(index);
        repeat!(load, me, {
            if is_write(load, &mut credit) {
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
