//! The condition variable.

use std::fmt;
use std::pin::pin;
use std::time::{Duration, Instant};

use super::future::{Wait, WaitWhile, WaitWithTimer};
use super::guard::CondvarGuard;
use super::guard::sealed::Origin;
use super::raw::RawCondvar;
use crate::error::TimeoutError;
use crate::observe::Site;
use crate::policy::Policy;
use crate::sys::{Parker, const_fn};
use crate::wait::{Patience, Sleeper};

/// A condition variable for [`Mutex`](crate::Mutex), on which tasks and threads can wait together.
///
/// Waiters are notified in the order that they arrived. A notified waiter that is dropped passes
/// its notification on. So does one that is woken, by the notification or for the mutex, and is not
/// polled within its [grace](Policy::with_grace); time spent waiting for the mutex does not count.
/// If it was only slow, both it and the next waiter return, so **wakes can be spurious**: wait in a
/// loop, or with [`wait_while`](Self::wait_while).
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::{Condvar, Mutex};
///
/// static JOBS: Mutex<Vec<u32>> = Mutex::new(Vec::new());
/// static ARRIVED: Condvar = Condvar::new();
///
/// std::thread::spawn(|| {
///     JOBS.blocking_lock().push(7);
///     ARRIVED.notify_one();
/// });
/// let mut jobs = ARRIVED.wait_while(JOBS.lock().await, |jobs| jobs.is_empty()).await;
/// assert_eq!(jobs.pop(), Some(7));
/// # }
/// ```
pub struct Condvar(RawCondvar);

impl Condvar {
    const_fn! {
        /// Creates a condvar with [the process's policy](Policy::set_for_process).
        pub const fn new() -> Self {
            Self::with_policy(Policy::UNSET)
        }
    }

    const_fn! {
        /// The same as [`new`](Self::new).
        pub const fn const_new() -> Self {
            Self::new()
        }
    }

    const_fn! {
        /// Creates a condvar with the given policy. Only its grace matters: waiters are always
        /// notified in order, and never spin for a notification.
        pub const fn with_policy(policy: Policy) -> Self {
            Self(RawCondvar::new(policy))
        }
    }

