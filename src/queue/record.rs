//! What the queue keeps about one waiter, in its node.

use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::task::Waker;

use super::demand::{Demand, Kind};
use crate::observe::Entry;
use crate::pace::{Lap, Task};
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicU8, AtomicU32};
use crate::sys::clock::{Stamp, Tick};
use crate::sys::{Cell, UnsafeCell, thread_number};
use crate::turns::Ticket;

/// A heartbeat older than this means that the spinner's thread is not running. A spinner writes
/// one every 100 ns or so, and an interrupt takes a few microseconds.
const STALE_NANOS: u64 = 20_000;

/// | State | Is in | Has a waker | Next |
/// |---|---|---|---|
/// | `Out` | nothing | no | `Spinning` or `Parked`; an upgrade, `Returned` |
/// | `Spinning` | the list | yes | `Parked`, `Handed`, `Turn`, `Asked`, `Skipped` |
/// | `Parked` | the list | yes | `Turn`, `Asked`, `Roused`, `Returned` |
/// | `Returned` | `returned` | yes | `Turn`, `Asked`, `Roused` |
/// | `Roused` | `returned` | no | `Returned`, `Turn`, `Asked`, `Skipped` |
/// | `Turn` | `turns` | no | `Out` with the lock; `Asked`, `Returned`, `Skipped` |
/// | `Asked` | `turns` | no | `Returned`, `Skipped` |
/// | `Skipped` | nothing | no | `Returned` |
/// | `Handed` | nothing | yes | `Out` with the lock |
///
/// A waiter that serves itself goes from `Parked` or `Returned` to `Handed`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
pub(crate) enum State {
    Spinning,
    Parked,
    Returned,
    /// Woken where it stands, to see whether it is there.
    Roused,
    /// Woken, and its share of the lock is kept for it.
    Turn,
    /// Woken with nothing kept for it: after a skip, the first to run gets in.
    Asked,
    /// Its turn has lapsed.
    Skipped,
    /// It owns the lock.
    Handed,
    Out,
}

impl State {
    #[inline(always)]
    fn from_bits(bits: u8) -> Self {
        // SAFETY: a record's state is only ever written with one of these.
        unsafe { std::mem::transmute(bits) }
    }

    #[inline(always)]
    pub(super) fn is_listed(self) -> bool {
        matches!(self, Self::Spinning | Self::Parked)
    }

    /// Whether it is waiting for a wake.
    #[inline(always)]
    pub(crate) fn is_asleep(self) -> bool {
        matches!(self, Self::Parked | Self::Returned)
    }

    /// Whether it has been woken, and has yet to answer or lapse.
    #[inline(always)]
    pub(super) fn is_woken(self) -> bool {
        matches!(self, Self::Roused | Self::Turn | Self::Asked)
    }

    #[inline(always)]
    pub(super) fn has_waker(self) -> bool {
        self.is_listed() || self == Self::Returned
    }
}

/// Q6 gives its cells to one thread at a time.
pub(crate) struct Record<H> {
    state: AtomicU8,
    /// A dispatcher takes it by reading it, so that the owner can still compare it with its own.
    waker: UnsafeCell<MaybeUninit<Waker>>,
    /// When a spinner last ran, or when a turn that no patrol watches began. Zero is neither.
    heartbeat: AtomicU32,
    pub(super) kind: Kind,
    pub(super) units: Cell<u32>,
    pub(super) task: Cell<Task>,
    pub(super) thread: Cell<u32>,
    pub(super) lap: Cell<Lap>,
    /// Only if it has a lap.
    pub(super) joined: Cell<Stamp>,
    /// From when it was popped, which is in the order of arrival.
    pub(super) seniority: Cell<Ticket>,
    /// From when it was last woken.
    pub(super) ticket: Cell<Ticket>,
    pub(super) doublings: Cell<u8>,
    pub(super) was_served_by_another_thread: Cell<bool>,
    /// Who is to be told if this waiter is skipped.
    pub(super) heir: Cell<Option<H>>,
    /// The owner's alone: how many more polls may end in a yield for want of budget.
    pub(crate) yields_left: Cell<u8>,
    pub(crate) entry: Entry,
}

impl<H> Record<H> {
    #[inline(always)]
    pub(crate) fn new(demand: Demand, task: Task, heir: Option<H>, entry: Entry) -> Self {
        Self {
            state: AtomicU8::new(State::Out as u8),
            waker: UnsafeCell::new(MaybeUninit::uninit()),
            heartbeat: AtomicU32::new(0),
            kind: demand.kind,
            units: Cell::new(demand.units),
            task: Cell::new(task),
            thread: Cell::new(thread_number()),
            lap: Cell::new(Lap::NONE),
            joined: Cell::new(Stamp::default()),
            seniority: Cell::new(Ticket::default()),
            ticket: Cell::new(Ticket::default()),
            doublings: Cell::new(0),
            was_served_by_another_thread: Cell::new(false),
            heir: Cell::new(heir),
            yields_left: Cell::new(0),
            entry,
        }
    }

