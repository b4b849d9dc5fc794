//! The runtime's patrol. It needs no thread and no clock, so a first skip takes no virtual time.
//!
//! A queue puts a waker of its own on tokio's deferred list. Nearly always the turn has been
//! answered when the round ends and that is woken. If not, a small task counts the rounds, since a
//! deferred waker may not defer again.

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::{Next, Patrolled, Watch};
use crate::runtime;
use crate::sys::{HAS_WATCHDOG, home_thread};

/// Has the queue ticked at the end of this round, and then for as long as it asks to be.
#[inline]
pub(crate) fn call<Q: Patrolled>(queue: &Arc<Q>) {
    // SAFETY: the table treats the data as the `Arc` that it is. This waker only borrows it, and is
    // never dropped or woken by value.
    let waker = ManuallyDrop::new(unsafe { Waker::from_raw(raw_waker(Arc::as_ptr(queue))) });
    if !runtime::defer(&waker) {
        end_round(Arc::clone(queue));
    }
}

/// `std::task::Wake` would not do: it has no way to learn that the waker was dropped.
fn raw_waker<Q: Patrolled>(queue: *const Q) -> RawWaker {
    unsafe fn clone<Q: Patrolled>(data: *const ()) -> RawWaker {
        // SAFETY: the waker that is being cloned owns or borrows an `Arc` of this pointer.
        unsafe { Arc::increment_strong_count(data.cast::<Q>()) };
        raw_waker(data.cast::<Q>())
    }

    /// A scheduler that stops drops its list, and may be run again.
    unsafe fn wake_or_drop<Q: Patrolled>(data: *const ()) {
        // SAFETY: `clone` made this waker and its count, which is given up here.
        end_round(unsafe { Arc::from_raw(data.cast::<Q>()) });
    }

    /// tokio wakes by reference, at once, on a thread that is running no scheduler.
    unsafe fn refuse<Q: Patrolled>(data: *const ()) {
        // SAFETY: as in `clone`. The count is not given up.
        let queue = ManuallyDrop::new(unsafe { Arc::from_raw(data.cast::<Q>()) });
        runtime::doubt_current_thread();
        queue.leave_to_watchdog(home_thread());
    }

    let table = const {
        &RawWakerVTable::new(clone::<Q>, wake_or_drop::<Q>, refuse::<Q>, wake_or_drop::<Q>)
    };
    RawWaker::new(queue.cast(), table)
}

#[inline]
fn end_round<Q: Patrolled>(queue: Arc<Q>) {
    runtime::note_end_of_round();
    if !queue.ends_round_quietly(home_thread()) {
        begin_to_count(queue);
    }
}

#[cold]
fn begin_to_count<Q: Patrolled>(queue: Arc<Q>) {
    let (home, mut watch) = (home_thread(), Watch::default());
    if queue.tick_in_rounds(&mut watch, home, None) != Next::Never {
        runtime::spawn_on_current_thread(count_rounds(OnDuty { queue, home }, watch));
    }
}

/// Hands the queue back if the task is never spawned, or its runtime shuts down.
struct OnDuty<Q: Patrolled> {
    queue: Arc<Q>,
    home: u16,
}

impl<Q: Patrolled> Drop for OnDuty<Q> {
    fn drop(&mut self) {
        self.queue.leave_to_watchdog(self.home);
    }
}

async fn count_rounds<Q: Patrolled>(duty: OnDuty<Q>, mut watch: Watch) {
    let mut slept = None;
    // A blocking task may have spawned this, on a thread that runs no scheduler.
    while duty.home == home_thread() {
        match duty.queue.tick_in_rounds(&mut watch, duty.home, slept.take()) {
            Next::Never => break,
            Next::After(grace) if runtime::sleep_if_paused(grace).await => slept = Some(grace),
            // The runtime's clock is real time, and it may have no timer. The watchdog has one.
            Next::After(_) if HAS_WATCHDOG => break,
            Next::Round | Next::After(_) => runtime::next_round().await,
        }
    }
}
