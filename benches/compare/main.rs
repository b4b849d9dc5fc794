//! Measures heartlock beside its peers, interleaved in one run. `docs/performance.md` gives the
//! method, and `--help` the options.

mod charts;
mod harness;
mod manners;
mod manual;
mod measure;
mod open_loop;
mod options;
mod rows;
mod scale;
mod tables;
mod verdict;

use std::error::Error;
use std::process::ExitCode;
use std::time::Instant;

use support::figures::Figure;

use harness::locks::Lock;
use measure::Measured;
use open_loop::Opened;
use options::{Options, USAGE};
use scale::Scaled;
use verdict::Verdict;

fn main() -> ExitCode {
    if !support::is_benchmarking() {
        return ExitCode::SUCCESS;
    }
    if support::has_flag("--help") {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    match Options::from_command_line().and_then(|options| run(&options)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}\n\n{USAGE}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), Box<dyn Error>> {
    if options.lists {
        list();
        return Ok(());
    }

    let start = Instant::now();
    let mut results = Vec::new();
    for row in rows::all() {
        let locks = options.wanted_locks(&row.load.locks());
        if options.wants_row(row.key) && !locks.is_empty() {
            let measured = Measured::run(row, &locks, options);
            println!("{}", tables::of_row(&measured));
            results.push(measured);
        }
    }
    for subject in options.wanted_locks(&[Lock::Heartlock, Lock::Passing]) {
        if results.iter().any(|it| it.locks.contains_key(&subject)) {
            println!("{}:\n{}", subject.name(), tables::of_ratios(&results, subject));
        }
        for measured in &results {
            for miss in Verdict::of(measured, subject).iter().flat_map(Verdict::misses) {
                println!("missed in {}: {miss}", measured.row.key);
            }
        }
    }

    let open = open_loop::rows().into_iter().filter(|row| options.wants_row(row.key));
    let open = Vec::from_iter(open.map(|row| Opened::run(row, options)));
    if !open.is_empty() {
        println!("{}", tables::of_open_loops(&open));
    }
    for opened in &open {
        opened.misses().for_each(|miss| println!("missed in {}: {miss}", opened.row.key));
    }

    let scale = scale::ROWS.into_iter().filter(|(key, ..)| options.wants_row(key));
    let scale = Vec::from_iter(scale.map(|(_, title, scale)| Scaled::run(title, scale, options)));
    if !scale.is_empty() {
        println!("{}", tables::of_scale(&scale));
    }

    if results.is_empty() && open.is_empty() && scale.is_empty() {
        return Err("the filters match nothing".into());
    }
    if options.prints_figures {
        print_figures(&results);
    }
    if let Some(docs) = &options.docs {
        manual::publish(docs, options, &results, &open, &scale)?;
        println!("rewrote performance.md and its charts in {}", docs.display());
    }
    println!("took {:.0?}", start.elapsed());
    Ok(())
}

/// For the `cost` benchmark, which runs this one in several builds.
fn print_figures(results: &[Measured]) {
    for measured in results {
        if let Some(Verdict { ours, base, .. }) = Verdict::of(measured, Lock::Heartlock) {
            Figure::print(
                "speed",
                measured.row.key,
                measured.row.title,
                ours.speed_over(base).median,
            );
        }
    }
    for (name, bytes) in [
        ("`Mutex<()>`", size_of::<heartlock::Mutex<()>>()),
        ("`RwLock<()>`", size_of::<heartlock::RwLock<()>>()),
        ("`MutexGuard`", size_of::<heartlock::MutexGuard<'_, ()>>()),
        ("`future::Lock`", size_of::<heartlock::future::Lock<'_, ()>>()),
    ] {
        Figure::print("bytes", name, name, bytes as f64);
    }
}

fn list() {
    for row in rows::all() {
        println!("{:26}{}", row.key, row.title);
    }
    for row in open_loop::rows() {
        println!("{:26}{}", row.key, row.title);
    }
    for (key, title, _) in scale::ROWS {
        println!("{key:26}{title}");
    }
}
