//! A waiter that borrows its gate, and so is safe to drive step by step.

use std::pin::Pin;
use std::task::Poll;

use pin_project::{pin_project, pinned_drop};

use super::patience::has_passed;
use super::waiter::{Request, Waiter};
use crate::observe::Ending;
use crate::queue::{Gate, Sleeper};
use crate::sys::clock::Tick;
use crate::sys::cpu;

/// Keeps [`Waiter`]'s contract W. If dropped before [`finish`](Self::finish), it leaves the queue
/// and passes on its turn.
#[pin_project(PinnedDrop)]
pub(crate) struct BoundWaiter<'a, G: Gate> {
    gate: &'a G,
    request: Request,
    ending: Option<Ending>,
    #[pin]
    waiter: Waiter,
}

impl<'a, G: Gate> BoundWaiter<'a, G> {
    #[inline]
    pub(crate) fn new(gate: &'a G, request: Request) -> Self {
        Self { gate, request, ending: None, waiter: Waiter::new() }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ending.is_some()
    }

    /// Takes one step, with no spin past `deadline`. Gives how the wait ended, once it has.
    #[inline]
    pub(crate) fn advance(
        self: Pin<&mut Self>,
        sleeper: Sleeper<'_>,
        deadline: Tick,
    ) -> Option<Ending> {
        let this = self.project();
        if this.ending.is_none() {
            // SAFETY: W.
            let progress =
                unsafe { this.waiter.advance(*this.gate, *this.request, sleeper, deadline) };
            if let Poll::Ready(ending) = progress {
                *this.ending = Some(ending);
            }
        }
        *this.ending
    }

    /// Parks the thread between steps. `None` if `deadline` comes first.
    #[inline]
    pub(crate) fn block(mut self: Pin<&mut Self>, deadline: Tick) -> Option<Ending> {
        loop {
            let ending = self.as_mut().advance(Sleeper::ThisThread, deadline);
            if ending.is_some() || has_passed(deadline) {
                return ending;
            }
            cpu::park_until(deadline);
        }
    }

    /// Answers the turn that ended the wait, or leaves the queue if it has not ended.
    #[inline]
    pub(crate) fn finish(self: Pin<&mut Self>) {
        let this = self.project();
        match *this.ending {
            // SAFETY: W, and no step has been taken since the one that was ready.
            Some(ending) => unsafe { this.waiter.finish(*this.gate, ending) },
            // SAFETY: W.
            None => unsafe { this.waiter.cancel(*this.gate) },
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
