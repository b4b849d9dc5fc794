//! The messages, and whether more can come. Nothing here knows of the channel's capacity.
//!
//! Senders push on a `VecDeque` under a std mutex. The receiver swaps that for an empty one, and
//! works through its [`Batch`] with no lock. No message is dropped under the mutex, and no waker is
//! cloned, woken or dropped.
//!
//! tokio's unbounded channel would not serve: it cannot refuse new messages and yet take those of
//! permits, nor wake its receiver when the last permit is given up.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};

use crate::observe::Channel;
use crate::sys::panic::lock;

/// It has cache lines to itself, since each send writes it, and each receive reads the rest of the
/// channel. Bench: `channel/64`.
#[repr(align(128))]
pub(super) struct Inbox<T>(Mutex<State<T>>);

struct State<T> {
    messages: VecDeque<T>,
    /// How many permits are out. Each may bring a message, even after a close.
    promised: usize,
    is_closed: bool,
    has_senders: bool,
    receiver: Option<Waker>,
    outlet: Channel,
}

impl<T> State<T> {
    /// Reports need to know how many of the slots that are taken have no message yet.
    fn set_promised(&mut self, promised: usize) {
        self.promised = promised;
        self.outlet.set_reserved(promised);
    }

    fn expects_more(&self) -> bool {
        self.has_senders && (!self.is_closed || self.promised != 0)
    }
}

/// The receiver has closed the channel.
pub(super) struct Closed;

impl<T> Inbox<T> {
    pub(super) fn new(outlet: Channel) -> Self {
        Self(Mutex::new(State {
            messages: VecDeque::new(),
            promised: 0,
            is_closed: false,
            has_senders: true,
            receiver: None,
            outlet,
        }))
    }

    #[inline]
    fn lock(&self) -> MutexGuard<'_, State<T>> {
        lock(&self.0)
    }

    /// Makes a change, and wakes the receiver if it then has something to return.
    #[inline]
    fn update<R>(&self, change: impl FnOnce(&mut State<T>) -> R) -> R {
        let mut state = self.lock();
        let result = change(&mut state);
        let has_news = !state.messages.is_empty() || !state.expects_more();
        let receiver = state.receiver.take_if(|_| has_news);
        drop(state);
        if let Some(receiver) = receiver {
            receiver.wake();
        }
        result
    }

    /// Gives the message back if the channel is closed.
    #[inline]
    pub(super) fn push(&self, message: T) -> Result<(), T> {
        self.update(|state| {
            if state.is_closed {
                return Err(message);
            }
            state.messages.push_back(message);
            Ok(())
        })
    }

    pub(super) fn promise(&self, messages: usize) -> Result<(), Closed> {
        let mut state = self.lock();
        let promised = state.promised + messages;
        (!state.is_closed).then(|| state.set_promised(promised)).ok_or(Closed)
    }

    pub(super) fn push_promised(&self, message: T) {
        self.update(|state| {
            state.messages.push_back(message);
            state.set_promised(state.promised - 1);
        });
    }

    pub(super) fn withdraw(&self, promises: usize) {
        self.update(|state| state.set_promised(state.promised - promises));
    }

    pub(super) fn lose_last_sender(&self) {
        self.update(|state| state.has_senders = false);
    }

    pub(super) fn close(&self) {
        self.lock().is_closed = true;
    }

    pub(super) fn len(&self) -> usize {
        self.lock().messages.len()
    }

    /// Moves every message to `batch`, which is empty. Gives whether there were any, unless there
    /// are none yet: then `waker` will be woken when that changes.
    pub(super) fn refill(&self, batch: &mut Batch<T>, waker: Option<&Waker>) -> Poll<bool> {
        // Each buffer comes through here, so neither stays as large as the largest burst.
        const KEPT_BYTES: usize = 16 << 10;
        const KEPT_MESSAGES: usize = 32;
        let (spare, batch) = (&mut batch.spare, unlocked(&mut batch.messages));
        if batch.capacity() > KEPT_MESSAGES.max(KEPT_BYTES / size_of::<T>().max(1)) {
            *batch = VecDeque::new();
        }

        // It is cloned before it is known to be needed, as that cannot be done under the mutex.
        if waker.is_some_and(|waker| !spare.as_ref().is_some_and(|it| it.will_wake(waker))) {
            *spare = waker.cloned();
        }
        let mut state = self.lock();
        if !state.messages.is_empty() || !state.expects_more() {
            mem::swap(batch, &mut state.messages);
            return Poll::Ready(!batch.is_empty());
        } else if waker.is_some() {
            mem::swap(spare, &mut state.receiver);
        }
        Poll::Pending
    }

    /// Moves every message to the end of `batch`, for a receiver that will not wait again.
    pub(super) fn abandon(&self, batch: &mut VecDeque<T>) {
        let mut state = self.lock();
        batch.append(&mut state.messages);
        let waker = state.receiver.take();
        drop(state);
        drop(waker);
    }
}

/// The messages that the receiver has taken, and has yet to return.
pub(super) struct Batch<T> {
    /// The mutex makes it `Sync` whenever `T` is `Send`. Only [`len`](Self::len) locks it.
    messages: Mutex<VecDeque<T>>,
    /// The receiver's waker, ready for the next time that it has to wait.
    spare: Option<Waker>,
}

#[inline]
fn unlocked<T>(mutex: &mut Mutex<T>) -> &mut T {
    mutex.get_mut().unwrap_or_else(PoisonError::into_inner)
}

impl<T> Batch<T> {
    pub(super) fn new() -> Self {
        Self { messages: Mutex::default(), spare: None }
    }

    #[inline]
    pub(super) fn messages(&mut self) -> &mut VecDeque<T> {
        unlocked(&mut self.messages)
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.messages).len()
    }
}
