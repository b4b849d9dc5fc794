//! Which queues have a wake on its way.
//!
//! A thread can be preempted after it has given a turn and before it has woken the waiter, whose
//! silence is then no evidence. Each thread notes what it is delivering in a cache line of its own,
//! which costs it two plain stores. These are hints: threads that share a slot may go unnoted.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::sys::thread_number;

#[repr(align(64))]
struct Slot(AtomicUsize);

static SLOTS: [Slot; 64] = [const { Slot(AtomicUsize::new(0)) }; 64];

pub(crate) struct Delivery(Option<&'static Slot>);

impl Delivery {
    /// `queue` is the header's address.
    #[inline(always)]
    pub(crate) fn begin(queue: usize) -> Self {
        let slot = &SLOTS[thread_number() as usize % SLOTS.len()];
        // A waker may release a lock in its turn. That must not wipe out the note of the first.
        let slot = Some(slot).filter(|slot| slot.0.load(Relaxed) == 0);
        Self(slot.inspect(|slot| slot.0.store(queue, Relaxed)))
    }

    pub(crate) fn is_under_way(queue: usize) -> bool {
        SLOTS.iter().any(|slot| slot.0.load(Relaxed) == queue)
    }
}

impl Drop for Delivery {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.inspect(|slot| slot.0.store(0, Relaxed));
    }
}
