//! Coercions that must compile. Those that must not are in `tests/compiler`.

macro_rules! coerces {
    (for<$long:lifetime, $short:lifetime> $($from:ty => $to:ty,)+) => {
        $(const _: () = {
            #[allow(dead_code, reason = "compiling it is the test")]
            fn shorten<$long: $short, $short>(value: $from) -> $to {
                value
            }
        };)+
    };
}

macro_rules! as_in_tokio {
    ($($sync:ident)::+) => {
        const _: () = {
            use $($sync)::+::*;
            coerces! {
                for<'l, 's>
                MutexGuard<'l, u8> => MutexGuard<'s, u8>,
                MappedMutexGuard<'l, u8> => MappedMutexGuard<'s, u8>,
                RwLockReadGuard<'l, &'l u8> => RwLockReadGuard<'s, &'s u8>,
                RwLockWriteGuard<'l, u8> => RwLockWriteGuard<'s, u8>,
                RwLockMappedWriteGuard<'l, u8> => RwLockMappedWriteGuard<'s, u8>,
                SemaphorePermit<'l> => SemaphorePermit<'s>,
            }
        };
    };
}

as_in_tokio!(tokio::sync);
as_in_tokio!(heartlock);

coerces! {
    for<'l, 's>
    heartlock::RwLockUpgradableReadGuard<'l, u8> => heartlock::RwLockUpgradableReadGuard<'s, u8>,
}
