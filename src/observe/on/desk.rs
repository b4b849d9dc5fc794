//! The *desk*: where the locks leave things for the monitor, whose thread runs while there are any.

use std::any::Any;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use tracing::{Dispatch, Span};

use super::outlet::Outlet;
use super::subject::{Key, Subject};
use super::who::Who;
use crate::observe::Share;
use crate::observe::nature::Line;
use crate::policy::Policy;
use crate::sys::fork::PerProcess;
use crate::sys::heap_array::HeapArray;
use crate::sys::panic::lock;
use crate::sys::{HAS_WATCHDOG, os};

const PIGEONHOLES: usize = 256;
/// A program may end as soon as a skip has cured it. So the first skip at each line waits until it has
/// been logged, but for no longer than this.
const TIME_TO_LOG: Duration = Duration::from_millis(20);

/// What the monitor's thread runs. `diagnostics` supplies that, so nothing down here imports it.
pub(crate) trait ReadsTheDesk {
    fn run();
}

/// A call that was refused, or a waiter that gave up.
#[derive(Clone, Copy)]
pub(crate) struct Denial {
    pub(crate) subject: Subject,
    pub(crate) policy: Policy,
    pub(crate) line: Line,
    pub(crate) share: Share,
    /// Nobody has acquired the lock since its last denial was left here.
    pub(crate) is_repeat: bool,
}

/// The skips at one line that have yet to be logged. All but the count is the first one's.
pub(crate) struct Skips {
    pub(crate) subject: Subject,
    pub(crate) id: u64,
    pub(crate) outlet: Option<Arc<Outlet>>,
    pub(crate) who: Who,
    pub(crate) grace: Option<Duration>,
    pub(crate) count: u64,
}

/// What a waiter that was asked has lent, so that an event can be sent as if from its task.
pub(crate) struct Answer {
    pub(crate) from: (Key, Line),
    pub(crate) span: Span,
    pub(crate) audience: Dispatch,
}

#[derive(Default)]
pub(crate) struct Post {
    /// A line stays here for good, which tells its first skip from the rest.
    pub(crate) skips: BTreeMap<Line, Option<Skips>>,
    /// How many lines have had a skip, as of the last time that the monitor logged any.
    lines_logged: usize,
    pub(crate) answers: Vec<Answer>,
    /// The monitor has been asked to wake.
    pub(crate) is_rung: bool,
}

/// The queues that have, or have lately had, a waiter or a message. Each is by its address.
#[derive(Default)]
pub(crate) struct Listed {
    pub(crate) queues: BTreeMap<usize, Weak<dyn Any + Send + Sync>>,
    prune_at: usize,
}

/// The flag lets a denial that is not the first go by with one load.
struct Pigeonhole(AtomicBool, Mutex<Option<Denial>>);

pub(crate) struct Desk {
    /// Each takes the first denial that comes to it between two of the monitor's looks.
    denials: HeapArray<Pigeonhole, PIGEONHOLES>,
    /// It changes at each look, so that a busy lock does not keep hiding the same other one.
    shuffle: AtomicU64,
    /// Locks are taken in this order: forks held off, an inbox of the watchdog's, this, a queue, the post.
    pub(crate) listed: Mutex<Listed>,
    post: Mutex<Post>,
    has_changed: Condvar,
    /// It is only ever swapped. So either a monitor that is stopping sees what was just left here, or
    /// whoever left that sees it stop.
    is_manned: AtomicBool,
}

thread_local!(static HAS_NEW_SKIP: Cell<bool> = const { Cell::new(false) });

impl Desk {
    fn new() -> Self {
        Self {
            denials: HeapArray::new(|| Pigeonhole(AtomicBool::new(false), Mutex::new(None))),
            shuffle: AtomicU64::new(0),
            listed: Mutex::default(),
            post: Mutex::default(),
            has_changed: Condvar::new(),
            is_manned: AtomicBool::new(false),
        }
    }

    #[inline(always)]
    pub(crate) fn with<R>(body: impl FnOnce(&Self) -> R) -> R {
        static DESK: PerProcess<Desk> = PerProcess::new();
        // A test that moves the clock has a desk of its own, and makes the monitor's looks itself.
        #[cfg(test)]
        if let Some(clock) = crate::sys::rig::manual_clock() {
            return body(clock.desk(|| Self { is_manned: AtomicBool::new(true), ..Self::new() }));
        }
        body(DESK.get(Self::new))
    }

