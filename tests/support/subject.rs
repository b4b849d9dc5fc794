//! The pairs of a holder and a waiter that the shared cases run on.

use std::ops::Deref;
use std::time::Duration;

use heartlock::Policy;

use super::locks::{Access, Guard, Locks, MOST_READERS};
use super::patience::guarded;
use super::waiter::Waiter;

/// A short grace, for a test that only needs a skip.
pub(crate) const GRACE: Duration = Duration::from_millis(10);

pub(crate) const DEFAULT_GRACE: Duration = Duration::from_secs(1);

/// The default, but for its grace. That is set by hand, so the watchdog keeps it on any executor.
pub(crate) const BRISK: Policy = Policy::DEFAULT.with_grace(GRACE);

/// Nothing passes and nothing lapses, so every step has one right outcome.
pub(crate) const EXACT: Policy = Policy::FIFO.without_grace();

/// Nothing passes, so only a skip gets anyone round a silent waiter.
pub(crate) const BRISK_FIFO: Policy = Policy::FIFO.with_grace(Duration::from_millis(1));

/// Nothing lapses, and no clock ends passing.
pub(crate) const MAY_PASS: Policy =
    Policy::DEFAULT.with_passing_bound(Duration::MAX).without_grace();

/// Two accesses that exclude each other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Roles {
    pub(crate) holder: Access,
    pub(crate) waiter: Access,
}

/// Each is named as the tests that run on it are.
pub(crate) mod roles {
    use super::Access::{Lock, Monitor, Permits, Read, Robust, Upgradable, Upgrade, Write};
    use super::Roles;

    macro_rules! roles {
        ($($name:ident: $waiter:expr, $holder:expr;)+) => {
            $(pub(crate) fn $name() -> Roles {
                Roles { holder: $holder, waiter: $waiter }
            })+
        };
    }

    roles! {
        mutex: Lock, Lock;
        robust: Robust, Robust;
        read_behind_write: Read, Write;
        write_behind_read: Write, Read;
        upgradable: Upgradable, Upgradable;
        upgrade_behind_read: Upgrade, Read;
        one_permit: Permits(1), Permits(1);
        many_permits: Permits(3), Permits(2);
        condvar: Monitor, Monitor;
    }

    /// The group of that name in [`cases!`](crate::cases).
    pub(crate) fn direct() -> [Roles; 7] {
        [mutex, robust, read_behind_write, write_behind_read, upgradable, one_permit, many_permits]
            .map(|roles| roles())
    }
}

/// Runs `case` on every pair of `roles` at once, and fails if one hangs.
pub(crate) fn at_once<const N: usize>(roles: [Roles; N], case: fn(Roles)) {
    guarded(move || side_by_side(roles, case));
}

/// Runs `case` for each input on a thread of its own, which suits cases that mostly sleep.
pub(crate) fn side_by_side<T: Send>(inputs: impl IntoIterator<Item = T>, case: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for input in inputs {
            scope.spawn(|| case(input));
        }
    });
}

impl Roles {
    /// The holder's access and the waiter's by turns, so that neighbours exclude each other.
    pub(crate) fn in_turn(self, number: usize) -> Access {
        [self.holder, self.waiter][number % 2]
    }

    pub(crate) fn under(self, policy: Policy) -> Subject {
        let permits = if let Access::Permits(all) = self.waiter { all } else { 0 };
        Subject {
            locks: Locks::new(policy, MOST_READERS, permits),
            roles: self,
            has_grace: policy != policy.without_grace(),
        }
    }
}

pub(crate) struct Subject {
    locks: Locks,
    roles: Roles,
    has_grace: bool,
}

impl Subject {
    #[track_caller]
    pub(crate) fn hold(&self) -> Guard<'_> {
        self.try_take(self.roles.holder).expect("the lock should be free")
    }

    /// Queues a waiter behind the holder.
    #[track_caller]
    pub(crate) fn park(&self) -> Waiter<'_, Guard<'_>> {
        Waiter::parked(self.take(self.roles.waiter))
    }

    /// Queues a second holder, which cannot get in beside the waiter ahead of it.
    #[track_caller]
    pub(crate) fn park_rival(&self) -> Waiter<'_, Guard<'_>> {
        let take = self.take(self.roles.holder);
        let shares_with_the_holder = self.roles.holder == Access::Read;
        if shares_with_the_holder && self.has_grace {
            Waiter::held_back(take)
        } else {
            Waiter::parked(take)
        }
    }

    /// Nothing is held, and nothing is kept for anyone.
    #[track_caller]
    pub(crate) fn assert_free(&self) {
        drop(self.hold());
        assert!(self.try_take(self.roles.waiter).is_some(), "the lock should be free");
    }
}

impl Deref for Subject {
    type Target = Locks;

    fn deref(&self) -> &Locks {
        &self.locks
    }
}

/// Makes a test of each `fn case(Roles)` for each pair of roles in a group:
///
/// - `all`;
/// - `queues`: all but the upgrade, of which there is one at a time;
/// - `locks`: all but the condvar, which keeps nothing for its waiters;
/// - `direct`: all but those two, which take something else before they wait.
#[macro_export]
macro_rules! cases {
    (all: $($case:ident),+ $(,)?) => { $($crate::cases!(@ $case: upgrade_behind_read condvar);)+ };
    (queues: $($case:ident),+ $(,)?) => { $($crate::cases!(@ $case: condvar);)+ };
    (locks: $($case:ident),+ $(,)?) => { $($crate::cases!(@ $case: upgrade_behind_read);)+ };
    (direct: $($case:ident),+ $(,)?) => { $($crate::cases!(@ $case:);)+ };
    (@ $case:ident: $($extra:ident)*) => {
        $crate::cases!(@each $case:
            mutex robust read_behind_write write_behind_read upgradable one_permit many_permits
            $($extra)*);
    };
    (@each $case:ident: $($roles:ident)+) => {
        mod $case {
            use $crate::support::{patience::guarded, subject::roles};
            $(#[test]
            fn $roles() {
                guarded(|| super::$case(roles::$roles()));
            })+
        }
    };
}
