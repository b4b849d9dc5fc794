//! Cases that need a process to themselves: each test runs itself again in a child.

#![cfg(all(target_os = "linux", not(heartlock_loom)))]

mod support;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};
use std::{process, thread};

use heartlock::Policy;

use support::child::{REACHED_THE_END, die_if_hung, in_child, threads_named};
use support::hooks::{Touch, hooked};
use support::patience::{A_WHILE, wait_until};
use support::subject::{BRISK, BRISK_FIFO, DEFAULT_GRACE, EXACT, GRACE, Roles, roles};
use support::waiter::Waiter;

fn primitives() -> [Roles; 5] {
    use roles::{condvar, many_permits, mutex, read_behind_write, write_behind_read};
    [mutex(), read_behind_write(), write_behind_read(), many_permits(), condvar()]
}

fn watchdogs() -> usize {
    threads_named("heartlock-watch").len()
}

/// Nothing touches the lock after the release, so this ends only if a watchdog runs.
fn skip_a_silent_waiter(roles: Roles) {
    let subject = roles.under(BRISK_FIFO);
    let holder = subject.hold();
    let (silent, live) = (subject.park(), subject.park_rival());
    drop(holder);
    drop(live.finish());
    drop(silent.finish());
}

#[test]
fn one_watchdog_starts_at_first_need_and_never_without_grace_or_reports() {
    in_child("one_watchdog_starts_at_first_need_and_never_without_grace_or_reports", &[], || {
        for roles in primitives() {
            roles.under(Policy::DEFAULT).assert_free();
            let subject = roles.under(EXACT.without_reports());
            let holder = subject.hold();
            let _waiters = (subject.park(), subject.park_rival());
            drop(holder);
            thread::sleep(A_WHILE);
        }
        assert_eq!((watchdogs(), threads_named("heartlock-diag").len()), (0, 0));
        primitives().into_iter().for_each(skip_a_silent_waiter);
        assert_eq!(watchdogs(), 1);
    });
}

#[test]
fn of_watchdogs_that_are_started_together_one_stays() {
    in_child("of_watchdogs_that_are_started_together_one_stays", &[], || {
        let start = Barrier::new(16);
        thread::scope(|scope| {
            for _ in 0..16 {
                scope.spawn(|| (start.wait(), skip_a_silent_waiter(roles::mutex())));
            }
        });
        // So that it is not for idleness that the others exit.
        leave_a_turn(Duration::from_secs(3600));
        wait_until(|| watchdogs() == 1);
    });
}

/// Returns once the threads have slept through a whole window, or have ended. Those that poll never
/// do either.
fn await_stillness(names: &[&str]) {
    let look = || {
        let statuses = names.iter().flat_map(|name| threads_named(name)).collect::<Vec<_>>();
        let is_telling = |line: &&str| line.starts_with("State") || line.contains("ctxt_switches");
        statuses.concat().lines().filter(is_telling).collect::<String>()
    };
    loop {
        let before = look();
        thread::sleep(Duration::from_millis(500));
        if look() == before && !before.contains("running") {
            return;
        }
    }
}

#[test]
fn nothing_wakes_while_waiters_are_parked_behind_long_holders() {
    in_child("nothing_wakes_while_waiters_are_parked_behind_long_holders", &[], || {
        primitives().into_iter().for_each(skip_a_silent_waiter);
        let subjects = primitives().map(|roles| (roles.under(Policy::DEFAULT), roles.waiter));
        thread::scope(|scope| {
            let _holders = subjects.each_ref().map(|(subject, _)| subject.hold());
            let _parked = subjects.each_ref().map(|(subject, _)| subject.park());
            for (subject, access) in &subjects {
                let blocked = thread::Builder::new().name("blocked".into());
                blocked.spawn_scoped(scope, || drop(subject.block(*access))).unwrap();
            }
            while threads_named("blocked").len() < subjects.len() {
                thread::yield_now();
            }
            await_stillness(&["heartlock-watch", "blocked"]);
        });
    });
}

