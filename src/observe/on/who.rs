//! Who has made a call.

/// tokio's id for a task or, outside any, a thread's number with the top bit set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Who(pub(super) u64);

const IS_THREAD: u64 = 1 << 63;

impl Who {
    #[inline(always)]
    pub(crate) fn task(id: u64) -> Self {
        Self(id)
    }

    #[inline(always)]
    pub(crate) fn thread(number: u32) -> Self {
        Self(u64::from(number) | IS_THREAD)
    }

    /// The task's id, or else the thread's number.
    pub(crate) fn task_or_thread(self) -> Result<u64, u32> {
        if self.is_task() { Ok(self.0) } else { Err(self.0 as u32) }
    }

    pub(crate) fn is_task(self) -> bool {
        self.0 & IS_THREAD == 0
    }
}
