//! The shell of every public lock future.

/// Declares a public future that wraps an `Acquire`, and turns its result into `$output`.
macro_rules! named_future {
    (
        $(#[$doc:meta])*
        $name:ident $(<$($lifetime:lifetime $(,)?)? $($data:ident: ?Sized)?>)?
        ($acquire:ty) -> $output:ty, $finish:expr
    ) => {
        $(#[$doc])*
        ///
        /// It joins the queue when first polled, and leaves when dropped. It panics if polled
        /// after it has completed.
        #[must_use = "futures do nothing unless polled"]
        #[pin_project::pin_project]
        pub struct $name$(<$($lifetime,)? $($data: ?Sized)?>)?(#[pin] pub(crate) $acquire);

        impl$(<$($lifetime,)? $($data: ?Sized)?>)? $name$(<$($lifetime,)? $($data)?>)? {
            #[inline(always)]
            pub(crate) fn inner(self: std::pin::Pin<&mut Self>) -> std::pin::Pin<&mut $acquire> {
                self.project().0
            }
        }

        impl$(<$($lifetime,)? $($data: ?Sized)?>)? Future for $name$(<$($lifetime,)? $($data)?>)? {
            type Output = $output;

            #[inline(always)]
            fn poll(
                self: std::pin::Pin<&mut Self>,
                cx: &mut std::task::Context<'_>,
            ) -> std::task::Poll<$output> {
                self.inner().poll(cx).map($finish)
            }
        }

        impl$(<$($lifetime,)? $($data: ?Sized)?>)? futures_core::FusedFuture
            for $name$(<$($lifetime,)? $($data)?>)?
        {
            fn is_terminated(&self) -> bool {
                self.0.is_complete()
            }
        }

        impl$(<$($lifetime,)? $($data: ?Sized)?>)? std::fmt::Debug
            for $name$(<$($lifetime,)? $($data)?>)?
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use named_future;
