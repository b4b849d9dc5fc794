//! Stands in for the crate's thread-locals, and for tokio's id of the current task.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use super::controls::restart_numbers;
use super::primitives::thread_number;

thread_local!(static LOCALS: RefCell<BTreeMap<(usize, u32), Box<dyn Any>>> = RefCell::default());

/// Lets a scene begin as it would on a new thread.
pub(crate) fn forget_the_last_scene() {
    drop(LOCALS.take());
    restart_numbers();
}

/// A thread-local cell that follows loom's threads too.
pub(crate) struct Local<T>(pub(crate) fn() -> Cell<T>);

impl<T: 'static> Local<T> {
    pub(crate) fn replace(&'static self, value: T) -> T {
        let key = (std::ptr::from_ref(self).addr(), thread_number());
        let old = LOCALS.try_with(|all| all.borrow_mut().insert(key, Box::new(value)));
        old.ok().flatten().map_or_else(|| self.0().into_inner(), |old| *old.downcast().unwrap())
    }

    pub(crate) fn set(&'static self, value: T) {
        self.replace(value);
    }

    pub(crate) fn get(&'static self) -> T
    where
        T: Copy,
    {
        let value = self.replace(self.0().get());
        self.set(value);
        value
    }
}

macro_rules! per_thread {
    ($($(#[$attr:meta])* static $name:ident: Cell<$type:ty> = $first:expr;)+) => {$(
        $(#[$attr])*
        static $name: $crate::sys::rig::Local<$type> = $crate::sys::rig::Local(|| $first);
    )+};
}
pub(crate) use per_thread;

per_thread! {
    static TASK: Cell<Option<u64>> = Cell::new(None);
}

/// The id of the task that a test is polling by hand.
pub(crate) fn task() -> Option<u64> {
    TASK.get()
}

pub(crate) fn as_task<R>(id: u64, poll: impl FnOnce() -> R) -> R {
    let outer = TASK.replace(Some(id));
    let result = poll();
    TASK.set(outer);
    result
}
