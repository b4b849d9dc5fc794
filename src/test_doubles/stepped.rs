//! std's primitives, with a call to the test's hook before each atomic access, so that a test can
//! stop a thread between any two steps of a protocol. On a simulated machine's thread, they also
//! tell that machine what they do.

use super::controls::{self, FEW_ROWS, TABLES};
pub(crate) use super::shipped::{Cell, Parker, UnsafeCell, const_fn, order_seq_cst, thread};
use super::{machine, shipped};

pub(crate) const SPIN_ROUNDS: u32 = shipped::SPIN_ROUNDS;

thread_local!(static IS_ELSEWHERE: Cell<bool> = const { Cell::new(false) });

pub(crate) fn thread_number() -> u32 {
    let real = shipped::thread_number;
    // Numbered by core, so that a simulation repeats.
    machine::core().map_or_else(real, |core| core as u32 + 1)
        + if IS_ELSEWHERE.get() { 1 << 15 } else { 0 }
}

/// Has the locks take `body` for another thread's work.
pub(crate) fn elsewhere<R>(body: impl FnOnce() -> R) -> R {
    let outer = IS_ELSEWHERE.replace(true);
    let result = body();
    IS_ELSEWHERE.set(outer);
    result
}

pub(crate) fn yield_again(times_so_far: u32) {
    shipped::yield_again(times_so_far);
}

pub(crate) fn spin_loop() {
    machine::pause();
    shipped::spin_loop();
}

pub(crate) fn nap(span: std::time::Duration) {
    controls::note_nap();
    match machine::core() {
        Some(_) => machine::work(span.as_nanos() as u64),
        None => shipped::nap(span),
    }
}

pub(crate) fn slot_rows() -> u32 {
    machine::core().map_or(FEW_ROWS, |_| shipped::slot_rows())
}

pub(crate) fn slot(row: u32, column: u32) -> &'static atomic::AtomicU64 {
    type Table = [atomic::AtomicU64; FEW_ROWS as usize];
    static ALL: [Table; TABLES + 1] =
        [const { [const { atomic::AtomicU64::new(0) }; FEW_ROWS as usize] }; TABLES + 1];
    if machine::core().is_none() {
        return &ALL[controls::table()][(row % FEW_ROWS) as usize];
    }
    // SAFETY: a stepped atomic is a transparent wrapper of std's, and this one is a static.
    unsafe { &*std::ptr::from_ref(shipped::slot(row, column)).cast() }
}

pub(crate) mod atomic {
    use std::sync::atomic;
    pub(crate) use std::sync::atomic::{Ordering, fence};

    use super::controls::step;
    use super::machine::{Access, access};

    macro_rules! forward {
        ($($kind:ident fn $name:ident($($arg:ident: $type:ty),*) -> $output:ty;)*) => {$(
            pub(crate) fn $name(&self, $($arg: $type),*) -> $output {
                step();
                access(std::ptr::from_ref(self).addr(), Access::$kind);
                self.0.$name($($arg),*)
            }
        )*};
    }

    macro_rules! stepped {
        ($name:ident $(<$param:ident>)?, $value:ty $(, $update:ident)*) => {
            #[derive(Debug)]
            #[repr(transparent)]
            pub(crate) struct $name$(<$param>)?(atomic::$name$(<$param>)?);

            impl$(<$param>)? $name$(<$param>)? {
                pub(crate) const fn new(value: $value) -> Self {
                    Self(atomic::$name::new(value))
                }

                forward! {
                    Read fn load(order: Ordering) -> $value;
                    Write fn store(value: $value, order: Ordering) -> ();
                    Update fn swap(value: $value, order: Ordering) -> $value;
                    Update fn compare_exchange(old: $value, new: $value, won: Ordering, lost: Ordering)
                        -> Result<$value, $value>;
                    Update fn compare_exchange_weak(old: $value, new: $value, won: Ordering, lost: Ordering)
                        -> Result<$value, $value>;
                    Update fn fetch_update(won: Ordering, lost: Ordering, new: impl FnMut($value) -> Option<$value>)
                        -> Result<$value, $value>;
                    $(Update fn $update(value: $value, order: Ordering) -> $value;)*
                }
            }
        };
    }

    stepped!(AtomicPtr<T>, *mut T);
    stepped!(AtomicBool, bool, fetch_or, fetch_and);
    stepped!(AtomicU8, u8, fetch_add, fetch_sub, fetch_or, fetch_and);
    stepped!(AtomicU16, u16, fetch_min);
    stepped!(AtomicU32, u32, fetch_add, fetch_sub, fetch_or, fetch_and);
    stepped!(AtomicU64, u64, fetch_add, fetch_sub, fetch_or, fetch_and, fetch_max);
    stepped!(AtomicUsize, usize, fetch_add, fetch_sub, fetch_or, fetch_and);
}
