//! The closures that `run` takes.
//!
//! `AsyncFnOnce` alone will not do. It cannot say that the closure's future is `Send`, and it answers
//! a plain closure with "type annotations needed", and then with errors about lifetimes.

use sealed::{IsAsync, Start};

/// An async closure or an `async fn` that borrows a `&T`, gives an `R`, and could be spawned: it is
/// `Send` and `'static`, and its future is `Send`.
///
/// Every such closure has this trait. Name it to take a section as an argument, as with [`SectionMut`].
#[diagnostic::on_unimplemented(
    message = "a section must be an async closure that borrows a `&{T}`",
    label = "write this as `async move |data: &_| {{ .. }}`"
)]
pub trait Section<T: ?Sized + 'static, R>:
    AsyncFnOnce(&T) -> R + for<'a> Start<&'a T, R> + IsAsync<&'static T>
{
    /// Calls the section. In generic code, this is how to get a future that is known to be `Send`.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future stops the section at its `.await`. Only `run` makes it finish.
    fn lend(self, data: &T) -> impl Future<Output = R> + Send {
        Start::start(self, data)
    }
}

impl<T: ?Sized + 'static, R, F> Section<T, R> for F where
    F: AsyncFnOnce(&T) -> R + for<'a> Start<&'a T, R> + IsAsync<&'static T>
{
}

/// As [`Section`], for one that borrows a `&mut T`.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::{Mutex, SectionMut};
/// use std::sync::Arc;
/// use std::time::Duration;
/// use tokio::time::timeout;
///
/// /// Runs `section` under the lock, for a second at most.
/// async fn briefly<R: Send + 'static>(
///     ledger: Arc<Mutex<Vec<u32>>>,
///     section: impl SectionMut<Vec<u32>, R>,
/// ) -> Option<R> {
///     let second = Duration::from_secs(1);
///     ledger.run(async move |entries| timeout(second, section.lend(entries)).await.ok()).await
/// }
///
/// let ledger = Arc::new(Mutex::new(vec![7]));
/// assert_eq!(briefly(ledger, async |entries| entries.len()).await, Some(1));
/// # }
/// ```
#[diagnostic::on_unimplemented(
    message = "a section must be an async closure that borrows a `&mut {T}`",
    label = "write this as `async move |data: &mut _| {{ .. }}`"
)]
pub trait SectionMut<T: ?Sized + 'static, R>:
    AsyncFnOnce(&mut T) -> R + for<'a> Start<&'a mut T, R> + IsAsync<&'static mut T>
{
    /// Calls the section. In generic code, this is how to get a future that is known to be `Send`.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future stops the section at its `.await`. Only `run` makes it finish.
    fn lend(self, data: &mut T) -> impl Future<Output = R> + Send {
        Start::start(self, data)
    }
}

impl<T: ?Sized + 'static, R, F> SectionMut<T, R> for F where
    F: AsyncFnOnce(&mut T) -> R + for<'a> Start<&'a mut T, R> + IsAsync<&'static mut T>
{
}

mod sealed {
    /// Names a closure's future for one borrow, `A`, so that it can be required to be `Send`.
    pub trait Start<A, R>: Sized + Send + 'static {
        type Future: Future<Output = R> + Send;

        fn start(section: Self, borrowed: A) -> Self::Future;
    }

    impl<A, R, F, Fut> Start<A, R> for F
    where
        F: FnOnce(A) -> Fut + Send + 'static,
        Fut: Future<Output = R> + Send,
    {
        type Future = Fut;

        fn start(section: Self, borrowed: A) -> Fut {
            section(borrowed)
        }
    }

    /// Serves only to give a plain closure one clear error. Safety does not rest on it.
    ///
    /// The compiler takes a plain closure's signature from this `FnOnce`, so the body has no errors
    /// of its own that would hide ours. That signature is for a `'static` borrow alone, and so fails
    /// [`TakesAnyBorrow`]. An async closure has its signature from `AsyncFnOnce`, and passes.
    pub trait IsAsync<A>: FnOnce(A) -> Self::Returned {
        type Returned;
    }

    impl<A, Returned, F: FnOnce(A) -> Returned + TakesAnyBorrow<A>> IsAsync<A> for F {
        type Returned = Returned;
    }

    #[diagnostic::on_unimplemented(
        message = "a section must be an async closure",
        label = "write this as `async move |data| {{ .. }}`",
        note = "the block of a plain closure, `|data| async move {{ .. }}`, cannot borrow the data"
    )]
    pub trait TakesAnyBorrow<A> {}

    impl<T: ?Sized, F: for<'a> Takes<&'a T>> TakesAnyBorrow<&T> for F {}
    impl<T: ?Sized, F: for<'a> Takes<&'a mut T>> TakesAnyBorrow<&mut T> for F {}

    // Nothing meets this bound. Given one impl, the compiler would choose it untried, and fail later
    // on a lifetime. Given two it tries each, finds that neither fits, and shows the message above.
    impl<A, F> TakesAnyBorrow<A> for F where (F,): Never {}

    pub trait Never {}

    /// `FnOnce(A)`, whatever it returns.
    pub trait Takes<A> {}

    impl<A, Returned, F: FnOnce(A) -> Returned> Takes<A> for F {}
}