#[test]
fn the_watchdog_sleeps_between_patrols() {
    in_child("the_watchdog_sleeps_between_patrols", &[], || {
        let subject = roles::mutex().under(Policy::FIFO.with_grace(Duration::from_secs(3600)));
        let holder = subject.hold();
        let _waiters = (subject.park(), subject.park());
        drop(holder);
        for _ in 0..10 {
            while !threads_named("heartlock-watch").concat().contains("sleeping") {
                thread::yield_now();
            }
            thread::sleep(A_WHILE);
        }
    });
}

const LONGEST_SPIN: Duration = Duration::from_millis(10);

/// Gives the CPUs that this thread could use before.
fn pin_to(cpu: usize) -> Vec<usize> {
    // SAFETY: a zeroed set is an empty one, and the size is that of the set.
    unsafe {
        let (mut old, mut new) = (std::mem::zeroed(), std::mem::zeroed());
        libc::CPU_SET(cpu, &mut new);
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&old), &mut old), 0);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&new), &new), 0);
        (0..libc::CPU_SETSIZE as usize).filter(|&cpu| libc::CPU_ISSET(cpu, &old)).collect()
    }
}

fn this_cpu() -> usize {
    // SAFETY: it takes no argument.
    unsafe { libc::sched_getcpu() as usize }
}

/// Whether a waiter spins on a thread that has been through `prepare`. The thread and the lock are
/// new, and so have yet to learn that spinning does not pay.
fn spins_after<T>(roles: Roles, prepare: impl Fn() -> T + Sync) -> bool {
    let time_to_park = || {
        prepare();
        let subject = roles.under(BRISK_FIFO.with_spin_budget(LONGEST_SPIN));
        let (_holder, began) = (subject.hold(), Instant::now());
        let _waiter = subject.park();
        began.elapsed()
    };
    // A preemption can look like a spin, but a spin never ends early. So one quick try settles it.
    (0..20)
        .all(|_| thread::scope(|scope| scope.spawn(time_to_park).join()).unwrap() >= LONGEST_SPIN)
}

#[test]
fn a_first_thread_that_is_pinned_does_not_stop_others_from_spinning() {
    in_child("a_first_thread_that_is_pinned_does_not_stop_others_from_spinning", &[], || {
        let (cpu, are_several) = (this_cpu(), thread::available_parallelism().unwrap().get() > 1);
        assert!(!spins_after(roles::mutex(), || pin_to(cpu)));
        assert_eq!(spins_after(roles::mutex(), || ()), are_several);
    });
}

#[test]
fn threads_that_are_pinned_to_different_cpus_spin() {
    in_child("threads_that_are_pinned_to_different_cpus_spin", &[], || {
        let cpus = pin_to(this_cpu());
        let (first, last) = (cpus[0], cpus[cpus.len() - 1]);
        assert!(!spins_after(roles::mutex(), || pin_to(first)));
        assert_eq!(spins_after(roles::mutex(), || pin_to(last)), first != last);
    });
}

#[test]
fn on_one_cpu_nobody_spins_and_everybody_gets_in() {
    in_child("on_one_cpu_nobody_spins_and_everybody_gets_in", &[], || {
        pin_to(this_cpu());
        for roles in primitives() {
            assert!(!spins_after(roles, || ()));

            let subject = roles.under(BRISK_FIFO.with_spin_budget(LONGEST_SPIN));
            let holder = subject.hold();
            thread::scope(|scope| {
                for access in [roles.holder, roles.waiter].repeat(2) {
                    let subject = &subject;
                    scope.spawn(move || (0..1_000).for_each(|_| drop(subject.block(access))));
                }
                thread::sleep(A_WHILE);
                drop(holder);
            });
            subject.assert_free();
            skip_a_silent_waiter(roles);
        }
    });
}

/// No thread of std's can have a stack this large. The test harness falls back on its main thread.
#[cfg(target_pointer_width = "64")]
const NO_STD_THREADS: [(&str, &str); 1] = [("RUST_MIN_STACK", "1000000000000000000")];

