//! Who has made a call, in words.

use std::fmt;

use crate::observe::on::ledger::Ledger;
use crate::observe::on::who::Who;

/// The tokio task that asked for a lock or, outside any, the thread.
///
/// It prints as `task 12`, `thread 3 "main"` or `thread 4 (exited)`. Threads are numbered in the
/// order that they first used a lock.
#[derive(Clone, Debug)]
pub struct Actor(Identity);

#[derive(Clone, Debug)]
enum Identity {
    Task(u64),
    Thread { number: u32, name: Option<Box<str>> },
    ExitedThread { number: u32 },
}

impl Actor {
    pub(super) fn of(who: Who) -> Self {
        let ledger = || Ledger::all().find(|ledger| ledger.thread() == Some(who));
        Self(match who.task_or_thread() {
            Ok(id) => Identity::Task(id),
            Err(number) => match ledger() {
                Some(ledger) => Identity::Thread { number, name: ledger.name() },
                None => Identity::ExitedThread { number },
            },
        })
    }

    /// The number that the task's `tokio::task::Id` prints as. Needs the `tokio` feature.
    pub fn task_id(&self) -> Option<u64> {
        match self.0 {
            Identity::Task(id) => Some(id),
            _ => None,
        }
    }

    /// The thread's name, if this is a thread that has one and has not exited. It is not known for a
    /// thread that has made only `try_` calls.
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
