//! A cell that is written once, by whoever has its semaphore's one permit.

use std::convert::Infallible;
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use tokio::sync::SetError;

use crate::future::AcquireOwned;
use crate::observe::{Label, Nature};
use crate::run::Caller;
use crate::sys::const_fn;
use crate::{OwnedSemaphorePermit, Policy, Semaphore, TryAcquireError};

/// A value that is set once, perhaps by an async function. It has the interface of
/// `tokio::sync::OnceCell`.
///
/// One initialiser runs at a time. If it fails, panics or is cancelled, the next caller runs its
/// own, and a caller that nobody polls is skipped. An initialiser that has *started*, and is then
/// kept without being polled, still blocks the rest, unless it was given to
/// [`get_or_run`](Self::get_or_run) or one of its kin.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// static PORT: heartlock::sync::OnceCell<u16> = heartlock::sync::OnceCell::const_new();
///
/// assert_eq!(*PORT.get_or_init(async || 8080).await, 8080);
/// assert_eq!(*PORT.get_or_init(async || unreachable!()).await, 8080);
/// # }
/// ```
pub struct OnceCell<T> {
    value: Value<T>,
    /// Whoever sets the value closes this, and never gives the permit back.
    ///
    /// It is shared, so that an initialiser can take its permit to another task. A `const fn`
    /// cannot allocate, so it is made by the first caller that finds the cell empty.
    writer: OnceLock<Arc<Semaphore>>,
    policy: Policy,
    label: Label,
}

enum Value<T> {
    /// A `OnceLock` cannot be filled in a `const fn`.
    Given(T),
    Awaited(OnceLock<T>),
}

impl<T> OnceCell<T> {
    const_fn! {
        /// Creates an empty cell.
        #[track_caller]
        pub const fn new() -> Self {
            Self::with_policy(Policy::UNSET)
        }
    }

    const_fn! {
        /// The same as [`new`](Self::new).
        #[track_caller]
        pub const fn const_new() -> Self {
            Self::new()
        }
    }

    const_fn! {
        /// Creates an empty cell whose callers wait under `policy`.
        #[track_caller]
        pub const fn with_policy(policy: Policy) -> Self {
            Self::of(Value::Awaited(OnceLock::new()), policy, Label::caller(Nature::cell::<T>()))
        }
    }

    /// Creates a cell that is full or empty, as `value` is.
    #[track_caller]
    pub fn new_with(value: Option<T>) -> Self {
        match value {
            Some(value) => Self::const_new_with(value),
            None => Self::new(),
        }
    }

    const_fn! {
        /// Creates a full cell.
        #[track_caller]
        pub const fn const_new_with(value: T) -> Self {
            Self::of(Value::Given(value), Policy::UNSET, Label::caller(Nature::cell::<T>()))
        }
    }

    const_fn! {
        const fn of(value: Value<T>, policy: Policy, label: Label) -> Self {
            Self { value, writer: OnceLock::new(), policy, label }
        }
    }

    /// Has diagnostics know the cell by `name`, and not by the line that built it. All that have
    /// one name share their metrics. Without the `diagnostics` feature it does nothing.
    ///
    /// ```
    /// use heartlock::sync::OnceCell;
    ///
    /// static PORT: OnceCell<u16> = OnceCell::const_new().named("port");
    /// ```
    #[must_use]
    pub const fn named(mut self, name: &'static str) -> Self {
        self.label = self.label.named(name);
        self
    }

    /// Whether it has a value.
    pub fn initialized(&self) -> bool {
        self.get().is_some()
    }

    /// The value, if it has one.
    pub fn get(&self) -> Option<&T> {
        match &self.value {
            Value::Given(value) => Some(value),
            Value::Awaited(cell) => cell.get(),
        }
    }

