//! One suite for all the spin locks, through the public interface.

mod any_lock;
mod heap;
mod timed_lock;

use std::time::{Duration, Instant};

use heartlock::spin::{self, RawMutex, RawMutexTimed};
use static_assertions::{assert_impl_all, assert_not_impl_any};

trait Lock: RawMutex + Default + Send + Sync + 'static {}
impl<R: RawMutex + Default + Send + Sync + 'static> Lock for R {}

trait TimedLock: Lock + RawMutexTimed<Duration = Duration, Instant = Instant> {}
impl<R: Lock + RawMutexTimed<Duration = Duration, Instant = Instant>> TimedLock for R {}

macro_rules! tests {
    ($lock:ident, $file:ident: $($test:ident),+) => {$(
        #[test]
        fn $test() {
            $file::$test::<spin::$lock>();
        }
    )+};
    ($lock:ident, any) => {
        assert_impl_all!(spin::$lock: std::fmt::Debug, Unpin, std::panic::RefUnwindSafe);
        assert_impl_all!(spin::Mutex<spin::$lock, std::cell::Cell<u8>>: Send, Sync);
        assert_not_impl_any!(spin::Mutex<spin::$lock, std::rc::Rc<u8>>: Send, Sync);
        assert_not_impl_any!(spin::MutexGuard<'static, spin::$lock, u8>: Send);
        tests!($lock, any_lock:
            excludes_two_threads,
            excludes_more_threads_than_cores,
            try_lock_fails_only_while_held,
            is_locked_needs_no_node,
            many_are_held_and_released_in_any_order,
            a_leaked_guard_outlives_its_thread_and_a_move,
            a_panic_releases,
            works_in_a_thread_local_destructor,
            a_warm_thread_does_not_allocate,
            passing_threads_leave_nothing
        );
    };
    ($lock:ident, timed) => {
        tests!($lock, timed_lock:
            times_out_and_never_early,
            takes_a_free_lock_at_any_timeout,
            an_endless_timeout_waits_for_the_release,
            short_timeouts_exclude_more_threads_than_cores,
            survives_waiters_that_left_and_exited,
            is_dropped_with_abandoned_nodes,
            repeated_timeouts_do_not_allocate
        );
    };
}

macro_rules! suite {
    ($($name:ident: $lock:ident => $($set:ident),+;)*) => {$(
        mod $name {
            use super::*;
            $(tests!($lock, $set);)+
        }
    )*};
}

suite! {
    tas: Tas => any, timed;
    ttas: Ttas => any, timed;
    tas_backoff: TasBackoff => any, timed;
    ticket: Ticket => any;
    anderson: Anderson => any;
    graunke_thakkar: GraunkeThakkar => any;
    clh: Clh => any;
    clh_numa: ClhNuma => any;
    mcs: Mcs => any;
    mcs_swap: McsSwap => any;
    mcs_k42: McsK42 => any;
    clh_try: ClhTry => any, timed;
    mcs_try: McsTry => any, timed;
    clh_nb: ClhNb => any, timed;
    mcs_nb: McsNb => any, timed;
    clh_tp: ClhTp => any, timed;
    mcs_tp: McsTp => any, timed;
}
