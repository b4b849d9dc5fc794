//! A waiter's own patrol, for a platform that has no watchdog. Elsewhere it has no size and no code.
//!
//! A waiter that is polled while another is silent wakes itself, and counts each poll as a round.
//! An executor that is fair to the other will have polled it long before a grace is over.

use std::cell::Cell;
use std::task::Waker;

use super::local::ROUNDS_PER_GRACE;
use super::shared::{Patrol, Patrolled, Ref};
use crate::runtime;
use crate::sys::HAS_CLOCK;
use crate::sys::atomic::Ordering::Relaxed;
use crate::turns::{Count, Home, Ticket};

pub(crate) struct WaiterPatrol([Cell<Option<Duty>>; !HAS_CLOCK as usize]);

#[derive(Clone, Copy)]
struct Duty {
    count: Count,
    silence: Ticket,
    /// The queue's pulse, until another waiter takes up the duty.
    pulse: u8,
}

impl WaiterPatrol {
    #[inline(always)]
    pub(crate) const fn new() -> Self {
        Self([const { Cell::new(None) }; !HAS_CLOCK as usize])
    }

    /// For a waiter that is about to sleep.
    pub(crate) fn tick<T: Patrolled>(&self, queue: Ref<'_, T>, waker: &Waker, is_blocking: bool) {
        let Some(slot) = self.0.first() else { return };
        let (duty, look @ (view, _)) = (slot.take(), queue.look());
        let is_left_to_the_runtime = || {
            runtime::doubt_current_thread();
            view.home() != Home::ELSEWHERE && !is_blocking && runtime::is_current_thread()
        };
        if !view.is_for(view.home()) || is_left_to_the_runtime() {
            return;
        }

        let take_up = || queue.pulse.fetch_add(1, Relaxed).wrapping_add(1);
        let (mut count, mut pulse) = match duty {
            None => (Count::default(), take_up()),
            // Only one follows a queue that is moving, or each hand-off would poll them all.
            Some(it) if it.silence != view.silence() && it.pulse != queue.pulse.load(Relaxed) => {
                return;
            }
            Some(it) => (it.count, it.pulse),
        };
        if let Some(lapse) = count.tick(look, ROUNDS_PER_GRACE, 0) {
            T::visit(queue, lapse, Patrol::Watchdog);
            // Whoever took over may be among the silent.
            pulse = take_up();
        }
        slot.set(Some(Duty { count, silence: view.silence(), pulse }));
        waker.wake_by_ref();
    }
}