#[test]
#[cfg(target_pointer_width = "64")]
fn the_watchdog_starts_where_std_cannot_spawn() {
    in_child("the_watchdog_starts_where_std_cannot_spawn", &NO_STD_THREADS, || {
        assert!(thread::Builder::new().spawn(|| ()).is_err());
        primitives().into_iter().for_each(skip_a_silent_waiter);
    });
}

#[test]
#[cfg(all(target_pointer_width = "64", target_env = "gnu"))]
fn where_no_thread_can_start_callers_stand_in_for_the_watchdog() {
    unsafe extern "C" {
        fn pthread_setattr_default_np(attributes: *const libc::pthread_attr_t) -> libc::c_int;
    }

    in_child(
        "where_no_thread_can_start_callers_stand_in_for_the_watchdog",
        &NO_STD_THREADS,
        || {
            let mut attributes = std::mem::MaybeUninit::uninit();
            // SAFETY: the first call fills in the attributes.
            unsafe {
                assert_eq!(libc::pthread_attr_init(attributes.as_mut_ptr()), 0);
                // Now no other thread can be started either.
                assert_eq!(libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), 1 << 60), 0);
                assert_eq!(pthread_setattr_default_np(attributes.as_ptr()), 0);
            }
            assert!(thread::Builder::new().spawn(|| ()).is_err());
            let all = [roles::mutex(), roles::write_behind_read(), roles::many_permits()];
            for roles in all {
                let subject = roles.under(BRISK_FIFO);
                // All of the lock, so that no grace can run, or run out, before the release.
                let holder = subject.block(roles.waiter);
                let (silent, live) = (subject.park(), subject.park_rival());
                #[cfg(feature = "hang-reports")]
                assert_eq!(heartlock::diagnostics::report().locks().len(), 1);
                drop(holder);
                wait_until(|| subject.try_take(roles.waiter).is_some());
                assert!(live.is_woken() && watchdogs() == 0);
                drop(live.finish());
                drop(silent.finish());
                subject.assert_free();
            }
        },
    );
}

/// Runs `body` in a child of `fork`, and waits for that to succeed.
fn in_fork(body: impl FnOnce()) {
    // SAFETY: the other threads are the harness's, which is asleep, and the watchdog.
    let child = unsafe { libc::fork() };
    if child == 0 {
        die_if_hung();
        let outcome = catch_unwind(AssertUnwindSafe(body));
        // SAFETY: it ends the process, and runs nothing of the parent's.
        unsafe { libc::_exit(outcome.is_err().into()) }
    }
    let mut status = -1;
    // SAFETY: `status` is a place for an `int`.
    assert_eq!((unsafe { libc::waitpid(child, &mut status, 0) }, status), (child, 0));
}

#[test]
fn a_child_of_fork_starts_a_watchdog_of_its_own() {
    in_child("a_child_of_fork_starts_a_watchdog_of_its_own", &[], || {
        let used_before = roles::mutex().under(BRISK_FIFO);
        let skip_on_the_old_lock = || {
            let holder = used_before.hold();
            let (_silent, live) = (used_before.park(), used_before.park_rival());
            drop(holder);
            drop(live.finish());
        };
        skip_on_the_old_lock();
        await_stillness(&["heartlock-watch"]);
        in_fork(|| {
            skip_on_the_old_lock();
            primitives().into_iter().for_each(skip_a_silent_waiter);
        });
        skip_on_the_old_lock();
    });
}

#[test]
fn a_child_of_fork_starts_to_watch_a_lock_that_its_parent_was_watching() {
    in_child("a_child_of_fork_starts_to_watch_a_lock_that_its_parent_was_watching", &[], || {
        let subject = roles::mutex().under(Policy::FIFO.with_grace(Duration::from_secs(1)));
        let holder = subject.hold();
        let _silent = subject.park();
        drop(holder);
        // Time for the watchdog's thread to start, and a small part of the grace.
        thread::sleep(Duration::from_millis(150));
        in_fork(|| drop(subject.block(roles::mutex().waiter)));
    });
}