    /// The value, if it has one.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        match &mut self.value {
            Value::Given(value) => Some(value),
            Value::Awaited(cell) => cell.get_mut(),
        }
    }

    /// Sets the value, without waiting.
    ///
    /// # Errors
    ///
    /// Gives `value` back if the cell is full, or an initialiser is running or about to.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), SetError<T>> {
        if self.initialized() {
            return Err(SetError::AlreadyInitializedError(value));
        }
        match self.writer().try_acquire_owned() {
            Ok(permit) => _ = self.fill(permit, value),
            Err(TryAcquireError::NoPermits) => return Err(SetError::InitializingError(value)),
            Err(TryAcquireError::Closed) => return Err(SetError::AlreadyInitializedError(value)),
        }
        Ok(())
    }

    /// Gives the value, first running `f` for it if the cell is empty and nobody else fills it.
    ///
    /// It deadlocks if `f` initialises the same cell.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops `f`'s, and the next caller has its turn.
    #[track_caller]
    pub fn get_or_init<F, Fut>(&self, f: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T>,
    {
        let turn = self.turn();
        async move {
            match self.value_or_permit(turn).await {
                Ok(value) => value,
                Err(permit) => self.fill(permit, f().await),
            }
        }
    }

    /// As [`get_or_init`](Self::get_or_init), with an initialiser that can fail.
    ///
    /// # Errors
    ///
    /// If this call's `f` fails. The cell stays empty, and the next caller runs its own.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops `f`'s, and the next caller has its turn.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let port = heartlock::sync::OnceCell::<u16>::new();
    /// assert!(port.get_or_try_init(async || "http".parse()).await.is_err());
    /// assert_eq!(port.get_or_try_init(async || "80".parse()).await, Ok(&80));
    /// # }
    /// ```
    #[track_caller]
    pub fn get_or_try_init<E, F, Fut>(&self, f: F) -> impl Future<Output = Result<&T, E>>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>>,
    {
        let turn = self.turn();
        async move {
            match self.value_or_permit(turn).await {
                Ok(value) => Ok(value),
                Err(permit) => f().await.map(|value| self.fill(permit, value)),
            }
        }
    }

    /// Takes the value out of the cell.
    pub fn into_inner(self) -> Option<T> {
        match self.value {
            Value::Given(value) => Some(value),
            Value::Awaited(cell) => cell.into_inner(),
        }
    }

    /// Takes the value, and leaves a cell that can be set again.
    pub fn take(&mut self) -> Option<T> {
        let empty = Self::of(Value::Awaited(OnceLock::new()), self.policy, self.label);
        std::mem::replace(self, empty).into_inner()
    }

    pub(crate) fn writer(&self) -> Arc<Semaphore> {
        let new = || Arc::new(Semaphore::with_policy(1, self.policy).labelled(self.label));
        Arc::clone(self.writer.get_or_init(new))
    }

    /// The wait to be the writer, unless the cell is full. It is made outside any async block, so
    /// that diagnostics name the user's line.
    #[track_caller]
    fn turn(&self) -> Option<AcquireOwned> {
        if self.initialized() { None } else { Some(self.writer().acquire_owned()) }
    }

    async fn value_or_permit(
        &self,
        turn: Option<AcquireOwned>,
    ) -> Result<&T, OwnedSemaphorePermit> {
        if let (false, Some(turn)) = (self.initialized(), turn) {
            if let Ok(permit) = turn.await {
                return Err(permit);
            }
        }
        Ok(self.get().expect("it is filled before it is closed"))
    }

    fn fill(&self, permit: OwnedSemaphorePermit, value: T) -> &T {
        let Value::Awaited(cell) = &self.value else { unreachable!("it was found empty") };
        let value = cell.get_or_init(|| value);
        permit.semaphore().close();
        permit.forget();
        value
    }
}

