//! Tries to break every primitive under every policy, and checks exclusion, order and progress.
//!
//! ```text
//! cargo run --release --example torture -- [--seed N] [--seconds S | --ops N] [--no-grace]
//! ```
//!
//! Each round puts fresh locks under some of: tokio's workers, current-thread runtimes, a `LocalSet`,
//! runtimes that shut down midway, other executors, and plain threads.
//!
//! The seed fixes each round's plan and each actor's choices. It cannot fix how threads interleave.
//! `--no-grace` runs with no skipping and no silent waiters, so a lost wake is a hang.

#[path = "../support/mod.rs"]
mod support;

mod actors;
mod coverage;
mod options;
mod plan;
mod round;
mod stops;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{env, fs, panic};

use fastrand::Rng;

use coverage::Evidence;
use options::{Length, Options, USAGE};
use plan::Plan;
use support::patience::guarded;

/// A runtime may swallow a task's panic, but not before the hook has seen it.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

fn main() -> ExitCode {
    match Options::parse(env::args().skip(1)) {
        Ok(options) if torture(&options).is_some() => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(complaint) => {
            eprintln!("{complaint}\n{USAGE}");
            ExitCode::from(2)
        }
    }
}

/// Gives the number of operations, or nothing if a check failed.
fn torture(options: &Options) -> Option<u64> {
    let report_panic = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, SeqCst);
        report_panic(panic);
    }));
    println!("seed {}, resident memory {}", options.seed, resident_memory());

    let start = Instant::now();
    let mut next_report = Duration::from_secs(1);
    let mut rng = Rng::with_seed(options.seed);
    let mut operations = 0;
    for number in 1.. {
        let plan = Plan::draw(&mut rng, number, options.grace);
        let outcome = panic::catch_unwind(|| guarded(move || round::run(plan)));
        let Some(count) = outcome.ok().filter(|_| !HAS_PANICKED.load(SeqCst)) else {
            eprintln!("FAILED with seed {} in round {number}: {plan:#?}", options.seed);
            return None;
        };
        operations += count;

        let elapsed = start.elapsed();
        let is_over = match options.length {
            Length::Time(limit) => elapsed >= limit,
            Length::Operations(limit) => operations >= limit,
        };
        if is_over || elapsed >= next_report {
            next_report *= 2;
            println!(
                "{elapsed:.1?}: {operations} operations, {number} rounds, {} stops, resident memory {}",
                stops::count(),
                resident_memory()
            );
        }
        if is_over {
            break;
        }
    }
    println!("seen on the mutex: {:?}", Evidence::ALL.map(|it| (it, it.count())));
    println!("passed with seed {}", options.seed);
    Some(operations)
}

fn resident_memory() -> String {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    resident.map_or("unknown", str::trim).to_owned()
}

/// One test, since the panic hook is the whole process's.
#[test]
fn a_short_run_passes_with_grace_and_without() {
    for arguments in ["--seed 1 --seconds 2", "--seed 2 --seconds 2 --no-grace"] {
        let options = Options::parse(arguments.split(' ').map(String::from)).unwrap();
        assert!(torture(&options).is_some_and(|operations| operations > 0));
    }
    assert!(cfg!(not(unix)) || stops::count() > 0);
    Evidence::ALL.into_iter().for_each(run_until_seen);
    assert!(!HAS_PANICKED.load(SeqCst));
}

/// A short run draws few rounds, so this picks those that can show what it has missed.
#[cfg(test)]
fn run_until_seen(wanted: Evidence) {
    let mut rng = Rng::with_seed(3);
    let mut plans = (1..).map(|round| Plan::draw(&mut rng, round, true)).filter(|plan| {
        plan.accesses == [support::locks::Access::Lock]
            && plan.cast.len() <= 3
            && Evidence::from_round(plan) == Some(wanted)
    });
    support::patience::wait_until(|| {
        let is_done = wanted.count() > 0;
        if let Some(plan) = (!is_done).then(|| plans.next()).flatten() {
            guarded(move || round::run(plan));
        }
        is_done
    });
}