#[test]
#[cfg(feature = "hang-reports")]
fn a_child_of_fork_starts_a_monitor_of_its_own() {
    use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

    static LONG_HOLDS: AtomicUsize = AtomicUsize::new(0);
    struct Counter;

    impl<S: tracing::Subscriber> Layer<S> for Counter {
        fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
            LONG_HOLDS.fetch_add((event.metadata().name() == "long_hold").into(), Relaxed);
        }
    }

    in_child("a_child_of_fork_starts_a_monitor_of_its_own", &[], || {
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Counter))
            .unwrap();
        heartlock::diagnostics::set_hold_threshold(A_WHILE);
        heartlock::diagnostics::set_wait_threshold(Duration::MAX);
        heartlock::diagnostics::set_deadlock_threshold(Duration::MAX);
        let mutex = heartlock::Mutex::with_policy((), EXACT);
        // This waiter keeps the parent's monitor running, and the lock on its list, at the fork.
        let stall = (mutex.blocking_lock(), Waiter::parked(mutex.lock()));
        wait_until(|| LONG_HOLDS.load(Relaxed) == 1);
        in_fork(|| {
            drop(stall);
            let _stall = (mutex.blocking_lock(), Waiter::parked(mutex.lock()));
            wait_until(|| LONG_HOLDS.load(Relaxed) == 2);
        });
    });
}

/// A waker that takes no lock, which a fork could leave locked.
#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[test]
fn a_fork_in_the_middle_of_a_patrol_leaves_the_childs_lock_usable() {
    in_child("a_fork_in_the_middle_of_a_patrol_leaves_the_childs_lock_usable", &[], || {
        let mut rounds = 0..;
        for roles in [roles::mutex(), roles::upgradable(), roles::many_permits()].repeat(4) {
            let (subject, wakes) = (roles.under(BRISK), Arc::<Wakes>::default());
            let (holder, waker) = (subject.hold(), Waker::from(Arc::clone(&wakes)));
            let mut silent =
                Vec::from_iter((0..5_000).map(|_| Waiter::new(subject.take(roles.waiter))));
            assert!(silent.iter_mut().all(|waiter| waiter.poll_with(&waker).is_none()));
            drop(holder);
            // The roll call, and a grace later the tick that skips thousands under the queue's lock.
            while wakes.0.load(Relaxed) < silent.len() {
                thread::yield_now();
            }
            thread::sleep(GRACE + GRACE / 40 * rounds.next().unwrap());
            in_fork(|| {
                silent.clear();
                subject.assert_free();
            });
        }
    });
}

/// As a waker that needs Python's GIL does, while the thread that has the GIL forks.
#[test]
fn a_fork_does_not_wait_for_a_waker_that_the_watchdog_is_in() {
    in_child("a_fork_does_not_wait_for_a_waker_that_the_watchdog_is_in", &[], || {
        static INTERPRETER: std::sync::Mutex<()> = std::sync::Mutex::new(());
        static IS_IN_THE_WAKER: AtomicBool = AtomicBool::new(false);
        let waker = hooked(|touch| {
            if touch == Touch::Wake {
                IS_IN_THE_WAKER.store(true, Relaxed);
                drop(INTERPRETER.lock());
            }
        });
        let mutex = heartlock::Mutex::with_policy((), BRISK);
        let (holder, _silent) = (mutex.try_lock(), Waiter::parked(mutex.lock()));
        let mut next = Waiter::new(mutex.lock());
        assert!(next.poll_with(&waker).is_none());
        let _interpreter = INTERPRETER.lock();
        drop(holder);
        wait_until(|| IS_IN_THE_WAKER.load(Relaxed));
        in_fork(|| ());
    });
}

/// Gives whether it was blocked before.
fn set_sigterm(how: libc::c_int) -> (libc::sigset_t, bool) {
    // SAFETY: a zeroed set is a valid one, and each pointer is to a whole set.
    unsafe {
        let [mut set, mut before] = [std::mem::zeroed(); 2];
        libc::sigaddset(&mut set, libc::SIGTERM);
        assert_eq!(libc::pthread_sigmask(how, &set, &mut before), 0);
        (set, libc::sigismember(&before, libc::SIGTERM) == 1)
    }
}

