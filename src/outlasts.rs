//! The bound that keeps an owned guard from outliving what it has been mapped to.

/// A type that an owned guard of a lock of `T` may be mapped from: `T` itself, or any `'static` type.
///
/// So a first `map` always compiles, and so does a later one from a type that borrows nothing. In
/// generic code, add the `U: 'static` that the compiler asks for. To get past a type that borrows,
/// or one that differs from `T` only in its lifetimes, take both steps in one closure.
///
/// ```
/// use heartlock::{OwnedRwLockReadGuard as Guard, RwLock};
///
/// fn first<T, U: 'static>(list: Guard<T, Vec<U>>) -> Guard<T, U> {
///     Guard::map(list, |list| &list[0])
/// }
///
/// let lock = std::sync::Arc::new(RwLock::new(("primes", vec![2, 3])));
/// let primes = Guard::map(lock.blocking_read_owned(), |pair| &pair.1);
/// assert_eq!(*first(primes), 2);
/// ```
///
/// # Why
///
/// A closure that is given a `&U` and returns a `&V` may return any reference that lives as long as
/// `U` does, or as long as `V` does, and not only a part of its argument. The new guard names `T` and
/// `V`, and no lifetime. It could outlive that reference if `U` were shorter-lived than `T`, or if
/// `V` could be changed to a longer-lived type. This bound rules out the first, and owned guards are
/// invariant in order to rule out the second. tokio's guards do neither, and can read freed memory.
pub trait Outlasts<T: ?Sized> {
    /// A function with no `self` rules out `dyn Outlasts<T> + 'a`, which would have this trait
    /// whatever `'a` was.
    #[doc(hidden)]
    fn is_not_an_object() {}
}

// Two impls, one for `T` and one for `'static` types, would overlap. But a trait object has its own
// trait with no impl, and the compiler tries that first. So `dyn Admits<T>` admits `T` by being that
// object, and any other type by the impl. Were it to try the impl first, it would only refuse more.
//
// This impl covers every type as far as coherence can tell, so no other crate can add one.
impl<T: ?Sized, U: ?Sized> Outlasts<T> for U where dyn Admits<T>: Admits<U> {}

trait Admits<U: ?Sized> {}

impl<X: ?Sized, U: ?Sized + 'static> Admits<U> for X {}
