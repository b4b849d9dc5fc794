//! A lock, the data that it guards, and the clock.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use std::any::Any;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::task::{Op, Task};
use crate::queue::{Gate, Header, Pacing};
use crate::sys::cell::UnsafeCell;
use crate::sys::rig::{self, ManualClock};
use crate::wait::Handle;
use crate::{Mutex, OwnedRwLockReadGuard, OwnedSemaphorePermit, Policy, RwLock, Semaphore};

pub(super) const GRACE: Duration = Duration::from_millis(1);
/// More than `GRACE` after the policy has rounded it.
pub(super) const PAST_GRACE: Duration = Duration::from_micros(1_010);

pub(super) const PASSING: Policy = Policy::DEFAULT.with_spin_budget(Duration::ZERO);
pub(super) const ORDERED: Policy = Policy::FIFO.with_spin_budget(Duration::ZERO).with_grace(GRACE);

/// A primitive, used as a mutex.
pub(super) trait Subject: Handle + 'static {
    fn create(policy: Policy) -> Self;
    fn try_hold(self: Arc<Self>) -> Option<Box<dyn Any>>;
    fn hold(self: Arc<Self>) -> impl Future<Output: 'static> + 'static;
}

impl Subject for Mutex<()> {
    fn create(policy: Policy) -> Self {
        Self::with_policy((), policy)
    }

    fn try_hold(self: Arc<Self>) -> Option<Box<dyn Any>> {
        Some(Box::new(self.try_lock_owned().ok()?))
    }

    fn hold(self: Arc<Self>) -> impl Future<Output: 'static> + 'static {
        self.lock_owned()
    }
}

impl Subject for RwLock<()> {
    fn create(policy: Policy) -> Self {
        Self::with_policy((), policy)
    }

    fn try_hold(self: Arc<Self>) -> Option<Box<dyn Any>> {
        Some(Box::new(self.try_write_owned().ok()?))
    }

    fn hold(self: Arc<Self>) -> impl Future<Output: 'static> + 'static {
        self.write_owned()
    }
}

impl Subject for Semaphore {
    fn create(policy: Policy) -> Self {
        Self::with_policy(1, policy)
    }

    fn try_hold(self: Arc<Self>) -> Option<Box<dyn Any>> {
        Some(Box::new(self.try_acquire_owned().ok()?))
    }

    fn hold(self: Arc<Self>) -> impl Future<Output: 'static> + 'static {
        self.acquire_owned()
    }
}

/// In a model, loom reports two accesses that the lock does not order.
#[derive(Clone)]
pub(super) struct Data(Rc<UnsafeCell<()>>);

impl Data {
    pub(super) fn write(&self) {
        self.0.with_mut(|_| ());
    }

    pub(super) fn read(&self) {
        #[cfg(heartlock_loom)]
        self.0.with(|_| ());
    }
}

/// A guard that writes the data just before it releases.
pub(super) struct Holder(Data, Box<dyn Any>);

impl Drop for Holder {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0.write();
        }
    }
}

pub(super) struct Stage<L> {
    pub(super) lock: Arc<L>,
    pub(super) data: Data,
    pub(super) clock: ManualClock,
}

impl<L> Clone for Stage<L> {
    fn clone(&self) -> Self {
        Self { lock: self.lock.clone(), data: self.data.clone(), clock: self.clock.clone() }
    }
}

