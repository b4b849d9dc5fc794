//! The condvar's futures.

use std::fmt;
use std::mem::replace;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;
use pin_project::pin_project;

use super::guard::CondvarGuard;
use super::guard::sealed::{Heir, Origin};
use super::raw::{Listener, Notified, RawCondvar};
use crate::error::TimeoutError;
use crate::observe::Site;
use crate::wait::{Sleeper, polled_after_completion};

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
    #[pin]
    listener: Option<Listener<'a>>,
    /// Present from the first poll until the last.
    #[pin]
    relock: Option<G::Relock>,
    notification: Notification<'a>,
}

/// One that the listener has taken, and passes on unless it gets the mutex back.
struct Notification<'a> {
    condvar: &'a RawCondvar,
    notified: Option<Notified>,
    /// It is also passed on if the listener is skipped while it waits for the mutex.
    has_heir: bool,
}

impl Drop for Notification<'_> {
    fn drop(&mut self) {
        if self.notified == Some(Notified::Alone) {
            self.condvar.notify_one();
        }
    }
}

impl<'a, G: CondvarGuard> Wait<'a, G> {
    pub(super) fn new(condvar: &'a RawCondvar, guard: G, site: Site) -> Self {
        let notification = Notification { condvar, notified: None, has_heir: false };
        Self { condvar, site, guard: Some(guard), listener: None, relock: None, notification }
    }

    fn poll_notified(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut this = self.project();
        if this.notification.notified.is_some() {
            return Poll::Ready(());
        } else if this.guard.is_some() {
            this.listener.set(Some(this.condvar.listener(*this.site)));
        }
        let Some(listener) = this.listener.as_mut().as_pin_mut() else { polled_after_completion() };
        // Joining comes before unlocking, so no notification falls between the two.
        let notified = listener.step(Sleeper::task(cx.waker()));
        if let Some(guard) = this.guard.take() {
            this.relock.set(Some(G::unlock_for_condvar(guard, Origin(*this.site))));
        }
        this.notification.notified = notified;
        if notified.is_none() {
            return Poll::Pending;
        }
        this.listener.set(None);
        Poll::Ready(())
    }

    /// Leaves the condvar's queue, and passes on a notification that is on its way.
    fn stop_listening(self: Pin<&mut Self>) {
        self.project().listener.set(None);
    }

    fn poll_relock(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<G> {
        let mut this = self.as_mut().project();
        let Some(mut relock) = this.relock.as_mut().as_pin_mut() else { polled_after_completion() };
        let progress = relock.as_mut().poll(cx);
        let is_alone = this.notification.notified == Some(Notified::Alone);
        if progress.is_pending() && is_alone && !replace(&mut this.notification.has_heir, true) {
            G::bequeath_for_condvar(relock, Heir(this.condvar.notifier()));
        }
        let guard = ready!(progress);
        this.notification.notified = None;
        this.relock.set(None);
        self.stop_listening();
        Poll::Ready(guard)
    }
}

impl<G: CondvarGuard> Future for Wait<'_, G> {
    type Output = G;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<G> {
        ready!(self.as_mut().poll_notified(cx));
        self.poll_relock(cx)
    }
}

impl<G: CondvarGuard> FusedFuture for Wait<'_, G> {
    fn is_terminated(&self) -> bool {
        self.guard.is_none() && self.relock.is_none()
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

/// The future of [`Condvar::wait_with_timer`](super::Condvar::wait_with_timer), and of
/// `wait_timeout`.
///
/// It holds the mutex until first polled. It panics if polled after it has completed.
#[must_use = "futures do nothing unless polled"]
#[pin_project]
pub struct WaitWithTimer<'a, G: CondvarGuard, F> {
    #[pin]
    wait: Wait<'a, G>,
    #[pin]
    timer: F,
    /// Present once it only waits for the mutex.
    ending: Option<Result<(), TimeoutError>>,
}

impl<'a, G: CondvarGuard, F> WaitWithTimer<'a, G, F> {
    pub(super) fn new(wait: Wait<'a, G>, timer: F) -> Self {
        Self { wait, timer, ending: None }
    }
}

impl<G: CondvarGuard, F: Future> Future for WaitWithTimer<'_, G, F> {
    type Output = (G, Result<(), TimeoutError>);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let ending = match this.ending {
            Some(ending) => ending,
            None if this.wait.as_mut().poll_notified(cx).is_ready() => this.ending.insert(Ok(())),
            None => {
                ready!(this.timer.poll(cx));
                this.wait.as_mut().stop_listening();
                this.ending.insert(Err(TimeoutError(())))
            }
        };
        this.wait.poll_relock(cx).map(|guard| (guard, ending.clone()))
    }
}

impl<G: CondvarGuard, F: Future> FusedFuture for WaitWithTimer<'_, G, F> {
    fn is_terminated(&self) -> bool {
        self.wait.is_terminated()
    }
}

impl<G: CondvarGuard, F> fmt::Debug for WaitWithTimer<'_, G, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitWithTimer").finish_non_exhaustive()
    }
}