#[test]
fn the_watchdog_takes_no_signal_that_the_program_waits_for() {
    // The child inherits this, so the harness's own thread does not take the signal either.
    set_sigterm(libc::SIG_BLOCK);
    in_child("the_watchdog_takes_no_signal_that_the_program_waits_for", &[], || {
        set_sigterm(libc::SIG_UNBLOCK);
        skip_a_silent_waiter(roles::mutex());
        let (sigterm, was_blocked) = set_sigterm(libc::SIG_BLOCK);
        assert!(!was_blocked, "starting the watchdog changed this thread's mask");
        // SAFETY: it takes numbers, and no pointer.
        assert_eq!(unsafe { libc::kill(libc::getpid(), libc::SIGTERM) }, 0);
        // The watchdog runs, and so would take it.
        skip_a_silent_waiter(roles::mutex());
        let mut signal = 0;
        // SAFETY: the pointers are to a set and to an `int`.
        assert_eq!((unsafe { libc::sigwait(&sigterm, &mut signal) }, signal), (0, libc::SIGTERM));
    });
    set_sigterm(libc::SIG_UNBLOCK);
}

#[test]
fn the_watchdog_exits_when_idle_and_starts_again_at_need() {
    in_child("the_watchdog_exits_when_idle_and_starts_again_at_need", &[], || {
        let subjects = primitives().map(|roles| roles.under(BRISK));
        for _ in 0..2 {
            for subject in &subjects {
                let holder = subject.hold();
                let (_silent, live) = (subject.park(), subject.park_rival());
                drop(holder);
                drop(live.finish());
            }
            // Waiters behind a long holder do not keep it.
            let _parked = subjects.each_ref().map(|subject| (subject.hold(), subject.park()));
            let start = Instant::now();
            wait_until(|| watchdogs() == 0);
            assert!(start.elapsed() < Duration::from_secs(20));
        }
    });
}

/// A key's destructor that sets the key again is called in a second round, when Rust's own
/// thread-locals have gone. On Rust 1.85 std cannot start the watchdog from there.
#[test]
fn a_blocking_call_works_in_the_last_destructors_of_a_thread() {
    struct Errand<'a> {
        key: libc::pthread_key_t,
        rounds: AtomicUsize,
        block: &'a (dyn Fn() + Sync),
    }

    unsafe extern "C" fn destructor(data: *mut libc::c_void) {
        // SAFETY: the errand outlives the thread.
        let errand = unsafe { &*data.cast::<Errand<'_>>() };
        (errand.block)();
        if errand.rounds.fetch_add(1, Relaxed) == 0 {
            // SAFETY: the key has been created.
            unsafe { libc::pthread_setspecific(errand.key, data) };
        }
    }

    in_child("a_blocking_call_works_in_the_last_destructors_of_a_thread", &[], || {
        for roles in primitives() {
            let subject = roles.under(BRISK);
            // Behind a silent waiter, so that it has to park.
            let block = || {
                let holder = subject.hold();
                let _silent = subject.park();
                drop(holder);
                drop(subject.block(roles.holder));
            };
            let mut errand = Errand { key: 0, rounds: 0.into(), block: &block };
            // SAFETY: the pointer is to a place for a key.
            assert_eq!(unsafe { libc::pthread_key_create(&mut errand.key, Some(destructor)) }, 0);
            let run = || {
                block();
                // SAFETY: the key has been created, and its destructor takes an errand.
                unsafe { libc::pthread_setspecific(errand.key, (&raw const errand).cast()) }
            };
            // Unlike the scope's end, a join waits for the destructors.
            assert_eq!(thread::scope(|scope| scope.spawn(run).join().unwrap()), 0);
            assert_eq!(errand.rounds.into_inner(), 2);
        }
    });
}

