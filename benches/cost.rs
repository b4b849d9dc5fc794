//! What hang reports and metrics cost. It runs some rows of `compare` in three builds, and rewrites the
//! tables in docs/diagnostics.md. With `--quick` it only prints them.

use std::io;

use support::figures::Figure;
use support::page::{self, Table};
use support::stats::median;

/// Each row's key in `compare`, and a title that stands by itself.
const ROWS: [(&str, &str); 11] = [
    ("short/uncontended", "`Mutex`, uncontended"),
    ("short/in-a-span", "The same, in a `tracing` span"),
    ("short/free-read", "`RwLock` read, uncontended"),
    ("short/free-write", "`RwLock` write, uncontended"),
    ("short/free-permit", "`Semaphore`, uncontended"),
    ("short/new", "A new `Mutex`, locked once"),
    ("await/yield", "`Mutex` across a yield"),
    ("await/yield-1", "The same on one thread"),
    ("await/semaphore-8", "8 permits across a yield"),
    ("await/per-key", "A lock per key, across a yield"),
    ("channel/16", "A channel of 1, with 16 senders"),
];

/// The features of the build with no reports, the default one, and the one with metrics.
const BUILDS: [&str; 3] = ["--no-default-features", "", "--features diagnostics"];

fn main() -> io::Result<()> {
    if !support::is_benchmarking() {
        return Ok(());
    }
    let is_quick = support::has_flag("--quick");
    let (runs, rounds) = if is_quick { (1, 1) } else { (3, 7) };
    let keys = ROWS.map(|(key, _)| format!("{key}$")).join(",");
    let mut builds = BUILDS.map(|_| Vec::new());
    // The builds take turns, so that a drift in the machine's speed falls on all alike.
    for _ in 0..runs {
        for (features, figures) in BUILDS.iter().zip(&mut builds) {
            figures.extend(Figure::all_from_cargo(&format!(
                "bench --manifest-path benches/Cargo.toml --bench compare {features} -- \
                 --figures --no-waits --locks heartlock,tokio --rounds {rounds} --rows {keys}"
            ))?);
        }
    }
    let in_each_build = |row: &str| {
        builds
            .each_ref()
            .map(|all| median(all.iter().filter(|it| it.row == row).map(|it| it.value)))
    };

    let mut speeds = Table::new(["Speed over tokio's", "No reports", "`diagnostics`"]);
    for (key, title) in ROWS {
        let [off, default, metrics] = in_each_build(key);
        let cell =
            |speed| format!("{} ({:+.0}%)", page::speed(speed), 100.0 * (speed / default - 1.0));
        speeds.push(title, [off, metrics].map(cell));
    }
    let mut sizes = Table::new(["Bytes", "No reports", "Default", "`diagnostics`"]);
    let types = builds[0].iter().filter(|it| it.measure == "bytes");
    for Figure { row, .. } in types.clone().take(types.count() / runs) {
        sizes.push(row, in_each_build(row).map(|bytes| bytes.to_string()));
    }
    let report = format!(
        "{speeds}\n{sizes}\n{}. The median of {runs} runs of {rounds} rounds.",
        page::hardware()
    );
    page::publish("diagnostics.md", "cost", &report)
}
