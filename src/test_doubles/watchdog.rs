//! Stands in for the watchdog's thread in a test that moves the clock.

use std::mem::take;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, Weak};
use std::time::Duration;

use super::rota::Rota;
use super::watch::{Errand, Patrolled};
use crate::sys::clock::Tick;
use crate::sys::rig::ManualClock;

impl ManualClock {
    pub(crate) fn peek(&self) -> Tick {
        Tick::from_bits(self.peek_nanos())
    }
}

#[derive(Default)]
pub(crate) struct StandIn {
    inbox: Mutex<Vec<(Weak<dyn Patrolled>, Errand)>>,
    rota: Mutex<Rota>,
    pub(crate) cannot_start: AtomicBool,
}

impl StandIn {
    pub(crate) fn of(clock: &ManualClock) -> &Self {
        clock.watchdog(Self::default)
    }

    pub(super) fn enlist(&self, queue: Weak<dyn Patrolled>, errand: Errand) -> bool {
        let can_start = !self.cannot_start.load(Relaxed);
        self.inbox.lock().unwrap().extend(can_start.then_some((queue, errand)));
        can_start
    }

    #[cfg(not(heartlock_loom))]
    pub(crate) fn posts(&self) -> usize {
        let patrols = self.inbox.lock().unwrap().iter().filter(|it| it.1 == Errand::Patrol).count();
        self.rota.lock().unwrap().len() + patrols
    }

    /// Moves the clock to the next tick that is due, and makes it. False if there is none by `limit`.
    pub(crate) fn wake_up(&self, clock: &ManualClock, limit: Tick) -> bool {
        // No mutex is held during a tick, since a model may change threads there.
        let mut rota = take(&mut *self.rota.lock().unwrap());
        take(&mut *self.inbox.lock().unwrap()).into_iter().for_each(|it| rota.add(it.0, it.1));
        let due = rota.next_tick();
        let is_due = due != Tick::NEVER && due <= limit;
        if is_due {
            clock.advance(Duration::from_nanos(due.nanos_since(clock.peek())));
            rota.tick_those_due();
        }
        *self.rota.lock().unwrap() = rota;
        is_due
    }

    /// Lets go of every queue, while the model that made them is still running.
    pub(crate) fn dismiss(&self) {
        let posts = (take(&mut *self.rota.lock().unwrap()), take(&mut *self.inbox.lock().unwrap()));
        drop(posts);
    }
}
