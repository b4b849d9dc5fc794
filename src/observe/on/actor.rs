//! Who is running: a tokio task, or else a thread.

use std::cell::{Cell, OnceCell};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, thread};

use super::registry::Registry;
use crate::runtime;
use crate::sys::panic::contain;

static THREADS: Registry<Nameplate> = Registry::new();

thread_local! {
    /// Has no destructor, so it can be read to the thread's very end.
    static THIS_THREAD: Cell<Option<Who>> = const { Cell::new(None) };
    /// Keeps this thread in the registry until it exits.
    static NAMEPLATE: OnceCell<Arc<Nameplate>> = const { OnceCell::new() };
}

/// A task's id, or a thread's number with the top bit set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Who(pub(super) u64);

struct Nameplate {
    who: Who,
    name: Option<Arc<str>>,
}

impl Who {
    const THREAD: u64 = 1 << (u64::BITS - 1);

    #[inline]
    pub(super) fn current() -> Self {
        Self::current_task().or_else(|| THIS_THREAD.get()).unwrap_or_else(Self::new_thread)
    }

    /// Unlike [`current`](Self::current) it allocates nothing, so it will do under the queue's lock.
    #[inline]
    pub(super) fn current_task() -> Option<Self> {
        runtime::task_id().map(|id| Self(id & !Self::THREAD))
    }

    #[cold]
    fn new_thread() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let who = Self(NEXT.fetch_add(1, Relaxed) | Self::THREAD);
        THIS_THREAD.set(Some(who));
        // A thread that is already exiting goes without a name.
        let _ = NAMEPLATE.try_with(|cell| {
            // Some versions of std panic if this is called from a thread-local's destructor.
            let name = contain(|| thread::current().name().map(Arc::from));
            let nameplate = Arc::new(Nameplate { who, name: name.flatten() });
            THREADS.join(Arc::downgrade(cell.get_or_init(|| nameplate)));
        });
        who
    }

    pub(super) fn is_thread(self) -> bool {
        self.0 & Self::THREAD != 0
    }
}

/// The names of the threads that are alive, fetched when first needed.
///
/// Make it after reading the records, or a new thread will be taken for one that has exited.
#[derive(Default)]
pub(crate) struct Names(OnceCell<HashMap<Who, Option<Arc<str>>>>);

impl Names {
    pub(crate) fn actor(&self, who: Who) -> Actor {
        if !who.is_thread() {
            return Actor(Identity::Task(who.0));
        }
        let fetch = || THREADS.members().iter().map(|it| (it.who, it.name.clone())).collect();
        let number = who.0 & !Who::THREAD;
        Actor(match self.0.get_or_init(fetch).get(&who) {
            Some(name) => Identity::Thread { number, name: name.clone() },
            None => Identity::ExitedThread { number },
        })
    }
}

/// The tokio task that asked for a lock or, outside any, the thread.
///
/// It prints as `task 12`, `thread 3 "main"` or `thread 4 (exited)`. Threads are numbered in the
/// order that they first used a lock.
#[derive(Clone, Debug)]
pub struct Actor(Identity);

#[derive(Clone, Debug)]
enum Identity {
    Task(u64),
    Thread { number: u64, name: Option<Arc<str>> },
    ExitedThread { number: u64 },
}

impl Actor {
    /// The number that the task's `tokio::task::Id` prints as. Needs the `tokio` feature.
    pub fn task_id(&self) -> Option<u64> {
        match self.0 {
            Identity::Task(id) => Some(id),
            _ => None,
        }
    }

    /// The thread's name, if this is a thread that has one and has not exited.
    pub fn thread_name(&self) -> Option<&str> {
        match &self.0 {
            Identity::Thread { name, .. } => name.as_deref(),
            _ => None,
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Identity::Task(id) => write!(f, "task {id}"),
            Identity::Thread { number, name: Some(name) } => write!(f, "thread {number} {name:?}"),
            Identity::Thread { number, name: None } => write!(f, "thread {number}"),
            Identity::ExitedThread { number } => write!(f, "thread {number} (exited)"),
        }
    }
}