impl<L: Handle + 'static> Stage<L> {
    pub(super) fn of(lock: L, clock: ManualClock) -> Self {
        crate::queue::forget_unproven();
        let data = Data(Rc::new(UnsafeCell::new(())));
        Self { lock: Arc::new(lock), data, clock: clock.install() }
    }

    /// Hands `script` its own copy of the stage.
    pub(super) fn task<F: Future<Output = ()> + 'static>(
        &self,
        script: impl FnOnce(Self) -> F,
    ) -> Task {
        Task::new(script(self.clone()))
    }

    pub(super) fn op(&self, script: impl FnOnce(Self) + 'static) -> Op {
        let stage = self.clone();
        Box::new(move || script(stage))
    }

    pub(super) fn header(&self) -> Option<&Header> {
        self.lock.gate().core().header()
    }

    /// Makes the lock believe that its spins have been paying.
    pub(super) fn with_short_holds(self) -> Self {
        (0..100).for_each(|_| self.pacing().note_spin_paid());
        self
    }

    pub(super) fn pacing(&self) -> &Pacing {
        &self.lock.gate().core().header_or_new().pacing
    }

    /// Lets one grace pass, and plays the watchdog. False if it had not been asked to come.
    pub(super) fn patrol(&self) -> bool {
        self.clock.advance(PAST_GRACE);
        self.header().is_some_and(Header::patrol_if_armed)
    }

    pub(super) fn patrolling(&self) -> Op {
        self.op(|stage| _ = stage.patrol())
    }

    /// Completes `live` by wakes alone, and gives how many patrols that needed.
    #[track_caller]
    pub(super) fn drain(&self, live: &[&Task]) -> usize {
        let mut patrols = 0;
        for _ in 0..100 + 4 * live.len() {
            if live.iter().all(|task| task.is_done()) {
                return patrols;
            }
            if let Some(woken) = live.iter().find(|task| task.is_woken()) {
                woken.poll();
            } else {
                let is_enlisted = rig::change_enlisted(0) > 0;
                assert!(
                    is_enlisted && self.patrol(),
                    "a waiter is asleep, and nothing will wake it"
                );
                patrols += 1;
            }
        }
        panic!("the waiters keep running, and do not complete");
    }

    /// Drains, and checks that nothing is left behind, the watchdog's interest included.
    #[track_caller]
    pub(super) fn finish(&self, live: &[&Task]) {
        self.drain(live);
        assert!(self.header().is_none_or(Header::is_at_rest), "the queue should be at rest");
        assert!(!(0..3).all(|_| self.patrol()), "the watchdog should have been let go");
    }
}

impl<L: Subject> Stage<L> {
    pub(super) fn new(policy: Policy) -> Self {
        Self::of(L::create(policy), ManualClock::frozen())
    }

    pub(super) fn try_hold(&self) -> Option<Holder> {
        let guard = self.lock.clone().try_hold()?;
        self.data.write();
        Some(Holder(self.data.clone(), guard))
    }

    #[track_caller]
    pub(super) fn hold(&self) -> Holder {
        self.try_hold().expect("the lock should be free")
    }

    /// Acquires, writes and releases. It has yet to be polled.
    pub(super) fn writer(&self) -> Task {
        self.task(|stage| async move {
            let _guard = stage.lock.clone().hold().await;
            stage.data.write();
        })
    }

    #[track_caller]
    pub(super) fn queue<const N: usize>(&self) -> [Task; N] {
        std::array::from_fn(|_| self.writer().queued())
    }
}

impl Stage<RwLock<()>> {
    pub(super) fn reading(&self) -> OwnedRwLockReadGuard<()> {
        self.lock.clone().try_read_owned().expect("readable")
    }

    pub(super) fn reader(&self) -> Task {
        self.task(|stage| async move {
            let _guard = stage.lock.read().await;
            stage.data.read();
        })
    }

    pub(super) fn upgradable_reader(&self) -> Task {
        self.task(|stage| async move { drop(stage.lock.upgradable_read().await) })
    }

    /// Keeps its read, so that its release cannot make up for a lost wake.
    pub(super) fn keeper(&self) -> Task {
        self.task(|stage| async move { std::mem::forget(stage.lock.read().await) })
    }

    pub(super) fn with_places(places: u32, policy: Policy) -> Self {
        Self::of(RwLock::with_max_readers_and_policy((), places, policy), ManualClock::frozen())
    }
}

impl Stage<Semaphore> {
    pub(super) fn with_permits(permits: usize, policy: Policy) -> Self {
        Self::of(Semaphore::with_policy(permits, policy), ManualClock::frozen())
    }

    pub(super) fn permit(&self) -> OwnedSemaphorePermit {
        self.lock.clone().try_acquire_owned().expect("a free permit")
    }

    /// Keeps what it gets, so that its release cannot make up for a lost wake.
    pub(super) fn keeper(&self, permits: u32) -> Task {
        self.task(|stage| async move { stage.lock.acquire_many(permits).await.unwrap().forget() })
    }
}
