//! The runtime's patrol. It needs no thread and no clock, so a skip takes no virtual time.
//!
//! A queue defers a waker of its own. Nearly always the turn has been answered when that is woken.
//! If not, it spawns a task that counts the scheduler's rounds: it may not defer again itself.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::shared::{Patrol, Patrolled, Ref, Shared, Watched};
use crate::runtime;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::thread_number;
use crate::turns::{Count, Home};

/// One round is enough for a task that tokio runs itself. A `LocalSet` runs 61 tasks in each.
pub(super) const ROUNDS_PER_GRACE: u32 = 16;

/// For a queue whose view has just been given this thread as its home.
#[inline]
pub(crate) fn call_local_patrol<T: Patrolled>(queue: Ref<'_, T>) {
    // SAFETY: the table's functions treat the data as the owner that it is. This one is a borrow,
    // and is never dropped or woken by value.
    let waker = ManuallyDrop::new(unsafe { Waker::from_raw(raw_waker(queue.as_raw())) });
    if !runtime::defer(&waker) {
        leave_to_watchdog(queue);
    }
}

fn raw_waker<T: Patrolled>(queue: NonNull<Watched<T>>) -> RawWaker {
    /// # Safety
    /// `data` is from `raw_waker`.
    unsafe fn pointer<T>(data: *const ()) -> NonNull<Watched<T>> {
        // SAFETY: the caller's.
        unsafe { NonNull::new_unchecked(data.cast_mut().cast()) }
    }

    unsafe fn clone<T: Patrolled>(data: *const ()) -> RawWaker {
        // SAFETY: the waker is alive, and so is an owner.
        raw_waker(unsafe { Ref::<T>::from_raw(pointer(data)) }.share().into_raw())
    }

    /// A scheduler that stops drops its list, and may be run again.
    unsafe fn wake_or_drop<T: Patrolled>(data: *const ()) {
        // SAFETY: `clone` made it, and it is given up.
        end_round(unsafe { Shared::<T>::from_raw(pointer(data)) });
    }

    unsafe fn refuse<T: Patrolled>(data: *const ()) {
        // SAFETY: as in `clone`.
        leave_to_watchdog(unsafe { Ref::<T>::from_raw(pointer(data)) });
    }

    let table = const {
        &RawWakerVTable::new(clone::<T>, wake_or_drop::<T>, refuse::<T>, wake_or_drop::<T>)
    };
    RawWaker::new(queue.as_ptr().cast_const().cast(), table)
}

#[cold]
fn leave_to_watchdog<T>(queue: Ref<'_, T>) {
    runtime::doubt_current_thread();
    let home = Home::on_thread(thread_number());
    queue.view.update(|view| (view.home() == home).then(|| view.elsewhere()));
}

#[inline]
fn end_round<T: Patrolled>(queue: Shared<T>) {
    let home = Home::on_thread(thread_number());
    let unanswered =
        queue.borrow().view.update(|view| view.spawned().filter(|_| view.is_for(home)));
    let Some(silence) = unanswered.map(|view| view.silence()) else {
        return;
    };
    let (shared, mut count) = (queue.borrow().share(), Count::default());
    let tick = move || {
        let queue = shared.borrow();
        let look @ (view, _) = queue.look();
        // A later silence defers a waker of its own.
        let goes_on = view.is_for(home) && view.silence() == silence;
        if goes_on {
            queue.pulse.fetch_add(1, Relaxed);
            if let Some(lapse) = count.tick(look, ROUNDS_PER_GRACE, 0) {
                T::visit(queue, lapse, Patrol::Runtime);
            }
        }
        goes_on
    };
    if !runtime::spawn_each_round(tick) {
        leave_to_watchdog(queue.borrow());
    }
}
