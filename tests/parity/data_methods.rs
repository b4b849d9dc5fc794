//! A method call on a guard reaches the data, even where the guard has a function of that name.

use std::sync::Arc;

use heartlock::{
    Mutex, MutexGuard, OwnedMutexGuard, OwnedRwLockWriteGuard, RobustMutex, RwLock,
    RwLockWriteGuard,
};

struct Data;

/// Gives the data these methods, and defines `check!` to call them all through a guard.
macro_rules! methods {
    ($($name:ident)+) => {
        #[allow(clippy::wrong_self_convention, reason = "the names are the guards'")]
        impl Data {
            $(fn $name(&self) -> &'static str { stringify!($name) })+

            fn downgrade(&self) -> &'static str {
                "downgrade"
            }
        }

        macro_rules! check {
            ($guard:expr) => {{
                let guard = $guard;
                $(assert_eq!(guard.$name(), stringify!($name));)+
                guard
            }};
        }
    };
}

methods! {
    blocking_upgrade blocking_upgrade_deadline blocking_upgrade_timeout commit downgrade_map
    downgrade_to_upgradable duplicate into_mapped map mutex rwlock try_downgrade_map try_map
    try_upgrade upgrade
}

#[test]
fn no_guard_hides_a_method_of_the_data() {
    let robust = Arc::new(RobustMutex::new(Data));
    assert_eq!(check!(robust.blocking_lock().unwrap()).downgrade(), "downgrade");
    assert_eq!(check!(robust.blocking_lock_owned().unwrap()).downgrade(), "downgrade");

    let mutex = Arc::new(Mutex::new(Data));
    drop(check!(MutexGuard::map(check!(mutex.blocking_lock()), |data| data)));
    drop(check!(OwnedMutexGuard::map(check!(mutex.blocking_lock_owned()), |data| data)));

    let lock = Arc::new(RwLock::new(Data));
    drop(check!(RwLockWriteGuard::into_mapped(check!(lock.blocking_write()))));
    drop(check!(OwnedRwLockWriteGuard::into_mapped(check!(lock.clone().blocking_write_owned()))));
    assert_eq!(check!(lock.blocking_upgradable_read()).downgrade(), "downgrade");
    assert_eq!(check!(lock.clone().blocking_upgradable_read_owned()).downgrade(), "downgrade");
}

/// tokio's write guards have this one method, so a program that is right on tokio may call it.
#[test]
fn a_write_guards_downgrade_is_its_own() {
    let lock = Arc::new(RwLock::new(Data));
    assert_eq!(check!(lock.blocking_write().downgrade()).downgrade(), "downgrade");
    assert_eq!(check!(lock.blocking_write_owned().downgrade()).downgrade(), "downgrade");
}
