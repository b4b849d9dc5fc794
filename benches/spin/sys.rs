//! Stands in for the crate's `sys`, and reports every access to the simulated machine.

pub(crate) use crate::machine::pause as spin_loop;

pub(crate) mod thread {
    /// Each simulated thread has a core of its own, so there is nobody to yield to.
    pub(crate) fn yield_now() {}
}

macro_rules! const_fn {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_fn;

pub(crate) use std::thread_local as per_thread;

pub(crate) const SLOT_ROWS: u32 = 64;

/// Laid out as the shipped table is.
pub(crate) fn slot(row: u32, column: u32) -> &'static atomic::AtomicU64 {
    #[repr(align(128))]
    struct Row([atomic::AtomicU64; 16]);

    static ALL: [Row; SLOT_ROWS as usize] =
        [const { Row([const { atomic::AtomicU64::new(0) }; 16]) }; SLOT_ROWS as usize];
    &ALL[(row % SLOT_ROWS) as usize].0[column as usize % 16]
}

pub(crate) fn thread_number() -> u32 {
    crate::machine::core() as u32
}

pub(crate) fn order_seq_cst() {}

pub(crate) mod clock {
    pub(crate) struct Stamp(pub(crate) u32);

    /// Simulated nanoseconds.
    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    pub(crate) struct Tick(u64);

    impl Tick {
        pub(crate) const ZERO: Self = Self(0);
        pub(crate) const NEVER: Self = Self(u64::MAX);

        pub(crate) fn now() -> Self {
            Self(crate::machine::now())
        }

        pub(crate) fn after(self, span: std::time::Duration) -> Self {
            self.after_nanos(span.as_nanos() as u64)
        }

        pub(crate) fn after_nanos(self, nanos: u64) -> Self {
            Self(nanos.saturating_add(self.0))
        }

        pub(crate) fn nanos_since(self, Self(earlier): Self) -> u64 {
            self.0.saturating_sub(earlier)
        }

        pub(crate) fn stamp(self) -> Stamp {
            Stamp((self.0 >> 10) as u32)
        }

        pub(crate) const fn to_bits(self) -> u64 {
            self.0
        }

        pub(crate) fn from_bits(bits: u64) -> Self {
            Self(bits)
        }
    }
}

pub(crate) mod atomic {
    use std::sync::atomic as real;
    pub(crate) use std::sync::atomic::{Ordering, fence};

    use crate::machine::{Access, access};

    /// Each has the layout of the real one, so fields share cache lines as they do when shipped.
    macro_rules! simulated {
        ($($name:ident $(<$pointee:ident>)?: $value:ty $(, $update:ident)*;)*) => {$(
            #[repr(transparent)]
            pub(crate) struct $name$(<$pointee>)?(real::$name$(<$pointee>)?);

            #[allow(dead_code, reason = "no type needs every method")]
            impl$(<$pointee>)? $name$(<$pointee>)? {
                pub(crate) const fn new(value: $value) -> Self {
                    Self(real::$name::new(value))
                }

                fn after(&self, kind: Access) -> &real::$name$(<$pointee>)? {
                    access(std::ptr::from_ref(self).addr(), kind);
                    &self.0
                }

                pub(crate) fn load(&self, order: Ordering) -> $value {
                    self.after(Access::Read).load(order)
                }

                pub(crate) fn store(&self, value: $value, order: Ordering) {
                    self.after(Access::Write).store(value, order);
                }

                pub(crate) fn compare_exchange(
                    &self,
                    old: $value,
                    new: $value,
                    won: Ordering,
                    lost: Ordering,
                ) -> Result<$value, $value> {
                    self.after(Access::Update).compare_exchange(old, new, won, lost)
                }

                pub(crate) fn fetch_update(
                    &self,
                    won: Ordering,
                    lost: Ordering,
                    new: impl FnMut($value) -> Option<$value>,
                ) -> Result<$value, $value> {
                    self.after(Access::Update).fetch_update(won, lost, new)
                }

                $(pub(crate) fn $update(&self, value: $value, order: Ordering) -> $value {
                    self.after(Access::Update).$update(value, order)
                })*
            }
        )*};
    }

    simulated! {
        AtomicBool: bool, swap;
        AtomicPtr<T>: *mut T, swap;
        AtomicU8: u8, swap;
        AtomicU32: u32, swap, fetch_add, fetch_sub;
        AtomicU64: u64, swap, fetch_add, fetch_sub;
    }
}
