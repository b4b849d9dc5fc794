//! A waiter that borrows its gate, and so is safe to drive step by step.

use std::pin::Pin;
use std::task::Poll;

use pin_project::{pin_project, pinned_drop};

use super::patience::has_passed;
use super::request::{Request, Sleeper};
use super::waiter::{Outcome, Waiter};
use crate::queue::Gate;
use crate::sys::Parker;
use crate::sys::clock::Tick;

/// Keeps [`Waiter`]'s contract W. If dropped before its wait has ended, it leaves the queue and
/// passes on its turn.
#[pin_project(PinnedDrop)]
pub(crate) struct BoundWaiter<'a, G: Gate> {
    gate: &'a G,
    request: Request,
    outcome: Option<Outcome>,
    #[pin]
    waiter: Waiter,
}

impl<'a, G: Gate> BoundWaiter<'a, G> {
    #[inline]
    pub(crate) fn new(gate: &'a G, request: Request) -> Self {
        Self { gate, request, outcome: None, waiter: Waiter::new() }
    }

    /// Takes one step. Gives how the wait ended, once it has.
    #[inline]
    pub(crate) fn step(self: Pin<&mut Self>, sleeper: Sleeper<'_>) -> Option<Outcome> {
        let this = self.project();
        if this.outcome.is_none() {
            // SAFETY: W.
            let progress =
                unsafe { this.waiter.step(*this.gate, *this.request, sleeper, (true, None)) };
            if let Poll::Ready(outcome) = progress {
                *this.outcome = Some(outcome);
            }
        }
        *this.outcome
    }

    /// Parks the thread between steps. `None` if `deadline` comes first.
    #[inline]
    pub(crate) fn block(
        mut self: Pin<&mut Self>,
        parker: &Parker,
        deadline: Tick,
    ) -> Option<Outcome> {
        loop {
            let outcome = self.as_mut().step(Sleeper::thread(parker.waker(), deadline));
            if outcome.is_some() || has_passed(deadline) {
                return outcome;
            }
            // A waker that the step ran may have blocked in its turn, and used up the wake.
            if self.as_mut().project().waiter.is_asleep() {
                parker.park(deadline.time_left());
            } else {
                crate::sys::spin_loop();
            }
        }
    }
}

#[pinned_drop]
impl<G: Gate> PinnedDrop for BoundWaiter<'_, G> {
    #[inline]
    fn drop(self: Pin<&mut Self>) {
        let mut this = self.project();
        if this.waiter.as_mut().has_node() {
            // SAFETY: W.
            unsafe { this.waiter.cancel(*this.gate) };
        }
    }
}
