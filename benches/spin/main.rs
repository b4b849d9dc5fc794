//! The experiments of the spin-lock papers. Prints the tables of `docs/spin-locks.md`, and draws
//! its charts.
//!
//! `cargo bench --features spin --bench spin -- [--quick] [experiment...]`

#[path = "../support/chart.rs"]
mod chart;
mod experiments;
mod locks;
mod machine;
mod nodes;
mod shipped;
mod sys;
mod table;
mod workload;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

/// How thorough a run is, and where its charts go.
struct Plan {
    quick: bool,
    cores: usize,
    charts: PathBuf,
}

fn main() -> ExitCode {
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    let known = experiments::ALL.map(|(name, _)| name);
    if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
        eprintln!("no experiment is called `{unknown}`; there are: {}", known.join(", "));
        return ExitCode::FAILURE;
    }

    // `cargo test` runs this too, but without `--bench`. Only a full run may replace the charts.
    let has = |flag| flags.iter().any(|given| given == flag);
    let quick = has("--quick") || !has("--bench");
    let root = if quick { env!("CARGO_TARGET_TMPDIR") } else { env!("CARGO_MANIFEST_DIR") };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let plan = Plan { quick, cores, charts: Path::new(root).join("docs/charts") };
    println!("{cores} cores; charts go to {}", plan.charts.display());

    for (name, experiment) in experiments::ALL {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            let start = Instant::now();
            if let Err(error) = experiment(&plan) {
                eprintln!("{name}: could not draw a chart: {error}");
                return ExitCode::FAILURE;
            }
            eprintln!("({name} took {:.1?})", start.elapsed());
        }
    }
    ExitCode::SUCCESS
}