    /// For the dispatcher, or for the owner of a node that is out of the queue.
    #[inline(always)]
    pub(crate) fn demand(&self) -> Demand {
        Demand { units: self.units.get(), kind: self.kind }
    }

    /// Whether its wait involved another thread than this. For the owner, once it is out.
    #[inline(always)]
    pub(crate) fn was_parallel(&self) -> bool {
        self.was_served_by_another_thread.get() || self.thread.get() != thread_number()
    }

    /// Writes only the first time, so that the owner can read it from then on.
    #[inline]
    pub(super) fn count(&self) {
        if let Some(counted) = self.task.get().counted() {
            self.task.set(counted);
        }
    }

    /// Whether its task has another waiter. For the dispatcher, or an owner that has been asked.
    pub(crate) fn has_siblings(&self) -> bool {
        self.task.get().has_other_waiters()
    }

    #[inline(always)]
    pub(super) fn has_heir(&self) -> bool {
        let heir = self.heir.take();
        let has_heir = heir.is_some();
        std::mem::forget(self.heir.replace(heir));
        has_heir
    }

    #[inline]
    pub(super) fn is_senior_to(&self, other: &Self) -> bool {
        other.kind != Kind::Upgrade
            && (self.kind == Kind::Upgrade || self.seniority.get().is_before(other.seniority.get()))
    }

    /// Acquire: `Handed` carries the lock, and ends the dispatcher's use of the node.
    #[inline(always)]
    pub(crate) fn state(&self) -> State {
        State::from_bits(self.state.load(Acquire))
    }

    /// Release: an owner that finds itself asked finds its task counted.
    #[inline(always)]
    pub(super) fn set_state(&self, state: State) {
        self.state.store(state as u8, Release);
    }

    /// Stops spinning. A hand-over races with this in one step, and the state shows who won.
    #[inline]
    pub(crate) fn park(&self) {
        if self.state() == State::Spinning {
            let (from, to) = (State::Spinning as u8, State::Parked as u8);
            let _ = self.state.compare_exchange(from, to, Relaxed, Relaxed);
        }
    }

    /// Gives the lock to a node whose state is still `from`. It may be freed at once.
    ///
    /// # Safety
    /// The caller is the dispatcher, and has taken the node out of the queue.
    #[inline]
    pub(super) unsafe fn hand_over(this: NonNull<Self>, from: State) -> bool {
        // SAFETY: Q5 keeps the node alive up to the write, and only the atomic is borrowed.
        let state = unsafe { &(*this.as_ptr()).state };
        // Release: passes on the lock, and ends this thread's use of the node.
        state.compare_exchange(from as u8, State::Handed as u8, Release, Relaxed).is_ok()
    }

    #[inline]
    pub(crate) fn beat(&self, now: Tick) {
        self.heartbeat.store(now.stamp().0.max(1), Relaxed);
    }

    #[inline(always)]
    pub(super) fn clear_heartbeat(&self) {
        self.heartbeat.store(0, Relaxed);
    }

    #[inline]
    pub(super) fn heartbeat(&self) -> Option<Stamp> {
        Some(self.heartbeat.load(Relaxed)).filter(|&bits| bits != 0).map(Stamp)
    }

    pub(super) fn is_fresh_spinner(&self, now: Tick) -> bool {
        self.state() == State::Spinning
            && self.heartbeat().is_some_and(|beat| beat.nanos_before(now) <= STALE_NANOS)
    }

    /// # Safety
    /// The caller owns the node, and it has no waker. It is unlinked, or the caller has the claim.
    #[inline(always)]
    pub(super) unsafe fn put_waker(&self, waker: Waker) {
        // SAFETY: the caller's.
        self.waker.with_mut(|slot| unsafe { slot.write(MaybeUninit::new(waker)) });
    }

    /// # Safety
    /// The node has a waker, and the caller is the one that may take it to a state that has none.
    #[inline(always)]
    pub(super) unsafe fn take_waker(&self) -> Waker {
        // SAFETY: the caller's.
        self.waker.with(|slot| unsafe { (*slot).assume_init_read() })
    }

    /// Whether the node is asleep, and its next wake will reach `waker`.
    ///
    /// # Safety
    /// The caller owns the node.
    #[inline]
    pub(crate) unsafe fn will_wake(&self, waker: &Waker) -> bool {
        // SAFETY: only the owner writes it. If it has just been taken, only addresses are compared.
        self.state().is_asleep()
            && self.waker.with(|slot| unsafe { (*slot).assume_init_ref() }.will_wake(waker))
    }
}

impl<H> Drop for Record<H> {
    #[inline(always)]
    fn drop(&mut self) {
        debug_assert!(self.state() == State::Out || std::thread::panicking(), "Q1");
        self.task.get().uncount();
    }
}
