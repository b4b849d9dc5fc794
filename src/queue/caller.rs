//! Who is waiting. All of this is a hint: two callers that look alike by chance cost some polls, or
//! some time before a skip.

use std::ptr;
use std::task::Waker;

use crate::runtime;
use crate::sys::thread_number;

#[derive(Clone, Copy)]
pub(crate) struct Caller {
    /// Some bits of tokio's id for the task. Outside a task, the thread stands for it.
    pub(super) task: u32,
    /// Some bits of the addresses in its waker.
    data: u16,
    vtable: u16,
}

impl Caller {
    #[inline(always)]
    pub(crate) fn current(waker: &Waker) -> Self {
        Self {
            task: runtime::task_id().map_or_else(|| !thread_number(), |id| id as u32),
            data: (waker.data().addr() >> 3) as u16,
            vtable: (ptr::from_ref(waker.vtable()).addr() >> 3) as u16,
        }
    }

    pub(super) fn shares_waker_with(self, other: Self) -> bool {
        self.data == other.data && self.vtable == other.vtable
    }

    /// Different wakers of one kind are taken for children of one `FuturesUnordered`, or for tasks
    /// of one executor. Whoever polls one of them will poll the other.
    pub(super) fn is_sibling_of(self, other: Self) -> bool {
        self.vtable == other.vtable && self.data != other.data
    }
}