    /// Wakes the first waiter. If there is none, the notification is not kept.
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes all present waiters.
    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    /// Unlocks the mutex and waits for a notification, as one step, and then locks it again.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future leaves the mutex unlocked, and passes on any notification that it had.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (ready, changed) = (heartlock::Mutex::new(false), heartlock::Condvar::new());
    /// let waiter = async {
    ///     let mut guard = ready.lock().await;
    ///     while !*guard {
    ///         guard = changed.wait(guard).await;
    ///     }
    /// };
    /// let notifier = async {
    ///     *ready.lock().await = true;
    ///     changed.notify_all();
    /// };
    /// tokio::join!(waiter, notifier);
    /// # }
    /// ```
    #[track_caller]
    pub fn wait<G: CondvarGuard>(&self, guard: G) -> Wait<'_, G> {
        Wait::new(&self.0, guard, Site::caller())
    }

    /// [Waits](Self::wait) for as long as `condition` is true of the data. It is checked first, and
    /// after each wake, with the mutex held. The [type's page](Self) has an example.
    ///
    /// # Cancel safety
    ///
    /// As for [`wait`](Self::wait).
    #[track_caller]
    pub fn wait_while<G, F>(&self, guard: G, condition: F) -> WaitWhile<'_, G, F>
    where
        G: CondvarGuard,
        F: FnMut(&mut G::Target) -> bool,
    {
        WaitWhile::new(self.wait(guard), condition)
    }

    /// As [`wait`](Self::wait), but stops waiting for a notification after `timeout`. Either way it
    /// locks the mutex again, however long that takes, and gives the guard back.
    ///
    /// It needs the `tokio` feature, and a target with a clock.
    /// [`wait_with_timer`](Self::wait_with_timer) works on any executor.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime that has its timer enabled.
    ///
    /// # Cancel safety
    ///
    /// As for [`wait`](Self::wait). A wait that times out uses up no notification.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (mutex, changed) = (heartlock::Mutex::new(7), heartlock::Condvar::new());
    /// let timeout = std::time::Duration::from_millis(5);
    /// let (guard, notified) = changed.wait_timeout(mutex.lock().await, timeout).await;
    /// assert!(*guard == 7 && notified.is_err());
    /// # }
    /// ```
    #[cfg(all(feature = "tokio", not(all(target_family = "wasm", target_os = "unknown"))))]
    #[track_caller]
    pub fn wait_timeout<G: CondvarGuard>(
        &self,
        guard: G,
        timeout: Duration,
    ) -> WaitWithTimer<'_, G, tokio::time::Sleep> {
        self.wait_with_timer(guard, tokio::time::sleep(timeout))
    }

    /// As [`wait`](Self::wait), but stops waiting for a notification when `timer`, which can be any
    /// future, completes. Either way it locks the mutex again, and gives the guard back.
    ///
    /// # Cancel safety
    ///
    /// As for [`wait`](Self::wait). A wait that times out uses up no notification.
    ///
    /// # Examples
    ///
    /// One limit for a whole loop:
    ///
    /// ```
    /// # smol::block_on(async {
    /// let (jobs, arrived) = (heartlock::Mutex::new(Vec::<u32>::new()), heartlock::Condvar::new());
    /// let mut timer = smol::Timer::after(std::time::Duration::from_millis(5));
    /// let (mut guard, mut notified) = (jobs.lock().await, Ok(()));
    /// while guard.is_empty() && notified.is_ok() {
    ///     (guard, notified) = arrived.wait_with_timer(guard, &mut timer).await;
    /// }
    /// assert_eq!(guard.pop(), None);
    /// # });
    /// ```
    #[track_caller]
    pub fn wait_with_timer<G: CondvarGuard, F: IntoFuture>(
        &self,
        guard: G,
        timer: F,
    ) -> WaitWithTimer<'_, G, F::IntoFuture> {
        WaitWithTimer::new(self.wait(guard), timer.into_future())
    }

    /// As [`wait`](Self::wait), blocking this thread. It does not panic inside a runtime.
    ///
    /// ```
    /// let (ready, changed) = (heartlock::Mutex::new(false), heartlock::Condvar::new());
    /// std::thread::scope(|scope| {
    ///     let mut guard = ready.blocking_lock();
    ///     scope.spawn(|| {
    ///         *ready.blocking_lock() = true;
    ///         changed.notify_one();
    ///     });
    ///     while !*guard {
    ///         guard = changed.blocking_wait(guard);
    ///     }
    /// });
    /// ```
    #[track_caller]
    pub fn blocking_wait<G: CondvarGuard>(&self, guard: G) -> G {
        self.block_with(guard, Patience::Endless).0
    }

    /// As [`wait_while`](Self::wait_while), blocking this thread.
    ///
    /// ```
    /// let (count, changed) = (heartlock::Mutex::new(0), heartlock::Condvar::new());
    /// assert_eq!(*changed.blocking_wait_while(count.blocking_lock(), |count| *count > 0), 0);
    /// ```
    #[track_caller]
    pub fn blocking_wait_while<G, F>(&self, mut guard: G, mut condition: F) -> G
    where
        G: CondvarGuard,
        F: FnMut(&mut G::Target) -> bool,
    {
        while condition(&mut guard) {
            guard = self.blocking_wait(guard);
        }
        guard
    }

    /// As [`blocking_wait`](Self::blocking_wait), but stops waiting for a notification after
    /// `timeout`. Either way it locks the mutex again, however long that takes.
    ///
    /// ```
    /// let (mutex, changed) = (heartlock::Mutex::new(()), heartlock::Condvar::new());
    /// let timeout = std::time::Duration::from_millis(5);
    /// let (_guard, notified) = changed.blocking_wait_timeout(mutex.blocking_lock(), timeout);
    /// assert!(notified.is_err());
    /// ```
    #[track_caller]
    pub fn blocking_wait_timeout<G: CondvarGuard>(
        &self,
        guard: G,
        timeout: Duration,
    ) -> (G, Result<(), TimeoutError>) {
        self.block_with(guard, Patience::For(timeout))
    }

    /// As [`blocking_wait_timeout`](Self::blocking_wait_timeout), until `deadline`.
    ///
    /// ```
    /// let (mutex, changed) = (heartlock::Mutex::new(()), heartlock::Condvar::new());
    /// let now = std::time::Instant::now();
    /// assert!(changed.blocking_wait_deadline(mutex.blocking_lock(), now).1.is_err());
    /// ```
    #[track_caller]
    pub fn blocking_wait_deadline<G: CondvarGuard>(
        &self,
        guard: G,
        deadline: Instant,
    ) -> (G, Result<(), TimeoutError>) {
        self.block_with(guard, Patience::Until(deadline))
    }

    #[track_caller]
    fn block_with<G: CondvarGuard>(
        &self,
        guard: G,
        patience: Patience,
    ) -> (G, Result<(), TimeoutError>) {
        let (site, deadline) = (Site::caller(), patience.deadline());
        // A thread cannot be abandoned, so its notification ends here, and not after the relock.
        let (relock, is_notified) = Parker::with(|parker| {
            let mut listener = pin!(self.0.listener(site));
            // Joining comes before unlocking, so no notification falls between the two.
            listener.as_mut().step(Sleeper::thread(parker.waker(), &deadline));
            (G::unlock_for_condvar(guard, Origin(site)), listener.block(parker, deadline))
        });
        (
            G::relock_for_condvar(relock, Origin(site)),
            is_notified.then_some(()).ok_or(TimeoutError(())),
        )
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}

#[cfg(test)]
impl crate::wait::Handle for Condvar {
    type Gate = RawCondvar;

    fn gate(&self) -> &RawCondvar {
        &self.0
    }

    fn nature(&self) -> crate::observe::Nature {
        crate::observe::Nature::semaphore(0)
    }
}
