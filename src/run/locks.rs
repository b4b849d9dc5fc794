//! `run` on each lock.
//!
//! None is an `async fn`, which could not tell diagnostics its caller's line.

use std::panic::Location;
use std::sync::Arc;

use super::finish::finish;
use crate::observe::Section;
use crate::{
    AcquireError, Mutex, OwnedMutexGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard,
    OwnedSemaphorePermit, RwLock, Semaphore,
};

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock, and gives the guard to `section`, which then runs to its end whether the
    /// caller is polled, paused or dropped.
    ///
    /// A guard that is held across an `.await` blocks everyone if its future is no longer polled,
    /// and leaves an update half done if its future is dropped. Neither can happen to a section.
    ///
    /// Write the section as an async closure, `async move |guard| { .. }`, which keeps the guard to
    /// its end. A plain closure, `|guard| async move { .. }`, **unlocks before its block starts**
    /// unless the block uses the guard.
    ///
    /// It deadlocks if the section waits for the same lock.
    ///
    /// # Where the section runs
    ///
    /// Its first poll is in the caller's task, so a section that never waits spawns nothing. One
    /// that is pending moves to a new task on the current tokio runtime or, outside tokio, to a
    /// thread of its own. From then on:
    ///
    /// - It does not see the caller's task-locals. Read them before the block, in a plain closure.
    /// - It stays in the caller's `tracing` span if the `diagnostics` feature is on. Otherwise, give
    ///   its block `.in_current_span()`.
    /// - A runtime that shuts down drops it, as it does any task, and that unlocks.
    ///
    /// If there is no runtime and no thread can be started, as on `wasm32-unknown-unknown`, the
    /// section stays with its caller, and is no safer than any other holder.
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped while it waits for the lock, it leaves the queue and `section` is
    /// never called. If it is dropped later, the section carries on and its output is dropped. So a
    /// timeout round `run` does not stop a section: put one inside it for that.
    ///
    /// # Panics
    ///
    /// If the section does: the lock is released, and the caller gets the same payload. Also if the
    /// caller outlives the runtime that its unfinished section has moved to.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// use std::{sync::Arc, time::Duration};
    /// use tokio::time::{sleep, timeout};
    ///
    /// let accounts = Arc::new(heartlock::Mutex::new([100, 0]));
    /// let transfer = accounts.clone().run(async |mut accounts| {
    ///     accounts[0] -= 30;
    ///     sleep(Duration::from_secs(2)).await;
    ///     accounts[1] += 30;
    /// });
    /// assert!(timeout(Duration::from_secs(1), transfer).await.is_err());
    /// assert_eq!(*accounts.lock().await, [70, 30]); // The caller gave up, and no money was lost.
    /// # }
    /// ```
    #[track_caller]
    pub fn run<F, Fut>(self: Arc<Self>, section: F) -> impl Future<Output = Fut::Output>
    where
        F: FnOnce(OwnedMutexGuard<T>) -> Fut,
        Fut: Future<Output: Send> + Send + 'static,
    {
        let (wait, called_at) = (self.lock_owned(), Location::caller());
        async move {
            let guard = wait.await;
            let id = Section::given(guard.0.holding());
            finish(section(guard), id, called_at).await
        }
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits for shared access, and gives the guard to `section`, which then runs to its end.
    /// [`Mutex::run`] says how to write a section, and where it runs.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits runs nothing. Dropping it later does not stop the section.
    ///
    /// # Panics
    ///
    /// If the section does, or the caller outlives the runtime of its unfinished section.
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
    pub fn run_read<F, Fut>(self: Arc<Self>, section: F) -> impl Future<Output = Fut::Output>
    where
        F: FnOnce(OwnedRwLockReadGuard<T>) -> Fut,
        Fut: Future<Output: Send> + Send + 'static,
    {
        let (wait, called_at) = (self.read_owned(), Location::caller());
        async move {
            let guard = wait.await;
            let id = Section::given(guard.0.hold().holding());
            finish(section(guard), id, called_at).await
        }
    }

    /// Waits for exclusive access, and gives the guard to `section`, which then runs to its end.
    /// [`Mutex::run`] says how to write a section, and where it runs.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits runs nothing. Dropping it later does not stop the section.
    ///
    /// # Panics
    ///
    /// If the section does, or the caller outlives the runtime of its unfinished section.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// use futures::FutureExt;
    ///
    /// let routes = std::sync::Arc::new(heartlock::RwLock::new(vec!["/old"]));
    /// let reload = routes.clone().run_write(async |mut routes| {
    ///     routes.clear();
    ///     tokio::task::yield_now().await;
    ///     routes.push("/new");
    /// });
    /// assert!(reload.now_or_never().is_none()); // Polled once, and dropped.
    /// assert_eq!(*routes.read().await, ["/new"]);
    /// # }
    /// ```
    #[track_caller]
    pub fn run_write<F, Fut>(self: Arc<Self>, section: F) -> impl Future<Output = Fut::Output>
    where
        F: FnOnce(OwnedRwLockWriteGuard<T>) -> Fut,
        Fut: Future<Output: Send> + Send + 'static,
    {
        let (wait, called_at) = (self.write_owned(), Location::caller());
        async move {
            let guard = wait.await;
            let id = Section::given(guard.0.holding());
            finish(section(guard), id, called_at).await
        }
    }
}

impl Semaphore {
    /// Waits for one permit, and gives it to `section`, which then runs to its end. [`Mutex::run`]
    /// says where it runs.
    ///
    /// Write the section as an async closure, `async move |_permit| { .. }`, which keeps the permit
    /// to its end. A plain closure, `|_permit| async move { .. }`, **gives the permit back before
    /// its block starts**, and so limits nothing.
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
    /// If the section does, or the caller outlives the runtime of its unfinished section.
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
    pub fn run<F, Fut>(
        self: Arc<Self>,
        section: F,
    ) -> impl Future<Output = Result<Fut::Output, AcquireError>>
    where
        F: FnOnce(OwnedSemaphorePermit) -> Fut,
        Fut: Future<Output: Send> + Send + 'static,
    {
        let (wait, called_at) = (self.acquire_owned(), Location::caller());
        async move {
            let permit = wait.await?;
            let id = Section::given(permit.0.holding());
            Ok(finish(section(permit), id, called_at).await)
        }
    }
}
