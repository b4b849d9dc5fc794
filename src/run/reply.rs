//! One message from a driver to a caller. tokio's `oneshot` is not there in every build.

use std::mem;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use crate::sys::panic::lock;

pub(super) fn channel<T>() -> (Replier<T>, Reply<T>) {
    let state = Arc::new(Mutex::new(State { message: None, is_over: false, caller: None }));
    (Replier(Arc::clone(&state)), Reply(state))
}

struct State<T> {
    message: Option<T>,
    /// The replier has gone, with or without sending.
    is_over: bool,
    /// It is never cloned, woken or dropped under the mutex, as that runs the executor's code.
    caller: Option<Waker>,
}

pub(super) struct Replier<T>(Arc<Mutex<State<T>>>);

impl<T> Replier<T> {
    pub(super) fn send(self, message: T) {
        lock(&self.0).message = Some(message);
    }
}

impl<T> Drop for Replier<T> {
    fn drop(&mut self) {
        let mut state = lock(&self.0);
        state.is_over = true;
        let caller = state.caller.take();
        drop(state);
        if let Some(caller) = caller {
            caller.wake();
        }
    }
}

/// Gives `None` if the replier is dropped without sending.
pub(super) struct Reply<T>(Arc<Mutex<State<T>>>);

impl<T> Future for Reply<T> {
    type Output = Option<T>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        // Declared first, so that whichever waker ends up here is dropped after the guard.
        let mut waker = Some(cx.waker().clone());
        let mut state = lock(&self.0);
        if state.is_over {
            return Poll::Ready(state.message.take());
        }
        mem::swap(&mut state.caller, &mut waker);
        Poll::Pending
    }
}

impl<T> Drop for Reply<T> {
    /// A long section should not keep the memory of a caller that has gone.
    fn drop(&mut self) {
        let caller = lock(&self.0).caller.take();
        drop(caller);
    }
}