fn leave_a_turn(grace: Duration) {
    let subject = roles::mutex().under(Policy::FIFO.with_grace(grace));
    let holder = subject.hold();
    (0..1_000).for_each(|_| subject.park().leak());
    drop(holder);
}

/// Leaves the watchdog with a turn to wait for, and with others to skip.
fn leave_turns_outstanding() {
    [Duration::from_secs(3600), Duration::from_micros(100)].into_iter().for_each(leave_a_turn);
    while watchdogs() == 0 {
        thread::yield_now();
    }
}

#[test]
fn main_returns_with_turns_outstanding() {
    in_child("main_returns_with_turns_outstanding", &[], leave_turns_outstanding);
}

#[test]
fn the_process_exits_with_turns_outstanding() {
    in_child("the_process_exits_with_turns_outstanding", &[], || {
        leave_turns_outstanding();
        println!("{REACHED_THE_END}");
        process::exit(0);
    });
}

/// tokio panics at an attempt to defer a wake from there, which is fatal under `panic = "abort"`.
#[cfg(feature = "tokio")]
#[test]
fn a_release_in_a_deferred_wake_causes_no_panic() {
    struct Releases(std::sync::Mutex<Option<heartlock::OwnedMutexGuard<()>>>);

    impl Wake for Releases {
        fn wake(self: Arc<Self>) {
            drop(self.0.lock().unwrap().take());
        }
    }

    in_child("a_release_in_a_deferred_wake_causes_no_panic", &[], || {
        std::panic::set_hook(Box::new(|_| process::abort()));
        let mutex = Arc::new(heartlock::Mutex::with_policy((), BRISK));
        let program = async move || {
            let holder = Arc::clone(&mutex).lock_owned().await;
            let _silent = Waiter::parked(mutex.lock());
            let mut round = Waiter::new(tokio::task::yield_now());
            assert!(round.poll_with(&Arc::new(Releases(Some(holder).into())).into()).is_none());
            drop(mutex.lock().await);
        };
        let runtime = support::executors::current_thread();
        runtime.block_on(program());
        runtime.block_on(runtime.spawn(async move { program().await })).unwrap();
    });
}

/// With no grace nobody is skipped, which is easy to tell from the default.
#[test]
fn the_process_policy_reaches_all_that_were_built_without_one() {
    in_child("the_process_policy_reaches_all_that_were_built_without_one", &[], || {
        use heartlock::{Mutex, RwLock, Semaphore};

        fn skips<F: Future + Send>(take: impl Fn() -> F, is_free: impl Fn() -> bool) -> bool {
            let holder = futures::executor::block_on(take());
            let mut silent = Box::pin(take());
            let cx = &mut std::task::Context::from_waker(Waker::noop());
            assert!(silent.as_mut().poll(cx).is_pending());
            drop(holder);
            (0..3).any(|_| (thread::sleep(DEFAULT_GRACE * 6 / 10), is_free()).1)
        }

        static EARLY: Mutex<()> = Mutex::new(());
        assert!(skips(|| EARLY.lock(), || EARLY.try_lock().is_ok()));
        Policy::DEFAULT.without_grace().set_for_process().unwrap();
        let error = Policy::DEFAULT.set_for_process().unwrap_err();
        assert_eq!(error.to_string(), "the process's policy has already been set");

        let (rwlock, semaphore) = (RwLock::<()>::default(), Semaphore::new(1));
        assert!(!skips(|| EARLY.lock(), || EARLY.try_lock().is_ok()));
        assert!(!skips(|| rwlock.write(), || rwlock.try_write().is_ok()));
        assert!(!skips(|| semaphore.acquire(), || semaphore.try_acquire().is_ok()));
        #[cfg(feature = "sync")]
        {
            let (sender, _receiver) = heartlock::sync::mpsc::channel::<()>(1);
            assert!(!skips(|| sender.reserve(), || sender.try_reserve().is_ok()));
        }
        let own = Mutex::with_policy((), Policy::DEFAULT);
        assert!(skips(|| own.lock(), || own.try_lock().is_ok()));
    });
}
