//! A future polled by hand, so that a test decides when it runs and sees when it is woken.

use std::sync::atomic::AtomicPtr;
use std::sync::{Arc, Condvar, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use futures::future::BoxFuture;

use super::patience::hang_limit;

/// Remembers a wake.
#[derive(Default)]
pub(crate) struct Alarm {
    rung: Mutex<bool>,
    changed: Condvar,
}

impl Alarm {
    pub(crate) fn has_rung(&self) -> bool {
        *self.rung.lock().unwrap()
    }

    pub(crate) fn reset(&self) {
        *self.rung.lock().unwrap() = false;
    }

    pub(crate) fn rings_within(&self, limit: Duration) -> bool {
        let rung = self.rung.lock().unwrap();
        *self.changed.wait_timeout_while(rung, limit, |rung| !*rung).unwrap().0
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        *self.rung.lock().unwrap() = true;
        self.changed.notify_all();
    }
}

pub(crate) struct Waiter<'a, T> {
    pub(crate) future: BoxFuture<'a, T>,
    pub(crate) alarm: Arc<Alarm>,
}

impl<'a, T> Waiter<'a, T> {
    pub(crate) fn new(future: impl Future<Output = T> + Send + 'a) -> Self {
        Self { future: Box::pin(future), alarm: Arc::default() }
    }

    #[track_caller]
    pub(crate) fn parked(future: impl Future<Output = T> + Send + 'a) -> Self {
        let mut waiter = Self::new(future);
        assert!(waiter.poll_once().is_none(), "the waiter should have had to wait");
        waiter
    }

    /// For a waiter that only a silent one holds back. If this thread is preempted as it joins, the
    /// skip can come within the first poll, and then the output is kept for the next.
    pub(crate) fn held_back(future: impl Future<Output = T> + Send + 'a) -> Self
    where
        T: Send + 'a,
    {
        let mut waiter = Self::new(future);
        if let Some(output) = waiter.poll_once() {
            waiter.future = Box::pin(std::future::ready(output));
            waiter.alarm.wake_by_ref();
        }
        waiter
    }

    pub(crate) fn poll_with(&mut self, waker: &Waker) -> Option<T> {
        match self.future.as_mut().poll(&mut Context::from_waker(waker)) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        }
    }

    pub(crate) fn poll_once(&mut self) -> Option<T> {
        self.alarm.reset();
        self.poll_with(&Arc::clone(&self.alarm).into())
    }

    /// Polls until the future is done or asleep. A poll that wakes itself is neither.
    pub(crate) fn poll(&mut self) -> Option<T> {
        loop {
            let output = self.poll_once();
            if output.is_some() || !self.is_woken() {
                return output;
            }
        }
    }

    pub(crate) fn is_woken(&self) -> bool {
        self.alarm.has_rung()
    }

    #[track_caller]
    pub(crate) fn assert_waits(&mut self) {
        assert!(self.poll().is_none(), "the waiter should have had to wait");
    }

    #[track_caller]
    pub(crate) fn await_wake(&self) {
        assert!(self.alarm.rings_within(hang_limit()), "the waiter was left asleep");
    }

    /// Completes a waiter that must have been woken already, and must need no further wake.
    #[track_caller]
    pub(crate) fn served(mut self) -> T {
        assert!(self.is_woken(), "the waiter should have been woken by now");
        self.poll().expect("the waiter was woken in vain")
    }

    /// Answers every wake until the future is done. It never polls unasked, so a lost wake shows.
    #[track_caller]
    pub(crate) fn finish(mut self) -> T {
        loop {
            self.await_wake();
            if let Some(output) = self.poll_once() {
                return output;
            }
        }
    }

    /// Never drops the future. It stays reachable, so that a leak checker reports only real leaks.
    pub(crate) fn leak(self) {
        static LEAKED: Mutex<Vec<AtomicPtr<()>>> = Mutex::new(Vec::new());
        let future = Box::into_raw(Box::new(self.future));
        LEAKED.lock().unwrap().push(AtomicPtr::new(future.cast()));
    }
}
