//! The experiments of the spin-lock papers. Each prints its results, and rewrites its own tables
//! and charts in `docs/spin-measurements.md`.
//!
//! `cargo bench --manifest-path benches/Cargo.toml --bench spin -- [--quick] [experiment...]`

mod experiments;
mod locks;
mod nodes;
mod plan;
mod subject;
mod table;
mod work;
mod workload;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use support::page;

use plan::Plan;

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result<(), Box<dyn Error>> {
    let names = Vec::from_iter(std::env::args().skip(1).filter(|it| !it.starts_with('-')));
    let known = experiments::ALL.map(|(name, _)| name);
    if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(format!(
            "no experiment is called `{unknown}`; there are: {}",
            known.join(", ")
        )
        .into());
    }

    if !support::is_benchmarking() {
        return Ok(());
    }
    let quick = support::has_flag("--quick");
    let root = if quick { Path::new(env!("CARGO_TARGET_TMPDIR")) } else { support::root() };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let plan = Plan { quick, cores, docs: root.join("docs") };
    println!("{}; charts go to {}", page::hardware(), plan.docs.join("charts").display());

    for (name, experiment) in experiments::ALL {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            let start = Instant::now();
            let text = experiment(&plan).map_err(|error| format!("{name}: {error}"))?;
            println!("\n{name}, in {:.1?}\n", start.elapsed());
            page::publish("spin-measurements.md", name, &text)?;
        }
    }
    Ok(())
}
