//! The condvar's futures.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project::pin_project;

use super::guard::CondvarGuard;
use super::guard::sealed::{Bequest, Origin};
use super::raw::RawCondvar;
use crate::observe::Site;
use crate::queue::Heir;
use crate::wait::{BoundWaiter, Sleeper, polled_after_completion};

/// The future of [`Condvar::wait`](super::Condvar::wait).
///
/// It holds the mutex until first polled. It panics if polled after it has completed.
#[must_use = "futures do nothing unless polled"]
#[pin_project]
pub struct Wait<'a, G: CondvarGuard> {
    condvar: &'a RawCondvar,
    site: Site,
    /// Present until the first poll.
    guard: Option<G>,
    /// Present from the first poll until the last.
    #[pin]
    listener: Option<BoundWaiter<'a, RawCondvar>>,
    #[pin]
    relock: Option<G::Relock>,
    notification: Notification<'a>,
}

/// One that the listener has taken, and passes on unless it gets the mutex back.
struct Notification<'a> {
    condvar: &'a RawCondvar,
    heir: Option<Heir>,
}

impl Drop for Notification<'_> {
    fn drop(&mut self) {
        if self.heir.is_some() {
            self.condvar.notify_one();
        }
    }
}

impl<'a, G: CondvarGuard> Wait<'a, G> {
    pub(super) fn new(condvar: &'a RawCondvar, guard: G, site: Site) -> Self {
        let notification = Notification { condvar, heir: None };
        Self { condvar, site, guard: Some(guard), listener: None, relock: None, notification }
    }
}

impl<G: CondvarGuard> Future for Wait<'_, G> {
    type Output = G;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<G> {
        let mut this = self.project();
        if this.guard.is_some() {
            this.listener.set(Some(this.condvar.listener(*this.site)));
        }
        let Some(mut listener) = this.listener.as_mut().as_pin_mut() else {
            polled_after_completion()
        };
        // Joining comes before unlocking, so no notification falls between the two.
        let outcome = listener.as_mut().step(Sleeper::task(cx.waker()));
        if let Some(guard) = this.guard.take() {
            this.relock.set(Some(G::unlock_for_condvar(guard, Origin(*this.site))));
        }
        let (Some((_, taken)), Some(relock)) = (outcome, this.relock.as_pin_mut()) else {
            return Poll::Pending;
        };
        let heir = &mut this.notification.heir;
        *heir = heir.take().or_else(|| this.condvar.heir(taken));
        let guard = ready!(G::poll_for_condvar(relock, cx, Bequest(heir.as_ref())));
        *heir = None;
        this.listener.set(None);
        Poll::Ready(guard)
    }
}

impl<G: CondvarGuard> FusedFuture for Wait<'_, G> {
    fn is_terminated(&self) -> bool {
        self.guard.is_none() && self.listener.is_none()
    }
}

impl<G: CondvarGuard> fmt::Debug for Wait<'_, G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wait").finish_non_exhaustive()
    }
}

/// The future of [`Condvar::wait_while`](super::Condvar::wait_while).
///
/// It holds the mutex until first polled. It panics if polled after it has completed.
#[must_use = "futures do nothing unless polled"]
#[pin_project]
pub struct WaitWhile<'a, G: CondvarGuard, F> {
    #[pin]
    wait: Wait<'a, G>,
    condition: F,
}

impl<'a, G: CondvarGuard, F> WaitWhile<'a, G, F> {
    pub(super) fn new(wait: Wait<'a, G>, condition: F) -> Self {
        Self { wait, condition }
    }
}

impl<G: CondvarGuard, F: FnMut(&mut G::Target) -> bool> Future for WaitWhile<'_, G, F> {
    type Output = G;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<G> {
        let mut this = self.project();
        let mut guard = match this.wait.as_mut().project().guard.take() {
            Some(guard) => guard,
            None => ready!(this.wait.as_mut().poll(cx)),
        };
        while (this.condition)(&mut guard) {
            let (condvar, site) = (this.wait.condvar, this.wait.site);
            this.wait.set(Wait::new(condvar, guard, site));
            guard = ready!(this.wait.as_mut().poll(cx));
        }
        Poll::Ready(guard)
    }
}

impl<G: CondvarGuard, F: FnMut(&mut G::Target) -> bool> FusedFuture for WaitWhile<'_, G, F> {
    fn is_terminated(&self) -> bool {
        self.wait.is_terminated()
    }
}

impl<G: CondvarGuard, F> fmt::Debug for WaitWhile<'_, G, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitWhile").finish_non_exhaustive()
    }
}
