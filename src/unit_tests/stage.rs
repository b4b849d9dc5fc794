//! A lock, the data that it guards, and the clock.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use std::any::Any;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::task::{Op, Task, all_wakes};
use crate::observe::{Entry, Share, Site};
use crate::pace::{Outcome, Trust};
use crate::patrol::stand_in::StandIn;
use crate::queue::{Core, Demand, Queue, Spun, spinners};
use crate::sys::UnsafeCell;
use crate::sys::clock::Tick;
use crate::sys::rig::{self, ManualClock};
use crate::wait::{Gate, Handle};
use crate::{Mutex, OwnedRwLockReadGuard, OwnedSemaphorePermit, Policy, RwLock, Semaphore};

/// A policy holds this with no rounding, and it is one tick of the watchdog.
pub(super) const GRACE: Duration = Duration::from_nanos(1 << 20);

pub(super) const PASSING: Policy =
    Policy::PASSING.with_spin_budget(Duration::ZERO).with_grace(GRACE);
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

/// Spins on a node, with no race on the word first.
pub(super) fn spin_on_a_node(lock: &impl Handle, permits: u32, end: Tick) -> Spun {
    let entry = Entry::of(&Site::caller().wishing(lock.nature(), Share::Permits), None);
    spinners::spin(lock.gate().core(), Demand::plain(permits), entry, end)
}

/// In a model, loom reports two accesses that the lock does not order.
#[derive(Clone)]
pub(super) struct Data(Rc<UnsafeCell<()>>);

impl Data {
    pub(super) fn write(&self) {
        self.0.with_mut(|_| ());
    }

    pub(super) fn read(&self) {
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

/// Lets the watchdog go when the last copy of a stage has.
struct Curtain(ManualClock);

impl Drop for Curtain {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            StandIn::of(&self.0).dismiss();
        }
    }
}

pub(super) struct Stage<L> {
    pub(super) lock: Arc<L>,
    pub(super) data: Data,
    pub(super) clock: ManualClock,
    curtain: Rc<Curtain>,
}

impl<L> Clone for Stage<L> {
    fn clone(&self) -> Self {
        let Self { lock, data, clock, curtain } = self;
        Self {
            lock: lock.clone(),
            data: data.clone(),
            clock: clock.clone(),
            curtain: curtain.clone(),
        }
    }
}

impl<L: Handle + 'static> Stage<L> {
    pub(super) fn of(lock: L, clock: ManualClock) -> Self {
        rig::forget_the_last_scene();
        let (data, curtain) = (Data(Rc::new(UnsafeCell::new(()))), Rc::new(Curtain(clock.clone())));
        let stage = Self { lock: Arc::new(lock), data, clock: clock.install(), curtain };
        // In a model, both have to be made before any thread is.
        let _ = (stage.watchdog(), crate::sys::thread_number());
        stage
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

    pub(super) fn header(&self) -> Queue<'_> {
        self.core().queue_or_new()
    }

    pub(super) fn core(&self) -> &Core {
        self.lock.gate().core()
    }

    /// Has this thread, and the lock, expect a spin to be in vain.
    pub(super) fn doubt(&self) {
        self.core().flags.set_trust(Trust::NONE.after(Outcome::Lost).after(Outcome::Lost));
    }

    pub(super) fn watchdog(&self) -> &StandIn {
        StandIn::of(&self.clock)
    }

    /// Plays the watchdog's next wake-up. False if it has no queue to watch.
    pub(super) fn tick(&self) -> bool {
        self.watchdog().wake_up(&self.clock, Tick::NEVER)
    }

    pub(super) fn ticking(&self) -> Op {
        self.op(|stage| _ = stage.tick())
    }

    /// Plays the watchdog until it wakes or moves a waiter. False if it lets go of the queue first.
    pub(super) fn patrol(&self) -> bool {
        let look = || (all_wakes(), self.header().front());
        let before = look();
        let last = (0..10_000).map(|_| self.tick()).find(|&goes_on| !goes_on || look() != before);
        last.expect("the watchdog counts for ever")
    }

    /// Lets `span` go by. The watchdog makes each tick on time, and `live` answer each wake at once.
    pub(super) fn pass(&self, span: Duration, live: &[&Task]) {
        let end = self.clock.peek().after(span);
        loop {
            while let Some(woken) = live.iter().find(|task| task.is_woken()) {
                woken.poll();
            }
            if !self.watchdog().wake_up(&self.clock, end) {
                return self
                    .clock
                    .advance(Duration::from_nanos(end.nanos_since(self.clock.peek())));
            }
        }
    }

    /// How long `work` takes.
    pub(super) fn time(&self, work: impl FnOnce()) -> Duration {
        let start = self.clock.peek();
        work();
        Duration::from_nanos(self.clock.peek().nanos_since(start))
    }

    /// How many whole graces `work` takes.
    pub(super) fn graces(&self, work: impl FnOnce()) -> u128 {
        self.time(work).as_nanos() / GRACE.as_nanos()
    }

    /// Completes `live` by wakes alone, and gives how many times the watchdog had to act.
    #[track_caller]
    pub(super) fn drain(&self, live: &[&Task]) -> usize {
        let mut visits = 0;
        for _ in 0..1_000 + 4 * live.len() {
            if live.iter().all(|task| task.is_done()) {
                return visits;
            }
            if let Some(woken) = live.iter().find(|task| task.is_woken()) {
                woken.poll();
            } else {
                assert!(self.patrol(), "a waiter is asleep, and nothing will wake it");
                visits += 1;
            }
        }
        panic!("the waiters keep running, and do not complete");
    }

    /// Drains, and checks that nothing is left behind, the watchdog's interest included.
    #[track_caller]
    pub(super) fn finish(&self, live: &[&Task]) {
        self.drain(live);
        assert!(self.header().is_idle(), "the queue should be at rest");
        assert!(!self.patrol(), "the watchdog should have been let go");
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

    /// With a lock whose reads have collided.
    pub(super) fn in_a_spell(policy: Policy) -> Self {
        let stage = Self::new(policy);
        stage.lock.gate().collide();
        assert!(stage.lock.gate().uses_slots());
        stage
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
