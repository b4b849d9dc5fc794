//! Cases that need a process to themselves: each test runs itself again in a child.

#![cfg(all(target_os = "linux", not(heartlock_loom)))]

mod support;

use std::process::{self, Command};
use std::sync::Barrier;
use std::time::Duration;
use std::{env, fs, thread};

use heartlock::Policy;

use support::patience::{A_WHILE, hang_limit};
use support::subject::{BRISK_FIFO, EXACT, Roles, roles};

const IS_CHILD: &str = "HEARTLOCK_TEST_CHILD";
const REACHED_THE_END: &str = "the child reached the end";

fn in_child(test: &str, variables: &[(&str, &str)], body: impl FnOnce()) {
    if env::var_os(IS_CHILD).is_some() {
        die_if_hung();
        body();
        return println!("{REACHED_THE_END}");
    }
    let mut child = this_program();
    child.args([test, "--exact", "--nocapture", "--test-threads=1"]);
    let output = child.env(IS_CHILD, "1").envs(variables.iter().copied()).output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success() && out.contains(REACHED_THE_END),
        "{}\n{out}{err}",
        output.status
    );
}

/// Under the runner, such as an emulator, that `CARGO_TARGET_<triple>_RUNNER` names for it.
fn this_program() -> Command {
    let arch = if cfg!(target_arch = "x86") { "i686" } else { env::consts::ARCH };
    let prefix = format!("CARGO_TARGET_{}", arch.to_uppercase());
    let runner = env::vars_os().find_map(|(name, value)| {
        let is_ours = name.to_str()?.strip_prefix(&prefix)?.ends_with("_RUNNER");
        value.into_string().ok().filter(|_| is_ours)
    });
    let runner = runner.iter().flat_map(|runner| runner.split_whitespace()).map(Into::into);
    let mut words = runner.chain([env::current_exe().unwrap()]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

fn die_if_hung() {
    // SAFETY: it takes a number, and no pointer.
    unsafe { libc::alarm(hang_limit().as_secs() as _) };
}

fn primitives() -> [Roles; 5] {
    use roles::{condvar, many_permits, mutex, read_behind_write, write_behind_read};
    [mutex(), read_behind_write(), write_behind_read(), many_permits(), condvar()]
}

/// The kernel's `status` of each thread with this name.
fn threads_named(name: &str) -> Vec<String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let statuses =
        tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("status")).ok());
    statuses.filter(|status| status.starts_with(&format!("Name:\t{name}\n"))).collect()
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
fn one_watchdog_starts_at_first_need_and_never_without_grace() {
    in_child("one_watchdog_starts_at_first_need_and_never_without_grace", &[], || {
        for roles in primitives() {
            roles.under(Policy::DEFAULT).assert_free();
            let subject = roles.under(EXACT);
            let holder = subject.hold();
            let _waiters = (subject.park(), subject.park_rival());
            drop(holder);
            thread::sleep(A_WHILE);
        }
        assert_eq!(watchdogs(), 0);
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
        while watchdogs() != 1 {
            thread::sleep(A_WHILE);
        }
    });
}

/// Returns once the threads have slept through a whole window. Those that poll never do.
fn await_stillness(names: &[&str]) {
    let look = || {
        let statuses = names.iter().flat_map(|name| threads_named(name)).collect::<Vec<_>>();
        assert!(statuses.len() >= names.len());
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

fn cpu_time_of_this_thread() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a place for a `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[test]
fn on_one_cpu_nobody_spins_and_everybody_gets_in() {
    const LONGEST_SPIN: Duration = Duration::from_millis(10);
    in_child("on_one_cpu_nobody_spins_and_everybody_gets_in", &[], || {
        // SAFETY: a zeroed set is an empty one, and the size is that of the set.
        unsafe {
            let mut cpus = std::mem::zeroed();
            libc::CPU_SET(libc::sched_getcpu() as usize, &mut cpus);
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&cpus), &cpus), 0);
        }
        for roles in primitives() {
            // On new threads and locks, which have yet to learn that spinning does not pay.
            let cost_of_parking = || {
                let subject = roles.under(BRISK_FIFO.with_spin_budget(LONGEST_SPIN));
                let (_holder, start) = (subject.hold(), cpu_time_of_this_thread());
                let _waiter = subject.park();
                cpu_time_of_this_thread() - start
            };
            let costs = (0..5).map(|_| thread::scope(|scope| scope.spawn(cost_of_parking).join()));
            assert!(costs.map(Result::unwrap).min() < Some(LONGEST_SPIN / 4));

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

/// No thread can have a stack this large. The test harness falls back on its main thread.
#[cfg(target_pointer_width = "64")]
const NO_THREADS: [(&str, &str); 1] = [("RUST_MIN_STACK", "1000000000000000000")];

#[test]
#[cfg(target_pointer_width = "64")]
fn with_no_watchdog_a_lapsed_turn_is_noticed_on_the_next_use() {
    in_child("with_no_watchdog_a_lapsed_turn_is_noticed_on_the_next_use", &NO_THREADS, || {
        assert!(thread::Builder::new().spawn(|| ()).is_err());
        let all = [roles::mutex(), roles::write_behind_read(), roles::many_permits()];
        for (roles, policy) in all.into_iter().flat_map(|r| [(r, BRISK_FIFO), (r, Policy::DEFAULT)])
        {
            let subject = roles.under(policy);
            // All of the lock, so that no grace can run, or run out, before the release.
            let holder = subject.block(roles.waiter);
            let (silent, live) = (subject.park(), subject.park_rival());
            drop(holder);
            thread::sleep(A_WHILE);
            assert!(!live.is_woken());
            drop(subject.try_take(roles.waiter));
            drop(live.served());
            drop(silent.finish());
            subject.assert_free();
        }
    });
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
        // SAFETY: the other threads are asleep, and hold no lock that the child needs.
        let child = unsafe { libc::fork() };
        if child == 0 {
            die_if_hung();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                skip_on_the_old_lock();
                primitives().into_iter().for_each(skip_a_silent_waiter);
            }));
            // SAFETY: it ends the process, and runs nothing of the parent's.
            unsafe { libc::_exit(outcome.is_err().into()) }
        }
        let mut status = -1;
        // SAFETY: `status` is a place for an `int`.
        assert_eq!((unsafe { libc::waitpid(child, &mut status, 0) }, status), (child, 0));
        skip_on_the_old_lock();
    });
}

/// Leaves the watchdog with a turn to wait for, and with others to skip.
fn leave_turns_outstanding() {
    for grace in [Duration::from_secs(3600), Duration::from_micros(100)] {
        let subject = roles::mutex().under(Policy::FIFO.with_grace(grace));
        let holder = subject.hold();
        (0..1_000).for_each(|_| subject.park().leak());
        drop(holder);
    }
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
