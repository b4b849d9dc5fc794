//! A cell that is written once, by whoever has its semaphore's one permit.

use std::fmt;
use std::sync::OnceLock;

use tokio::sync::SetError;

use crate::future::Acquire;
use crate::sys::const_fn;
use crate::{Policy, Semaphore, SemaphorePermit, TryAcquireError};

/// A value that is set once, perhaps by an async function. It has the interface of
/// `tokio::sync::OnceCell`.
///
/// One initialiser runs at a time. If it fails, panics or is cancelled, the next caller runs its
/// own, and a caller that nobody polls is skipped. An initialiser that has *started*, and is then
/// kept without being polled, still blocks the rest.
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
    writer: Semaphore,
    policy: Policy,
}

enum Value<T> {
    /// A `OnceLock` cannot be filled in a `const fn`.
    Given(T),
    Awaited(OnceLock<T>),
}

impl<T> OnceCell<T> {
    const_fn! {
        /// Creates an empty cell.
        pub const fn new() -> Self {
            Self::with_policy(Policy::DEFAULT)
        }
    }

    const_fn! {
        /// The same as [`new`](Self::new).
        pub const fn const_new() -> Self {
            Self::new()
        }
    }

    const_fn! {
        /// Creates an empty cell whose callers wait under `policy`.
        pub const fn with_policy(policy: Policy) -> Self {
            Self::of(Value::Awaited(OnceLock::new()), policy)
        }
    }

    /// Creates a cell that is full or empty, as `value` is.
    pub fn new_with(value: Option<T>) -> Self {
        value.map_or_else(Self::new, Self::const_new_with)
    }

    const_fn! {
        /// Creates a full cell.
        pub const fn const_new_with(value: T) -> Self {
            Self::of(Value::Given(value), Policy::DEFAULT)
        }
    }

    const_fn! {
        const fn of(value: Value<T>, policy: Policy) -> Self {
            Self { value, writer: Semaphore::with_policy(1, policy), policy }
        }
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
        match self.writer.try_acquire() {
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
        let turn = self.writer.acquire();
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
        let turn = self.writer.acquire();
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
        std::mem::replace(self, Self::with_policy(self.policy)).into_inner()
    }

    /// `turn` is made by the caller, so that diagnostics name the user's line.
    async fn value_or_permit<'a>(&self, turn: Acquire<'a>) -> Result<&T, SemaphorePermit<'a>> {
        if !self.initialized() {
            if let Ok(permit) = turn.await {
                return Err(permit);
            }
        }
        Ok(self.get().expect("it is filled before it is closed"))
    }

    fn fill(&self, permit: SemaphorePermit<'_>, value: T) -> &T {
        let Value::Awaited(cell) = &self.value else { unreachable!("it was found empty") };
        let value = cell.get_or_init(|| value);
        permit.forget();
        self.writer.close();
        value
    }
}

impl<T> Default for OnceCell<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceCell<T> {
    fn from(value: T) -> Self {
        Self::const_new_with(value)
    }
}

impl<T: Clone> Clone for OnceCell<T> {
    fn clone(&self) -> Self {
        let empty = || Value::Awaited(OnceLock::new());
        Self::of(self.get().cloned().map_or_else(empty, Value::Given), self.policy)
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
