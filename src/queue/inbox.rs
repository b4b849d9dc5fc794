//! Headers on their way to the watchdog: a stack that takes no lock and allocates nothing.

use std::sync::Arc;
use std::{iter, ptr};

use super::header::Header;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sys::atomic::{AtomicPtr, fence};
use crate::sys::clock::{AtomicTick, Tick};

pub(super) struct Inbox {
    /// Each pointer in the stack is an `Arc` that it owns.
    top: AtomicPtr<Header>,
    /// When the watchdog will wake by itself, or zero while it is awake.
    alarm: AtomicTick,
}

impl Inbox {
    pub(super) fn new() -> Self {
        Self { top: AtomicPtr::new(ptr::null_mut()), alarm: AtomicTick::new(Tick::ZERO) }
    }

    /// For the watchdog. False if a header has come, and may not have seen the alarm.
    pub(super) fn may_sleep_until(&self, alarm: Tick) -> bool {
        self.alarm.set(alarm);
        fence(SeqCst);
        self.top.load(Relaxed).is_null()
    }

    pub(super) fn note_awake(&self) {
        self.alarm.set(Tick::ZERO);
    }

    /// To be asked after a push: whether the watchdog must be roused to make `first_patrol`.
    pub(super) fn would_sleep_past(&self, first_patrol: Tick) -> bool {
        // Pairs with the fence in `may_sleep_until`: it sees the header, or this sees its alarm.
        fence(SeqCst);
        first_patrol < self.alarm.get()
    }

    /// # Safety
    /// `header` is in no inbox, and the iterator that last took it out has passed it.
    pub(super) unsafe fn push(&self, header: Arc<Header>) {
        let header = Arc::into_raw(header);
        let mut top = self.top.load(Relaxed);
        loop {
            // SAFETY: this thread owns the count until the exchange succeeds.
            unsafe { &*header }.next_enlisted.store(top, Relaxed);
            // Release: publishes the link, and the header.
            match self.top.compare_exchange(top, header.cast_mut(), Release, Relaxed) {
                Ok(_) => return,
                Err(changed) => top = changed,
            }
        }
    }

    /// What the iterator does not yield is leaked.
    pub(super) fn take_all(&self) -> impl Iterator<Item = Arc<Header>> {
        let mut next = self.top.swap(ptr::null_mut(), Acquire);
        iter::from_fn(move || {
            // SAFETY: `push` made the pointer, and the swap took the only copy.
            let header = (!next.is_null()).then(|| unsafe { Arc::from_raw(next) })?;
            next = header.next_enlisted.load(Relaxed);
            Some(header)
        })
    }
}

#[cfg(all(test, heartlock_loom))]
mod models {
    use super::*;
    use crate::policy::Policy;
    use crate::queue::Core;

    #[test]
    fn the_watchdog_does_not_sleep_through_a_push() {
        loom::model(|| {
            let inbox = Arc::new(Inbox::new());
            let shared = inbox.clone();
            let watchdog = loom::thread::spawn(move || shared.may_sleep_until(Tick::NEVER));
            // SAFETY: the header is new.
            unsafe { inbox.push(Core::new((), Policy::DEFAULT).header_or_new().share()) };
            let is_roused = inbox.would_sleep_past(Tick::ZERO);
            assert!(is_roused | !watchdog.join().unwrap());
            assert_eq!(inbox.take_all().count(), 1);
            inbox.note_awake();
            assert!(!inbox.would_sleep_past(Tick::ZERO));
        });
    }

    #[test]
    fn every_header_that_is_pushed_is_taken_once() {
        loom::model(|| {
            let inbox = Arc::new(Inbox::new());
            let pushers = [(); 2].map(|()| {
                let inbox = inbox.clone();
                loom::thread::spawn(move || {
                    let header = Core::new((), Policy::DEFAULT).header_or_new().share();
                    // SAFETY: the header is new.
                    unsafe { inbox.push(header) };
                })
            });
            let early = inbox.take_all().count();
            pushers.into_iter().for_each(|pusher| pusher.join().unwrap());
            assert_eq!(early + inbox.take_all().count(), 2);
        });
    }
}
