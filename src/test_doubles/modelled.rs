//! Loom's atomics, cells and threads.

use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;

pub(crate) use loom::cell::{Cell, UnsafeCell};
pub(crate) use loom::hint::spin_loop;
pub(crate) use loom::thread;

use super::controls::{FEW_ROWS, next_number};

pub(crate) mod atomic {
    use loom::sync::atomic;
    pub(crate) use loom::sync::atomic::*;

    /// A store that races a successful compare-and-swap of the old value comes after it. Loom
    /// leaves the two unordered, and would show a lock as taken after it had been let go.
    macro_rules! with_ordered_stores {
        ($name:ident $(<$param:ident>)?, $value:ty) => {
            pub(crate) struct $name$(<$param>)?(atomic::$name$(<$param>)?);

            impl$(<$param>)? $name$(<$param>)? {
                pub(crate) fn new(value: $value) -> Self {
                    Self(atomic::$name::new(value))
                }

                pub(crate) fn store(&self, value: $value, order: Ordering) {
                    self.0.swap(value, order);
                }
            }

            impl$(<$param>)? std::ops::Deref for $name$(<$param>)? {
                type Target = atomic::$name$(<$param>)?;

                fn deref(&self) -> &Self::Target {
                    &self.0
                }
            }

            impl$(<$param>)? std::ops::DerefMut for $name$(<$param>)? {
                fn deref_mut(&mut self) -> &mut Self::Target {
                    &mut self.0
                }
            }
        };
    }

    with_ordered_stores!(AtomicU8, u8);
    with_ordered_stores!(AtomicU64, u64);
    with_ordered_stores!(AtomicPtr<T>, *mut T);
}

macro_rules! const_fn {
    ($(#[$attr:meta])* $vis:vis const fn $($rest:tt)*) => {
        $(#[$attr])* $vis fn $($rest)*
    };
}
pub(crate) use const_fn;

/// Loom would explore every round, and each is the same as the first.
pub(crate) const SPIN_ROUNDS: u32 = 0;

pub(crate) fn yield_again(times_so_far: u32) {
    // Two waiters can yield to each other for ever in loom's unfair schedules.
    if times_so_far >= 3 {
        loom::skip_branch();
    }
    thread::yield_now();
}

pub(crate) fn nap(_: Duration) {
    yield_again(u32::MAX);
}

pub(crate) fn thread_number() -> u32 {
    loom::thread_local!(static NUMBER: u32 = next_number());
    NUMBER.with(|number| *number)
}

pub(crate) fn slot_rows() -> u32 {
    FEW_ROWS
}

pub(crate) fn slot(row: u32, _column: u32) -> &'static atomic::AtomicU64 {
    loom::lazy_static! {
        static ref ALL: [atomic::AtomicU64; FEW_ROWS as usize] =
            std::array::from_fn(|_| atomic::AtomicU64::new(0));
    }
    &ALL[(row % FEW_ROWS) as usize]
}

/// Loom takes a `SeqCst` access for `AcqRel`, but knows the fence.
pub(crate) fn order_seq_cst() {
    atomic::fence(atomic::Ordering::SeqCst);
}

pub(crate) struct Parker(Waker);

impl Parker {
    pub(crate) fn with<R>(body: impl FnOnce(&Self) -> R) -> R {
        struct Unparker(thread::Thread);

        impl Wake for Unparker {
            fn wake(self: Arc<Self>) {
                self.0.unpark();
            }
        }

        body(&Self(Arc::new(Unparker(thread::current())).into()))
    }

    pub(crate) fn waker(&self) -> &Waker {
        &self.0
    }

    pub(crate) fn park(&self, limit: Option<Duration>) {
        limit.map_or_else(thread::park, |_| thread::yield_now());
    }
}
