//! A lock made of a flag and a condvar, so that the cases written for locks test the condvar too.

use std::time::{Duration, Instant};

use heartlock::{Condvar, Mutex, MutexGuard, Policy};

/// The mutex's is always short: a release blocks on it, often behind its own thread's async waiter.
pub(crate) const INNER_GRACE: Duration = Duration::from_millis(1);

pub(crate) struct Monitor {
    occupied: Mutex<bool>,
    vacated: Condvar,
}

impl Monitor {
    pub(crate) fn new(policy: Policy) -> Self {
        let brisk = Policy::DEFAULT.with_grace(INNER_GRACE);
        Self { occupied: Mutex::with_policy(false, brisk), vacated: Condvar::with_policy(policy) }
    }

    pub(crate) async fn enter(&self) -> Occupant<'_> {
        let occupied = self.occupied.lock().await;
        self.occupy(self.vacated.wait_while(occupied, |occupied| *occupied).await)
    }

    pub(crate) fn try_enter(&self) -> Option<Occupant<'_>> {
        let vacant = self.occupied.try_lock().ok().filter(|occupied| !**occupied)?;
        Some(self.occupy(vacant))
    }

    pub(crate) fn block(&self) -> Occupant<'_> {
        let occupied = self.occupied.blocking_lock();
        self.occupy(self.vacated.blocking_wait_while(occupied, |occupied| *occupied))
    }

    pub(crate) fn block_for(&self, timeout: Duration) -> Option<Occupant<'_>> {
        self.block_with(|guard| self.vacated.blocking_wait_timeout(guard, timeout))
    }

    pub(crate) fn block_until(&self, deadline: Instant) -> Option<Occupant<'_>> {
        self.block_with(|guard| self.vacated.blocking_wait_deadline(guard, deadline))
    }

    fn block_with<'a, E>(
        &'a self,
        wait: impl Fn(MutexGuard<'a, bool>) -> (MutexGuard<'a, bool>, Result<(), E>),
    ) -> Option<Occupant<'a>> {
        let mut occupied = self.occupied.blocking_lock();
        while *occupied {
            let (guard, notified) = wait(occupied);
            // Gives up without a look at the flag, so a timeout that ate a notification shows.
            notified.ok()?;
            occupied = guard;
        }
        Some(self.occupy(occupied))
    }

    fn occupy(&self, mut occupied: MutexGuard<'_, bool>) -> Occupant<'_> {
        *occupied = true;
        Occupant(self)
    }
}

pub(crate) struct Occupant<'a>(&'a Monitor);

impl Drop for Occupant<'_> {
    fn drop(&mut self) {
        *self.0.occupied.blocking_lock() = false;
        self.0.vacated.notify_one();
    }
}
