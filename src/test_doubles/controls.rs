//! What unit tests and models control: the clock, the watchdog, and a hook before each atomic step.
//!
//! All are per OS thread. Loom runs all of a model's threads on one, so they share the clock.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

thread_local! {
    static CLOCK: RefCell<Option<ManualClock>> = const { RefCell::new(None) };
    static HOOK: RefCell<Option<Box<dyn FnMut()>>> = const { RefCell::new(None) };
    static NUMBERS: Cell<u32> = const { Cell::new(0) };
    static NAPS: Cell<u32> = const { Cell::new(0) };
    static TABLE: usize = NEXT_TABLE.fetch_add(1, Relaxed) % TABLES;
}

/// A clock that moves only when told to. Clones share one time, and one stand-in for the watchdog.
#[derive(Clone)]
pub(crate) struct ManualClock {
    now: Arc<AtomicU64>,
    nanos_per_read: u64,
    table: usize,
    watchdog: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
    desk: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
}

fn nanos(span: Duration) -> u64 {
    span.as_nanos().try_into().unwrap()
}

impl ManualClock {
    pub(crate) fn frozen() -> Self {
        Self::moving_per_read(Duration::ZERO)
    }

    /// Each reading moves the time on, so a timed spin ends after a known number of rounds.
    pub(crate) fn moving_per_read(span: Duration) -> Self {
        Self {
            now: Arc::new(AtomicU64::new(1_000_000_000)),
            nanos_per_read: nanos(span),
            table: TABLE.with(|table| *table),
            watchdog: Arc::default(),
            desk: Arc::default(),
        }
    }

    pub(crate) fn moves_when_read(&self) -> bool {
        self.nanos_per_read != 0
    }

    /// Makes this the calling thread's clock.
    pub(crate) fn install(&self) -> Self {
        CLOCK.set(Some(self.clone()));
        self.clone()
    }

    /// Reads the time without moving it.
    pub(crate) fn peek_nanos(&self) -> u64 {
        self.now.load(Relaxed)
    }

    pub(crate) fn advance(&self, span: Duration) {
        self.now.fetch_add(nanos(span), Relaxed);
    }

    pub(crate) fn watchdog<W: Any + Send + Sync>(&self, new: impl FnOnce() -> W) -> &W {
        self.watchdog.get_or_init(|| Box::new(new())).downcast_ref().expect("one kind of stand-in")
    }

    /// Where locks on this clock leave things for the monitor.
    pub(crate) fn desk<D: Any + Send + Sync>(&self, new: impl FnOnce() -> D) -> &D {
        self.desk.get_or_init(|| Box::new(new())).downcast_ref().expect("one kind of desk")
    }
}

pub(crate) fn manual_clock() -> Option<ManualClock> {
    CLOCK.try_with(|clock| clock.borrow().clone()).ok()?
}

pub(super) fn manual_now() -> Option<u64> {
    manual_clock().map(|clock| clock.now.fetch_add(clock.nanos_per_read, Relaxed))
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

pub(super) fn note_nap() {
    NAPS.set(NAPS.get() + 1);
}

/// How often this thread has slept for another that was in its way.
pub(crate) fn naps() -> u32 {
    NAPS.get()
}

pub(super) fn restart_numbers() {
    NUMBERS.set(0);
}

/// For a thread or a task. The numbers are the same each time that a scene is played.
pub(crate) fn next_number() -> u32 {
    NUMBERS.set(NUMBERS.get() + 1);
    NUMBERS.get()
}

/// With few rows of readers' slots, and one slot in each, tests soon find a slot taken.
pub(super) const FEW_ROWS: u32 = 2;
/// One for each test's thread, so that tests do not match each other's slots.
pub(crate) const TABLES: usize = 1 << 10;
static NEXT_TABLE: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn table() -> usize {
    manual_clock().map_or(TABLES, |clock| clock.table)
}
