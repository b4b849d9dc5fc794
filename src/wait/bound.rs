//! A waiter that borrows its lock, and so is safe to drive step by step.

use std::pin::Pin;
use std::task::Poll;

use pin_project::{pin_project, pinned_drop};

use super::patience::has_passed;
use super::request::{Request, Sleeper};
use super::waiter::{Step, Waiter};
use crate::observe::Ending;
use crate::queue::Core;
use crate::sys::Parker;
use crate::sys::clock::Tick;

/// Keeps [`Waiter`]'s contract W. If dropped before its wait has ended, it leaves the queue and
/// passes on its turn.
#[pin_project(PinnedDrop)]
pub(crate) struct BoundWaiter<'a> {
    core: &'a Core,
    request: Request,
    ending: Option<Ending>,
    #[pin]
    waiter: Waiter,
}

impl<'a> BoundWaiter<'a> {
    #[inline]
    pub(crate) fn new(core: &'a Core, request: Request) -> Self {
        Self { core, request, ending: None, waiter: Waiter::new() }
    }

    /// Takes one step. Gives how the wait ended, once it has.
    pub(crate) fn step(self: Pin<&mut Self>, sleeper: Sleeper<'_>) -> Option<Ending> {
        let this = self.project();
        if this.ending.is_none() {
            let (Request { demand, wish }, waiter) = (*this.request, &this.waiter);
            let step = Step { core: this.core, demand, sleeper };
            // SAFETY: the waiter is pinned, its lock and request never change, and `drop` cancels
            // the wait (W).
            let progress = unsafe {
                if waiter.has_joined() { waiter.answer(step) } else { waiter.arrive(step, &wish) }
            };
            if let Poll::Ready(ending) = progress {
                *this.ending = Some(ending);
            }
        }
        *this.ending
    }

    /// Parks the thread between steps. `None` if `deadline` comes first.
    #[inline]
    pub(crate) fn block(
        mut self: Pin<&mut Self>,
        parker: &Parker,
        deadline: Tick,
        after_step: impl Fn(),
    ) -> Option<Ending> {
        loop {
            let ending = self.as_mut().step(Sleeper::thread(parker.waker(), &deadline));
            if ending.is_some() || has_passed(deadline) {
                return ending;
            }
            after_step();
            // A waker that the step ran may have blocked in its turn, and used up the wake.
            if self.waiter.is_asleep() {
                parker.park(deadline.min(self.waiter.next_look()).time_left());
            }
        }
    }
}

#[pinned_drop]
impl PinnedDrop for BoundWaiter<'_> {
    #[inline]
    fn drop(self: Pin<&mut Self>) {
        if self.waiter.has_joined() {
            // SAFETY: the waiter has joined this lock's queue.
            unsafe { self.waiter.cancel(self.core, self.request.wish.nature()) };
        }
    }
}
