//! A waker that runs a test's code whenever a lock touches it.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::task::{RawWaker, RawWakerVTable, Waker};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Touch {
    Clone,
    Wake,
    /// Of a clone. The test's own waker is dropped quietly.
    Drop,
}

struct Hooked {
    hook: Arc<dyn Fn(Touch) + Send + Sync>,
    is_clone: bool,
}

pub(crate) fn hooked(hook: impl Fn(Touch) + Send + Sync + 'static) -> Waker {
    // SAFETY: the table's functions treat the data as the box that it is, and it is `Send + Sync`.
    unsafe { Waker::from_raw(raw(Hooked { hook: Arc::new(hook), is_clone: false })) }
}

/// Passes wakes on to `inner`, and then panics if the touch is `fatal`.
pub(crate) fn panicking(fatal: Touch, inner: Waker) -> Waker {
    hooked(move |touch| {
        if touch == Touch::Wake {
            inner.wake_by_ref();
        }
        if touch == fatal {
            panic_quietly();
        }
    })
}

/// Unwinds without calling the panic hook.
pub(crate) fn panic_quietly() -> ! {
    resume_unwind(Box::new("deliberate"))
}

fn raw(hooked: Hooked) -> RawWaker {
    static TABLE: RawWakerVTable = RawWakerVTable::new(clone, wake, wake_by_ref, discard);
    RawWaker::new(Box::into_raw(Box::new(hooked)).cast(), &TABLE)
}

unsafe fn clone(data: *const ()) -> RawWaker {
    // SAFETY: `data` is from `raw`, and its waker is alive.
    let hook = unsafe { &(*data.cast::<Hooked>()).hook };
    hook(Touch::Clone);
    raw(Hooked { hook: Arc::clone(hook), is_clone: true })
}

unsafe fn wake(data: *const ()) {
    // SAFETY: `data` is from `raw`, and its waker is given up.
    let this = unsafe { Box::from_raw(data.cast::<Hooked>().cast_mut()) };
    (this.hook)(Touch::Wake);
}

unsafe fn wake_by_ref(data: *const ()) {
    // SAFETY: `data` is from `raw`, and its waker is alive.
    let this = unsafe { &*data.cast::<Hooked>() };
    (this.hook)(Touch::Wake);
}

unsafe fn discard(data: *const ()) {
    // SAFETY: `data` is from `raw`, and its waker is given up.
    let this = unsafe { Box::from_raw(data.cast::<Hooked>().cast_mut()) };
    if this.is_clone {
        (this.hook)(Touch::Drop);
    }
}
