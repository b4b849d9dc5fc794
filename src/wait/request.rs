//! What a waiter wants, and who is waiting.

use std::task::Waker;

use crate::observe::{Entry, Wish};
use crate::pace::Task;
use crate::queue::{Demand, Gate, Queue};
use crate::sys::clock::Tick;

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) demand: Demand,
    pub(crate) wish: Wish,
}

impl Request {
    #[inline(always)]
    pub(super) fn begin_wait(self, gate: &impl Gate) -> Entry {
        gate.core().observe(|journal| journal.begin_wait(self.wish)).unwrap_or(Entry::NONE)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sleeper<'a> {
    pub(super) waker: &'a Waker,
    /// For a blocking call. No spin outlasts it.
    deadline: Option<Tick>,
}

impl<'a> Sleeper<'a> {
    #[inline(always)]
    pub(crate) fn task(waker: &'a Waker) -> Self {
        Self { waker, deadline: None }
    }

    #[inline(always)]
    pub(crate) fn thread(waker: &'a Waker, deadline: Tick) -> Self {
        Self { waker, deadline: Some(deadline) }
    }

    #[inline(always)]
    pub(super) fn is_thread(self) -> bool {
        self.deadline.is_some()
    }

    #[inline(always)]
    pub(super) fn deadline(self) -> Tick {
        self.deadline.unwrap_or(Tick::NEVER)
    }

    #[inline(always)]
    pub(super) fn identity(self, queue: Queue<'_>) -> Task {
        if self.is_thread() { Task::BLOCKING } else { Task::current(&**queue) }
    }
}
