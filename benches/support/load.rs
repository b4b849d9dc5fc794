//! What a benchmark row asks of a lock.

use super::locks::Lock;
use super::pass::{Length, Outcome, Pass, Probe};
use super::queue::JoinAndDrop;
use super::work::Work;

#[derive(Clone, Copy)]
pub(crate) enum Primitive {
    Mutex,
    RwLock {
        read_percent: u32,
    },
    Semaphore {
        permits: usize,
    },
    /// A mutex taken by threads, one for each of the load's `tasks`.
    BlockingMutex,
    /// A held mutex whose queue is joined and left again.
    MutexQueue {
        queued: usize,
    },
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
    pub(crate) inside: Work,
    pub(crate) outside: Work,
    pub(crate) yields_inside: bool,
    /// Most peers never yield by themselves while the lock is free.
    pub(crate) operations_per_yield: u32,
    /// Tasks that never touch the lock, and yield after each `bystander_slice`.
    pub(crate) bystanders: usize,
    pub(crate) bystander_slice: Work,
}

impl Load {
    /// One task that locks, counts and unlocks.
    pub(crate) const UNCONTENDED: Self = Self {
        primitive: Primitive::Mutex,
        // With an idle worker beside it, each yield would wake that worker, at more than the cost
        // of the hundred operations before it.
        executor: Executor::CurrentThread,
        tasks: 1,
        inside: Work::NONE,
        outside: Work::NONE,
        yields_inside: false,
        operations_per_yield: 100,
        bystanders: 0,
        bystander_slice: Work::NONE,
    };

    pub(crate) const JOIN_AND_DROP: Self =
        Self::UNCONTENDED.on(Primitive::MutexQueue { queued: 10_000 });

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
        Self { yields_inside: true, ..Self::short(tasks) }
    }

    pub(crate) const fn on(self, primitive: Primitive) -> Self {
        Self { primitive, ..self }
    }

    /// The lock that this crate would replace.
    pub(crate) fn base(&self) -> Lock {
        match self.primitive {
            Primitive::BlockingMutex => Lock::Std,
            _ => Lock::Tokio,
        }
    }

    pub(crate) fn locks(&self) -> &'static [Lock] {
        match self.primitive {
            Primitive::Mutex | Primitive::MutexQueue { .. } => Lock::MUTEXES,
            Primitive::RwLock { .. } | Primitive::Semaphore { .. } => Lock::SUITES,
            Primitive::BlockingMutex => Lock::BLOCKING,
        }
    }

    /// Runs one pass on a new lock, and panics if the lock let the protected counter go wrong.
    pub(crate) fn run<P: Probe>(self, lock: Lock, length: Length) -> Outcome<P> {
        let pass = Pass::new(self, lock, length);
        match self.primitive {
            Primitive::Mutex => lock.with_mutex(pass),
            Primitive::RwLock { .. } => lock.with_rwlock(pass),
            Primitive::Semaphore { permits } => lock.with_semaphore(permits, pass),
            Primitive::BlockingMutex => lock.with_blocking_mutex(pass),
            Primitive::MutexQueue { queued } => lock.with_mutex(JoinAndDrop { pass, queued }),
        }
    }
}
