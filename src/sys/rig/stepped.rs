//! std's primitives, with a call to the test's hook before each atomic access, so that a test can
//! stop a thread between any two steps of a protocol.

use super::shipped;
pub(crate) use super::shipped::{
    Cell, Parker, UnsafeCell, const_fn, order_seq_cst, spin_loop, thread,
};

pub(crate) const SPIN_ROUNDS: u32 = shipped::SPIN_ROUNDS;

thread_local!(static IS_ELSEWHERE: Cell<bool> = const { Cell::new(false) });

pub(crate) fn thread_number() -> u32 {
    shipped::thread_number() + if IS_ELSEWHERE.get() { 1 << 15 } else { 0 }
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

pub(crate) fn nap(span: std::time::Duration) {
    super::rig::note_nap();
    shipped::nap(span);
}

pub(crate) fn slot(row: u32, _column: u32) -> &'static atomic::AtomicU64 {
    use super::{SLOT_ROWS, rig};
    type Table = [atomic::AtomicU64; SLOT_ROWS as usize];
    static ALL: [Table; rig::TABLES + 1] =
        [const { [const { atomic::AtomicU64::new(0) }; SLOT_ROWS as usize] }; rig::TABLES + 1];
    &ALL[rig::table()][(row % SLOT_ROWS) as usize]
}

pub(crate) mod atomic {
    use std::sync::atomic;
    pub(crate) use std::sync::atomic::{Ordering, fence};

    use crate::sys::rig::step;

    macro_rules! forward {
        ($(fn $name:ident($($arg:ident: $type:ty),*) -> $output:ty;)*) => {$(
            pub(crate) fn $name(&self, $($arg: $type),*) -> $output {
                step();
                self.0.$name($($arg),*)
            }
        )*};
    }

    macro_rules! stepped {
        ($name:ident $(<$param:ident>)?, $value:ty $(, $update:ident)*) => {
            #[derive(Debug)]
            pub(crate) struct $name$(<$param>)?(atomic::$name$(<$param>)?);

            impl$(<$param>)? $name$(<$param>)? {
                pub(crate) const fn new(value: $value) -> Self {
                    Self(atomic::$name::new(value))
                }

                forward! {
                    fn load(order: Ordering) -> $value;
                    fn store(value: $value, order: Ordering) -> ();
                    fn swap(value: $value, order: Ordering) -> $value;
                    fn compare_exchange(old: $value, new: $value, won: Ordering, lost: Ordering)
                        -> Result<$value, $value>;
                    fn compare_exchange_weak(old: $value, new: $value, won: Ordering, lost: Ordering)
                        -> Result<$value, $value>;
                    fn fetch_update(won: Ordering, lost: Ordering, new: impl FnMut($value) -> Option<$value>)
                        -> Result<$value, $value>;
                    $(fn $update(value: $value, order: Ordering) -> $value;)*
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
