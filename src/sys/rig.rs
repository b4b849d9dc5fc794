//! What unit tests and models control: the clock, the watchdog, and a hook before each atomic step.
//!
//! All are per OS thread. Loom runs all of a model's threads on one, so they share the clock.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::clock::Tick;

thread_local! {
    static WATCHDOG_STARTS: Cell<bool> = const { Cell::new(true) };
    static CLOCK: RefCell<Option<ManualClock>> = const { RefCell::new(None) };
    static HOOK: RefCell<Option<Box<dyn FnMut()>>> = const { RefCell::new(None) };
}

/// A clock that moves only when told to. Clones share one time.
#[derive(Clone)]
pub(crate) struct ManualClock {
    now: Arc<AtomicU64>,
    nanos_per_read: u64,
    /// How many headers the real watchdog would have.
    enlisted: Arc<AtomicIsize>,
}

impl ManualClock {
    pub(crate) fn frozen() -> Self {
        Self::moving_per_read(Duration::ZERO)
    }

    /// Each reading moves the time on, so a timed spin ends after a known number of rounds.
    pub(crate) fn moving_per_read(span: Duration) -> Self {
        Self {
            now: Arc::new(AtomicU64::new(1_000_000_000)),
            nanos_per_read: Tick::ZERO.after(span).to_bits(),
            enlisted: Arc::default(),
        }
    }

    /// Makes this the calling thread's clock.
    pub(crate) fn install(&self) -> Self {
        CLOCK.set(Some(self.clone()));
        self.clone()
    }

    pub(crate) fn advance(&self, span: Duration) {
        self.now.fetch_add(Tick::ZERO.after(span).to_bits(), Relaxed);
    }
}

pub(crate) fn has_manual_clock() -> bool {
    CLOCK.try_with(|clock| clock.borrow().is_some()).unwrap_or(false)
}

/// A test that moves the clock also plays the watchdog. Gives whether that one can be started.
pub(crate) fn stand_in_watchdog() -> Option<bool> {
    let starts = has_manual_clock().then(|| WATCHDOG_STARTS.get())?;
    change_enlisted(starts.into());
    Some(starts)
}

/// Gives how many headers the real watchdog would have now.
pub(crate) fn change_enlisted(by: isize) -> isize {
    let change = |clock: &ManualClock| clock.enlisted.fetch_add(by, Relaxed) + by;
    CLOCK.with_borrow(|clock| clock.as_ref().map_or(0, change))
}

pub(crate) fn set_watchdog_starts(starts: bool) {
    WATCHDOG_STARTS.set(starts);
}

pub(crate) fn manual_now() -> Option<Tick> {
    let read = |clock: &ManualClock| clock.now.fetch_add(clock.nanos_per_read, Relaxed);
    let now = CLOCK.try_with(|clock| clock.borrow().as_ref().map(read));
    now.ok().flatten().map(Tick::from_bits)
}

/// Runs `body`, calling `hook` before each atomic access that it makes on this thread.
pub(crate) fn with_step_hook<R>(hook: impl FnMut() + 'static, body: impl FnOnce() -> R) -> R {
    HOOK.set(Some(Box::new(hook)));
    let result = body();
    HOOK.set(None);
    result
}

pub(crate) fn step() {
    // Steps that the hook itself takes find it borrowed, and do not count.
    let _ = HOOK.try_with(|hook| {
        if let Ok(Some(hook)) = hook.try_borrow_mut().as_deref_mut() {
            hook();
        }
    });
}
