//! What a waiter wants, and who is waiting.

use std::task::Waker;

use crate::observe::Wish;
use crate::queue::Demand;
use crate::sys::clock::Tick;

#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) demand: Demand,
    pub(crate) wish: Wish,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Racer {
    Task,
    /// A blocking call. No spin outlasts its deadline.
    Thread(Tick),
}

#[derive(Clone, Copy)]
pub(crate) struct Sleeper<'a> {
    pub(super) waker: &'a Waker,
    /// For a blocking call.
    deadline: Option<&'a Tick>,
}

impl<'a> Sleeper<'a> {
    #[inline(always)]
    pub(crate) fn task(waker: &'a Waker) -> Self {
        Self { waker, deadline: None }
    }

    #[inline(always)]
    pub(crate) fn thread(waker: &'a Waker, deadline: &'a Tick) -> Self {
        Self { waker, deadline: Some(deadline) }
    }

    #[inline(always)]
    pub(super) fn is_thread(self) -> bool {
        self.deadline.is_some()
    }

    #[inline(always)]
    pub(super) fn deadline(self) -> Option<Tick> {
        self.deadline.copied()
    }

    #[inline(always)]
    pub(super) fn racer(self) -> Racer {
        self.deadline.map_or(Racer::Task, |&deadline| Racer::Thread(deadline))
    }
}
