//! The trait plumbing that is the same for every lock.

/// The associated items of `RawMutex`, from the lock's own `new`. With `through acquire`, also
/// `lock` and `try_lock`, from its `acquire(Patience) -> bool`.
macro_rules! raw_mutex_items {
    () => {
        #[cfg(not(all(test, heartlock_loom)))]
        const INIT: Self = Self::new();
        #[cfg(all(test, heartlock_loom))]
        const INIT: Self = panic!("loom's atomics are made at run time: use `default`");

        type GuardMarker = lock_api::GuardNoSend;
    };
    (through acquire) => {
        raw_mutex_items!();

        #[inline]
        fn lock(&self) {
            self.acquire(super::wait::Patience::Forever);
        }

        #[inline]
        fn try_lock(&self) -> bool {
            self.acquire(super::wait::Patience::None)
        }
    };
}

/// `Default` from the lock's own `new`, and a `Debug` that shows no node addresses.
macro_rules! default_and_debug {
    ($lock:ident $(<$capacity:ident>)?) => {
        impl$(<const $capacity: usize>)? Default for $lock$(<$capacity>)? {
            fn default() -> Self {
                Self::new()
            }
        }

        impl$(<const $capacity: usize>)? std::fmt::Debug for $lock$(<$capacity>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($lock)).finish_non_exhaustive()
            }
        }
    };
}

/// `RawMutexTimed` from the lock's own `acquire(Patience) -> bool`.
macro_rules! raw_mutex_timed {
    ($lock:ident) => {
        // SAFETY: `acquire` is the lock's one way in, and returns true only to the holder.
        unsafe impl lock_api::RawMutexTimed for $lock {
            type Duration = std::time::Duration;
            type Instant = std::time::Instant;

            #[inline]
            fn try_lock_for(&self, timeout: Self::Duration) -> bool {
                use super::wait::Patience;
                self.acquire(if timeout.is_zero() {
                    Patience::None
                } else {
                    Patience::For(timeout)
                })
            }

            #[inline]
            fn try_lock_until(&self, deadline: Self::Instant) -> bool {
                self.try_lock_for(deadline.saturating_duration_since(Self::Instant::now()))
            }
        }
    };
}

pub(super) use {default_and_debug, raw_mutex_items, raw_mutex_timed};
