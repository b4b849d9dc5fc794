//! `run` on each lock.
//!
//! None is an `async fn`, which could not know its caller's line.

use std::sync::Arc;

use super::caller::Caller;
use super::section::{Section, SectionMut};
use crate::{AcquireError, Mutex, OwnedSemaphorePermit, RwLock, Semaphore};

impl<T: ?Sized + Send + 'static> Mutex<T> {
    /// Waits for the lock, and lends the data to `section`, which then runs to its end whether the
    /// caller is polled, paused or dropped. Needs the `tokio` feature.
    ///
    /// A guard that is held across an `.await` blocks everyone if its future is no longer polled,
    /// and leaves an update half done if its future is dropped. Neither can happen to a section.
    /// Work that awaits nothing is safe from both already, and needs only [`lock`](Self::lock).
    ///
    /// Write the section as an async closure, `async move |data| { .. }`. The lock is held until it
    /// ends, so it deadlocks if it waits for the same lock.
    ///
    /// # Where the section runs
    ///
    /// Once the caller has the lock, the section is a task on the caller's tokio runtime, in the
    /// caller's `tracing` span. Like any spawned task it has none of the caller's task-locals, and
    /// is dropped if the runtime shuts down, which unlocks.
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped while it waits for the lock, it leaves the queue and `section` is
    /// never called. If it is dropped later, the section carries on and its output is dropped. So a
    /// timeout round `run` does not stop a section: put one inside it for that.
    ///
    /// # Panics
    ///
    /// - If it is called outside a tokio runtime. As with `tokio::spawn`, it is the call that counts,
    ///   so write `runtime.block_on(async { mutex.run(..).await })`.
    /// - If the section panics. The lock is released, and the caller gets the same payload.
    /// - If the runtime shuts down before the section ends, and the caller outlives it.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// use std::{sync::Arc, time::Duration};
    /// use tokio::time::{sleep, timeout};
    ///
    /// let accounts = Arc::new(heartlock::Mutex::new([100, 0]));
    /// let transfer = accounts.clone().run(async |accounts| {
    ///     accounts[0] -= 30;
    ///     sleep(Duration::from_secs(2)).await;
    ///     accounts[1] += 30;
    /// });
    /// assert!(timeout(Duration::from_secs(1), transfer).await.is_err());
    /// assert_eq!(*accounts.lock().await, [70, 30]); // The caller gave up, and no money was lost.
    /// # }
    /// ```
    #[track_caller]
    pub fn run<R: Send + 'static>(
        self: Arc<Self>,
        section: impl SectionMut<T, R>,
    ) -> impl Future<Output = R> + Send {
        let (caller, wait) = (Caller::here(), self.lock_owned());
        async move {
            let mut guard = wait.await;
            let record = guard.0.send_to_a_section();
            caller.spawn(record, async move { section.lend(&mut *guard).await }).await
        }
    }
}

impl<T: ?Sized + Send + Sync + 'static> RwLock<T> {
    /// Waits for shared access, and lends the data to `section`, which then runs to its end.
    /// [`Mutex::run`] says how to write a section, and where it runs.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits runs nothing. Dropping it later does not stop the section.
    ///
    /// # Panics
    ///
    /// As [`Mutex::run`] does: outside a tokio runtime, if the section panics, or if the caller
    /// outlives the runtime of its unfinished section.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let routes = std::sync::Arc::new(heartlock::RwLock::new(vec!["/"]));
    /// let mut count = Box::pin(routes.clone().run_read(async |routes| {
    ///     tokio::task::yield_now().await;
    ///     routes.len()
    /// }));
    /// assert!(futures::poll!(&mut count).is_pending());
    /// routes.write().await.push("/health"); // The reader lets go, though nobody polls `count`.
    /// assert_eq!(count.await, 1);
    /// # }
    /// ```
    #[track_caller]
    pub fn run_read<R: Send + 'static>(
        self: Arc<Self>,
        section: impl Section<T, R>,
    ) -> impl Future<Output = R> + Send {
        let (caller, wait) = (Caller::here(), self.read_owned());
        async move {
            let guard = wait.await;
            let record = guard.0.hold().send_to_a_section();
            caller.spawn(record, async move { section.lend(&*guard).await }).await
        }
    }

    /// Waits for exclusive access, and lends the data to `section`, which then runs to its end.
    /// [`Mutex::run`] says how to write a section, and where it runs.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits runs nothing. Dropping it later does not stop the section.
    ///
    /// # Panics
    ///
    /// As [`Mutex::run`] does: outside a tokio runtime, if the section panics, or if the caller
    /// outlives the runtime of its unfinished section.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// use futures::FutureExt;
    ///
    /// let routes = std::sync::Arc::new(heartlock::RwLock::new(vec!["/old"]));
    /// let reload = routes.clone().run_write(async |routes| {
    ///     routes.clear();
    ///     tokio::task::yield_now().await;
    ///     routes.push("/new");
    /// });
    /// assert!(reload.now_or_never().is_none()); // Polled once, and dropped.
    /// assert_eq!(*routes.read().await, ["/new"]);
    /// # }
    /// ```
    #[track_caller]
    pub fn run_write<R: Send + 'static>(
        self: Arc<Self>,
        section: impl SectionMut<T, R>,
    ) -> impl Future<Output = R> + Send {
        let (caller, wait) = (Caller::here(), self.write_owned());
        async move {
            let mut guard = wait.await;
            let record = guard.0.send_to_a_section();
            caller.spawn(record, async move { section.lend(&mut *guard).await }).await
        }
    }
}

impl Semaphore {
    /// Waits for one permit, and lends it to `section`, which then runs to its end. The permit goes
    /// back only then. [`Mutex::run`] says how to write a section, and where it runs.
    ///
    /// # Errors
    ///
    /// If the semaphore is closed before or during the wait. Then `section` is never called.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits runs nothing. Dropping it later does not stop the section.
    ///
    /// # Panics
    ///
    /// As [`Mutex::run`] does: outside a tokio runtime, if the section panics, or if the caller
    /// outlives the runtime of its unfinished section.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let uploads = std::sync::Arc::new(heartlock::Semaphore::new(4));
    /// let limit = uploads.clone();
    /// let free_meanwhile = uploads.clone().run(async move |_permit| {
    ///     tokio::task::yield_now().await;
    ///     limit.available_permits()
    /// });
    /// assert_eq!(free_meanwhile.await.unwrap(), 3);
    ///
    /// uploads.close();
    /// assert!(uploads.run(async |_permit| ()).await.is_err());
    /// # }
    /// ```
    #[track_caller]
    pub fn run<R: Send + 'static>(
        self: Arc<Self>,
        section: impl Section<OwnedSemaphorePermit, R>,
    ) -> impl Future<Output = Result<R, AcquireError>> + Send {
        let (caller, wait) = (Caller::here(), self.acquire_owned());
        async move {
            let permit = wait.await?;
            let record = permit.0.send_to_a_section();
            Ok(caller.spawn(record, async move { section.lend(&permit).await }).await)
        }
    }
}