/// Initialisers that finish. One may outlive its caller, so the cell is in an `Arc` or a `static`.
impl<T: Send + Sync + 'static> OnceCell<T> {
    /// As [`get_or_init`](Self::get_or_init), but once `f` has been called, its future runs to its
    /// end and fills the cell, whether the caller is polled, paused or dropped.
    /// [`Mutex::run`](crate::Mutex::run) says where it runs.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits for another initialiser runs nothing. Dropping it later
    /// does not stop its own.
    ///
    /// # Panics
    ///
    /// If it is called on an empty cell outside a tokio runtime. Also if this call's initialiser
    /// panics, or the caller outlives the runtime that it is running on. The cell stays empty, and
    /// the next caller runs its own.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// use futures::FutureExt;
    ///
    /// let port = std::sync::Arc::new(heartlock::sync::OnceCell::new());
    /// let first = port.get_or_run(async || {
    ///     tokio::task::yield_now().await;
    ///     8080
    /// });
    /// assert!(first.now_or_never().is_none()); // Polled once, and dropped.
    /// assert_eq!(*port.get_or_run(async || 80).await, 8080);
    /// # }
    /// ```
    #[track_caller]
    pub fn get_or_run<F, Fut>(self: &Arc<Self>, f: F) -> impl Future<Output = &T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T> + Send + 'static,
    {
        self.run_with(|| Arc::clone(self), f)
    }

    /// As [`get_or_run`](Self::get_or_run), with an initialiser that can fail. It has the same
    /// panics.
    ///
    /// # Errors
    ///
    /// If this call's `f` fails. The cell stays empty, and the next caller runs its own.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits for another initialiser runs nothing. Dropping it later
    /// does not stop its own.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let port = std::sync::Arc::new(heartlock::sync::OnceCell::<u16>::new());
    /// assert!(port.get_or_try_run(async || "http".parse()).await.is_err());
    /// assert_eq!(port.get_or_try_run(async || "80".parse()).await, Ok(&80));
    /// # }
    /// ```
    #[track_caller]
    pub fn get_or_try_run<E, F, Fut>(self: &Arc<Self>, f: F) -> impl Future<Output = Result<&T, E>>
    where
        E: Send + 'static,
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
    {
        self.try_run_with(|| Arc::clone(self), f)
    }

    /// As [`get_or_run`](Self::get_or_run), for a cell in a `static`. It has the same panics.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits for another initialiser runs nothing. Dropping it later
    /// does not stop its own.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// static PORT: heartlock::sync::OnceCell<u16> = heartlock::sync::OnceCell::const_new();
    ///
    /// assert_eq!(*PORT.get_or_run_static(async || 8080).await, 8080);
    /// # }
    /// ```
    #[track_caller]
    pub fn get_or_run_static<F, Fut>(&'static self, f: F) -> impl Future<Output = &'static T>
    where
        F: FnOnce() -> Fut,
        Fut: Future<Output = T> + Send + 'static,
    {
        self.run_with(move || self, f)
    }

    /// As [`get_or_try_run`](Self::get_or_try_run), for a cell in a `static`. It has the same
    /// errors and panics.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future while it waits for another initialiser runs nothing. Dropping it later
    /// does not stop its own.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// static PORT: heartlock::sync::OnceCell<u16> = heartlock::sync::OnceCell::const_new();
    ///
    /// assert_eq!(PORT.get_or_try_run_static(async || "80".parse()).await, Ok(&80));
    /// # }
    /// ```
    #[track_caller]
    pub fn get_or_try_run_static<E, F, Fut>(
        &'static self,
        f: F,
    ) -> impl Future<Output = Result<&'static T, E>>
    where
        E: Send + 'static,
        F: FnOnce() -> Fut,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
    {
        self.try_run_with(move || self, f)
    }

    #[track_caller]
    fn run_with<H, Fut>(
        &self,
        handle: impl FnOnce() -> H,
        f: impl FnOnce() -> Fut,
    ) -> impl Future<Output = &T>
    where
        H: Deref<Target = Self> + Send + 'static,
        Fut: Future<Output = T> + Send + 'static,
    {
        let attempt = self.try_run_with(handle, || {
            let initialiser = f();
            async move { Ok::<_, Infallible>(initialiser.await) }
        });
        async move {
            let Ok(value) = attempt.await;
            value
        }
    }

    /// `handle` makes a pointer to this cell that the section can keep. A full cell needs none.
    #[track_caller]
    fn try_run_with<H, E, Fut>(
        &self,
        handle: impl FnOnce() -> H,
        f: impl FnOnce() -> Fut,
    ) -> impl Future<Output = Result<&T, E>>
    where
        H: Deref<Target = Self> + Send + 'static,
        E: Send + 'static,
        Fut: Future<Output = Result<T, E>> + Send + 'static,
    {
        // A full cell runs nothing, and so need not pay for a handle of the runtime.
        let start = if self.initialized() { None } else { Some((Caller::here(), self.turn())) };
        async move {
            if let Some((caller, turn)) = start {
                if let Err(permit) = self.value_or_permit(turn).await {
                    let (record, cell, initialiser) = (permit.0.send_to_a_section(), handle(), f());
                    let section =
                        async move { initialiser.await.map(|value| _ = cell.fill(permit, value)) };
                    caller.spawn(record, section).await?;
                }
            }
            Ok(self.get().expect("this call or another has filled it"))
        }
    }
}

impl<T> Default for OnceCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceCell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::const_new_with(value)
    }
}

impl<T: Clone> Clone for OnceCell<T> {
    fn clone(&self) -> Self {
        let empty = || Value::Awaited(OnceLock::new());
        Self::of(self.get().cloned().map_or_else(empty, Value::Given), self.policy, self.label)
    }
}

impl<T: PartialEq> PartialEq for OnceCell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for OnceCell<T> {}

impl<T: fmt::Debug> fmt::Debug for OnceCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceCell").field("value", &self.get()).finish()
    }
}
