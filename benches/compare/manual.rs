//! Writes the results into `performance.md` and its charts.

use std::collections::BTreeSet;
use std::error::Error;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use support::page::{self, nanoseconds};

use crate::charts;
use crate::harness::locks::Lock;
use crate::harness::work::Work;
use crate::measure::Measured;
use crate::open_loop::{Opened, WINDOW_FACTOR};
use crate::options::Options;
use crate::scale::Scaled;
use crate::tables;

pub(crate) fn publish(
    docs: &Path,
    options: &Options,
    results: &[Measured],
    open: &[Opened],
    scale: &[Scaled],
) -> Result<(), Box<dyn Error>> {
    let page = docs.join("performance.md");
    let rewrite = |name, body: String| page::rewrite(&page, name, &body);
    rewrite("setup", setup(options))?;
    let group = |name| results.iter().filter(move |it| it.row.key.starts_with(name));
    rewrite("open", tables::of_open_loops(open).to_string())?;
    let awaits = || group("await").chain(group("leave"));
    rewrite("await", tables::of_ratios(awaits(), Lock::Heartlock).to_string())?;
    for name in ["short", "threads"] {
        rewrite(name, tables::of_ratios(group(name), Lock::Heartlock).to_string())?;
    }
    let all = group("short").chain(awaits());
    rewrite("passing", tables::of_ratios(all, Lock::Passing).to_string())?;
    rewrite("channel", tables::of_channels(&Vec::from_iter(group("channel"))).to_string())?;
    rewrite("scale", tables::of_scale(scale).to_string())?;

    let folder = docs.join("charts");
    fs::create_dir_all(&folder)?;
    let file = |name: &str| folder.join(format!("perf-{name}.svg"));
    if let Some(opened) = open.iter().find(|it| it.row.is_charted) {
        charts::latency(&file("open"), opened)?;
    }
    for (name, keys) in
        [("await", ["await/yield", "await/per-key"]), ("short", ["short/64", "short/requests"])]
    {
        let rows = Vec::from_iter(results.iter().filter(|it| keys.contains(&it.row.key)));
        charts::throughput(&file(name), &rows)?;
    }
    Ok(())
}

fn setup(options: &Options) -> String {
    let compiler = Command::new("rustc").arg("--version").output();
    let compiler = compiler.map_or("unknown".into(), |output| {
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    });
    let peers = BTreeSet::from_iter([Lock::MUTEXES, Lock::CHANNELS, Lock::BLOCKING].concat());
    let peers = peers.iter().filter(|lock| !lock.is_ours());
    let peers = Vec::from_iter(peers.filter_map(|lock| locked_version(lock.name())));
    format!(
        "- Machine: {}\n- Compiler: {compiler}\n- Features: {}\n- Peers: {}\n\
         - Rounds: {} of {:?} a pass; {} for the scale rows, and for the open loops, of {:?}\n\
         - \"10 ns\" of work took {}, and a clock read {}",
        page::hardware(),
        features(),
        peers.join(", "),
        options.rounds,
        options.window,
        options.long_rounds,
        options.window * WINDOW_FACTOR,
        nanoseconds(Work::short().measure_ns()),
        nanoseconds(clock_read_ns()),
    )
}

/// Those that change what a lock does.
fn features() -> &'static str {
    match (cfg!(feature = "hang-reports"), cfg!(feature = "diagnostics")) {
        (true, false) => "the default",
        (_, true) => "the default and `diagnostics`",
        (false, false) => "`sync` alone",
    }
}

fn locked_version(package: &str) -> Option<String> {
    let lockfile = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.lock")).ok()?;
    let (_, rest) = lockfile.split_once(&format!("name = \"{package}\"\nversion = \""))?;
    Some(format!("{package} {}", rest.split_once('"')?.0))
}

fn clock_read_ns() -> f64 {
    const READS: u32 = 100_000;
    let start = Instant::now();
    let end = (0..READS).fold(start, |_, _| Instant::now());
    (end - start).as_nanos() as f64 / f64::from(READS)
}