    /// On Unix this allocates nothing, and waits for nobody. The program's allocator may be calling.
    #[inline(always)]
    pub(super) fn note_denial(
        &self,
        address: usize,
        policy: Policy,
        denial: impl FnOnce() -> Denial,
    ) {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed = (address as u64).wrapping_mul(GOLDEN_RATIO ^ self.shuffle.load(Relaxed));
        let hole = &self.denials[(mixed >> 56) as usize % PIGEONHOLES];
        if !hole.0.load(Relaxed) {
            self.fill_pigeonhole(hole, policy, denial);
        }
    }

    #[cold]
    #[inline(never)]
    fn fill_pigeonhole(&self, hole: &Pigeonhole, policy: Policy, denial: impl FnOnce() -> Denial) {
        let Pigeonhole(is_taken, place) = hole;
        // Acquire: the monitor has let go of the mutex.
        if policy.has_reports() && !is_taken.swap(true, Acquire) {
            _ = place.try_lock().map(|mut place| *place = Some(denial()));
            self.call_monitor();
        }
    }

    pub(crate) fn take_denials(&self) -> Vec<Denial> {
        // It stays even, so that the multiplier stays odd.
        self.shuffle.fetch_add(0x6a09_e667_f3bc_c908, Relaxed);
        let taken = self.denials.iter().filter(|hole| hole.0.load(Relaxed));
        let empty = |Pigeonhole(is_taken, place): &Pigeonhole| {
            let denial = lock(place).take();
            is_taken.store(false, Release);
            denial
        };
        taken.filter_map(empty).collect()
    }

    pub(crate) fn list(&self, queue: Arc<dyn Any + Send + Sync>) {
        let mut listed = lock(&self.listed);
        // The monitor would do this, but there may be none, or it may be stuck in a subscriber.
        if listed.queues.len() >= listed.prune_at {
            listed.queues.retain(|_, queue| queue.strong_count() != 0);
            listed.prune_at = 2 * listed.queues.len() + 16;
        }
        listed.queues.insert(Arc::as_ptr(&queue).addr(), Arc::downgrade(&queue));
        drop(listed);
        self.call_monitor();
    }

    pub(super) fn note_skip(&self, line: Line, skip: Skips) {
        let mut post = self.post();
        HAS_NEW_SKIP.set(HAS_NEW_SKIP.get() || !post.skips.contains_key(&line));
        match post.skips.entry(line).or_default() {
            Some(earlier) => earlier.count += 1,
            none => {
                *none = Some(skip);
                self.ring(post);
                self.call_monitor();
            }
        }
    }

    pub(super) fn answer(&self, answer: Answer) {
        let mut post = self.post();
        post.answers.push(answer);
        self.ring(post);
        self.call_monitor();
    }

    pub(crate) fn post(&self) -> MutexGuard<'_, Post> {
        lock(&self.post)
    }

    pub(crate) fn ring(&self, mut post: MutexGuard<'_, Post>) {
        post.is_rung = true;
        self.has_changed.notify_all();
    }

    /// Sleeps until `is_over` accepts the post, or `limit` has gone by.
    pub(crate) fn wait(&self, limit: Duration, is_over: impl Fn(&Post) -> bool) {
        let waited = self.has_changed.wait_timeout_while(self.post(), limit, |post| !is_over(post));
        drop(waited.unwrap_or_else(PoisonError::into_inner));
    }

    /// For the monitor, which has logged the skips of so many `lines`.
    pub(crate) fn note_logged(&self, lines: usize) {
        self.post().lines_logged = lines;
        self.has_changed.notify_all();
    }

    fn call_monitor(&self) {
        static MONITOR: os::Job = os::Job { name: "heartlock-diag", body: Desk::run };
        if !self.is_manned.swap(true, AcqRel) && !MONITOR.spawn() {
            self.is_manned.swap(false, AcqRel);
        }
    }

    /// For a monitor with nothing to do. False if something has come, and it has to stay.
    pub(crate) fn leave(&self) -> bool {
        self.is_manned.swap(false, AcqRel);
        let is_rung = self.post().is_rung;
        let is_clear = !is_rung
            && lock(&self.listed).queues.is_empty()
            && !self.denials.iter().any(|hole| hole.0.load(Relaxed));
        is_clear || self.is_manned.swap(true, AcqRel)
    }
}

/// For a thread that may have skipped somebody, before it wakes anyone. It has no queue locked.
#[inline]
pub(crate) fn let_skips_be_logged() {
    #[cfg(test)]
    if crate::sys::rig::manual_clock().is_some() {
        return;
    }
    if HAS_WATCHDOG && HAS_NEW_SKIP.replace(false) {
        Desk::with(|desk| desk.wait(TIME_TO_LOG, |post| post.lines_logged == post.skips.len()));
    }
}
