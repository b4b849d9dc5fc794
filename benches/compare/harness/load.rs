//! What a benchmark row asks of a lock.

use super::locks::Lock;
use super::work::Work;

#[derive(Clone, Copy)]
pub(crate) enum Primitive {
    Mutex,
    RwLock {
        writes_in_100_000: u32,
    },
    Semaphore {
        permits: usize,
    },
    /// The tasks send, and one more receives. That one does the work inside.
    Channel {
        slots: usize,
    },
    /// A mutex for each of so many keys, made on demand.
    MutexPerKey {
        keys: usize,
    },
    /// A new mutex each time, which nobody else ever sees.
    MutexPerOperation,
    /// A mutex that is taken by a new task each time.
    MutexPerRequest,
    /// A held mutex whose queue is joined and left again, by `at_once` waiters behind `queued`.
    MutexQueue {
        queued: usize,
        at_once: usize,
    },
    /// A held mutex with `queued` waiters, of which so many threads replace one at random.
    MutexChurn {
        queued: usize,
        threads: usize,
    },
}

/// What a holder awaits.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Across {
    Nothing,
    Yield,
    /// Of 1 ms.
    Sleep,
    /// Over a loopback socket.
    RoundTrip,
}

#[derive(Clone, Copy)]
pub(crate) enum Executor {
    Workers(usize),
    CurrentThread,
}

#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub(crate) primitive: Primitive,
    pub(crate) executor: Executor,
    pub(crate) tasks: usize,
    /// They block on the mutex, beside any tasks.
    pub(crate) threads: usize,
    pub(crate) inside: Work,
    pub(crate) outside: Work,
    pub(crate) across: Across,
    /// Most peers never yield by themselves while the lock is free.
    pub(crate) operations_per_yield: u32,
    /// Tasks that never touch the lock, and yield after each `bystander_slice`.
    pub(crate) bystanders: usize,
    pub(crate) bystander_slice: Work,
    /// Each task is in a span of a `tracing` subscriber that prints nothing.
    pub(crate) is_traced: bool,
}

impl Load {
    /// One task that locks, counts and unlocks.
    pub(crate) const UNCONTENDED: Self = Self {
        primitive: Primitive::Mutex,
        // With an idle worker beside it, each yield would wake that worker, at more than the cost
        // of the hundred operations before it.
        executor: Executor::CurrentThread,
        tasks: 1,
        threads: 0,
        inside: Work::NONE,
        outside: Work::NONE,
        across: Across::Nothing,
        operations_per_yield: 100,
        bystanders: 0,
        bystander_slice: Work::NONE,
        is_traced: false,
    };

    pub(crate) const JOIN_AND_DROP: Self =
        Self::UNCONTENDED.on(Primitive::MutexQueue { queued: 10_000, at_once: 1 });

    pub(crate) fn short(tasks: usize) -> Self {
        let work = Work::short();
        Self {
            executor: Executor::Workers(2),
            tasks,
            inside: work,
            outside: work,
            ..Self::UNCONTENDED
        }
    }

    pub(crate) fn across_yield(tasks: usize) -> Self {
        Self { across: Across::Yield, ..Self::short(tasks) }
    }

    pub(crate) const fn on(self, primitive: Primitive) -> Self {
        Self { primitive, ..self }
    }

    /// The same work, by threads in the tasks' place.
    pub(crate) const fn on_threads(self) -> Self {
        Self { threads: self.tasks, tasks: 0, ..self }
    }

    /// The lock that this crate would replace.
    pub(crate) fn base(&self) -> Lock {
        if self.tasks == 0 { Lock::ParkingLot } else { Lock::Tokio }
    }

    /// Where a holder awaits nothing, that includes what a task could use in place of an async lock.
    pub(crate) fn locks(&self) -> Vec<Lock> {
        let (own_kind, others): (_, &[Lock]) = match self.primitive {
            Primitive::Mutex if self.tasks == 0 => (Lock::BLOCKING, &[]),
            Primitive::Mutex => (Lock::MUTEXES, &[Lock::Std, Lock::ParkingLot]),
            Primitive::RwLock { writes_in_100_000: ..=5_000 } => (Lock::SUITES, &[Lock::ArcSwap]),
            Primitive::RwLock { .. } | Primitive::Semaphore { .. } => (Lock::SUITES, &[]),
            Primitive::Channel { .. } => (Lock::CHANNELS, &[]),
            _ => (Lock::MUTEXES, &[]),
        };
        let limit: &[Lock] = match (self.primitive, self.across) {
            (Primitive::MutexPerRequest, _) | (_, Across::Yield) => &[Lock::NoLock],
            _ => &[],
        };
        [own_kind, if self.across == Across::Nothing { others } else { &[] }, limit].concat()
    }
}
