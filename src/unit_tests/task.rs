//! A future that a test polls by hand.

use std::cell::{Cell, RefCell};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Context, Wake, Waker};

use crate::sys::rig::{self, as_task};

/// These are std's atomics, so in a model a wake orders nothing, and the queue cannot lean on it.
#[derive(Default)]
pub(super) struct Alarm {
    is_ringing: AtomicBool,
    rings: AtomicUsize,
}

impl Alarm {
    pub(super) fn rings(&self) -> usize {
        self.rings.load(Relaxed)
    }
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.is_ringing.store(true, Relaxed);
        self.rings.fetch_add(1, Relaxed);
        ALL_WAKES.set(ALL_WAKES.get() + 1);
    }
}

thread_local!(static ALL_WAKES: Cell<usize> = const { Cell::new(0) });

/// How often this thread has woken any task.
pub(super) fn all_wakes() -> usize {
    ALL_WAKES.get()
}

type BoxedFuture = Pin<Box<dyn Future<Output = ()>>>;

/// Clones are the same task. Its future is freed the moment that it completes or is cancelled.
#[derive(Clone)]
pub(super) struct Task {
    future: Rc<RefCell<Option<BoxedFuture>>>,
    alarm: Rc<RefCell<Arc<Alarm>>>,
    id: u32,
}

#[allow(dead_code, reason = "unit tests and models each use a part")]
impl Task {
    pub(super) fn new(future: impl Future<Output = ()> + 'static) -> Self {
        let future = Rc::new(RefCell::new(Some(Box::pin(future) as _)));
        Self { future, alarm: Rc::default(), id: rig::next_number() }
    }

    /// Makes this another future of `other`'s task.
    pub(super) fn beside(self, other: &Self) -> Self {
        Self { id: other.id, ..self }
    }

    /// Makes this another future of `other`'s task, which has one waker for both.
    pub(super) fn sharing_waker_with(self, other: &Self) -> Self {
        Self { alarm: other.alarm.clone(), ..self.beside(other) }
    }

    /// As [`queued`](Self::queued), for one that may follow another.
    #[track_caller]
    pub(super) fn queued_awake(self) -> Self {
        self.poll();
        assert!(!self.is_done(), "the task should be waiting");
        self
    }

    /// Polls it once, and checks that it has to wait.
    #[track_caller]
    pub(super) fn queued(self) -> Self {
        self.poll();
        assert!(!self.is_done() && !self.is_woken(), "the task should be parked");
        self
    }

    pub(super) fn poll(&self) {
        let alarm = self.alarm.borrow().clone();
        alarm.is_ringing.store(false, Relaxed);
        let mut slot = self.future.borrow_mut();
        let waker = Waker::from(alarm);
        let cx = &mut Context::from_waker(&waker);
        let poll = |future: &mut BoxedFuture| as_task(self.id.into(), || future.as_mut().poll(cx));
        if slot.as_mut().map(poll).is_some_and(|progress| progress.is_ready()) {
            *slot = None;
        }
    }

    /// From now on, a wake of the old waker is not noticed.
    pub(super) fn poll_with_new_waker(&self) {
        self.alarm.take();
        self.poll();
    }

    pub(super) fn cancel(&self) {
        drop(self.future.take());
    }

    pub(super) fn is_done(&self) -> bool {
        self.future.borrow().is_none()
    }

    pub(super) fn is_woken(&self) -> bool {
        !self.is_done() && self.alarm.borrow().is_ringing.load(Relaxed)
    }

    pub(super) fn wakes(&self) -> usize {
        self.alarm.borrow().rings()
    }

    /// An executor answers a wake with a poll that sees what the waker did. In a model this one may
    /// not, so it does not count as that.
    fn poll_unprompted(&self) {
        let was_woken = self.is_woken();
        self.poll();
        self.alarm.borrow().is_ringing.fetch_or(was_woken && cfg!(heartlock_loom), Relaxed);
    }

    pub(super) fn polling(&self) -> Op {
        let task = self.clone();
        Box::new(move || task.poll_unprompted())
    }

    pub(super) fn cancelling(&self) -> Op {
        let task = self.clone();
        Box::new(move || task.cancel())
    }
}

#[cfg(not(heartlock_loom))]
pub(super) fn many(count: usize, make: impl Fn() -> Task) -> Vec<Task> {
    (0..count).map(|_| make().queued()).collect()
}

/// How many have ever been woken.
#[cfg(not(heartlock_loom))]
pub(super) fn woken(tasks: &[Task]) -> usize {
    tasks.iter().filter(|task| task.wakes() != 0).count()
}

/// What one thread does in a race.
pub(super) type Op = Box<dyn FnOnce()>;

pub(super) fn dropping(guard: impl Sized + 'static) -> Op {
    Box::new(move || drop(guard))
}
