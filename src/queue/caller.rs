//! Who is waiting. All of this is a hint: two callers that look alike by chance cost some polls, or
//! some time before a skip.

use std::ptr;
use std::task::Waker;

use crate::sys::thread_number;

#[derive(Clone, Copy)]
pub(crate) struct Caller {
    /// Some bits of tokio's id for the task. Outside a task, the thread stands for it.
    pub(super) task: u32,
    /// Some bits of the addresses in its waker.
    data: u16,
    vtable: u16,
}

/// A thread that is outside any task, and the kind of waker that is in use there.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Home {
    thread: u16,
    vtable: u16,
}

impl Home {
    #[inline(always)]
    pub(super) fn is_this_thread(self) -> bool {
        self.thread == !thread_number() as u16
    }
}

impl Caller {
    /// For a caller that is in a task, this matches no real home.
    #[inline(always)]
    pub(super) fn home(self) -> Home {
        Home { thread: self.task as u16, vtable: self.vtable }
    }

    #[inline(always)]
    pub(crate) fn new(task: Option<u64>, waker: &Waker) -> Self {
        Self {
            task: task.map_or_else(|| !thread_number(), |id| id as u32),
            data: (waker.data().addr() >> 3) as u16,
            vtable: (ptr::from_ref(waker.vtable()).addr() >> 3) as u16,
        }
    }

    pub(super) fn shares_waker_with(self, other: Self) -> bool {
        self.data == other.data && self.vtable == other.vtable
    }

    /// Different wakers of one kind are taken for children of one `FuturesUnordered`, or for tasks
    /// of one executor. Whoever polls one of them will poll the other.
    #[inline(always)]
    pub(super) fn is_sibling_of(self, other: Self) -> bool {
        self.vtable == other.vtable && self.data != other.data
    }
}
