//! The experiments of the spin-lock papers. Each prints its results, and rewrites its own tables
//! and charts in `docs/spin-measurements.md`.
//!
//! `cargo bench --features spin --bench spin -- [--quick] [experiment...]`

#[path = "../support/chart.rs"]
mod chart;
mod delays;
mod experiments;
mod locks;
mod machine;
mod nodes;
#[path = "../support/page.rs"]
#[allow(dead_code, reason = "it is shared with the other benchmarks")]
mod page;
mod plan;
mod queue;
mod reads;
mod shipped;
mod sys;
mod table;
mod work;
mod workload;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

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
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    let known = experiments::ALL.map(|(name, _)| name);
    if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(format!(
            "no experiment is called `{unknown}`; there are: {}",
            known.join(", ")
        )
        .into());
    }

    // `cargo test --all-targets` runs this too, unoptimised.
    let has = |flag| flags.iter().any(|given| given == flag);
    if !has("--bench") {
        return Ok(());
    }
    let quick = has("--quick");
    let root = if quick { env!("CARGO_TARGET_TMPDIR") } else { env!("CARGO_MANIFEST_DIR") };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let plan = Plan { quick, cores, docs: Path::new(root).join("docs") };
    println!("{}; charts go to {}", page::hardware(), plan.docs.join("charts").display());

    for (name, experiment) in experiments::ALL {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            let start = Instant::now();
            let text = experiment(&plan).map_err(|error| format!("{name}: {error}"))?;
            println!("\n{name}, in {:.1?}\n\n{text}", start.elapsed());
            if !quick {
                page::rewrite(&plan.docs.join("spin-measurements.md"), name, &text)?;
            }
        }
    }
    Ok(())
}
