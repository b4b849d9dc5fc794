//! Loads the example service, once with heartlock's locks and once with tokio's. It rewrites a table
//! in docs/performance.md, and a table and a chart in docs/overload.md. With `--quick` it only prints.

use std::collections::HashMap;
use std::error::Error;
use std::io;

use support::chart::{Chart, Scale};
use support::figures::cargo;
use support::page::{self, Table, hardware, nanoseconds, thousands};
use support::stats::median;

/// The example's option for each.
const BUILDS: [&str; 2] = ["", "--tokio"];

fn main() -> Result<(), Box<dyn Error>> {
    if support::is_benchmarking() {
        let is_quick = support::has_flag("--quick");
        latency(is_quick)?;
        overload(is_quick)?;
    }
    Ok(())
}

/// Runs the example once, and gives the numbers that it prints, by name.
fn measure(options: &str) -> io::Result<HashMap<String, f64>> {
    let text = cargo(&format!("run --release --features tower --example service -- {options}"))?;
    let lines = text.lines().filter_map(|line| line.split_once(' '));
    lines
        .map(|(name, number)| Ok((name.into(), number.parse().map_err(io::Error::other)?)))
        .collect()
}

fn latency(is_quick: bool) -> io::Result<()> {
    let (rounds, millis) = if is_quick { (1, 200) } else { (7, 1000) };
    let mut table =
        Table::new(["Locks", "Sent/s", "Answered/s", "p50", "p99", "p99.9", "Worst", "503s"]);
    for rate in [5_000, 15_000, 30_000, 60_000] {
        let mut results = BUILDS.map(|_| Vec::new());
        for build in (0..rounds).flat_map(|round| [round % 2, 1 - round % 2]) {
            results[build]
                .push(measure(&format!("{} --load {rate} --millis {millis}", BUILDS[build]))?);
        }
        for (name, rounds) in ["heartlock", "tokio"].iter().zip(&results) {
            let all = |name: &'static str| rounds.iter().map(move |round| round[name]);
            let [p50, p99, p999] =
                ["p50_ns", "p99_ns", "p99.9_ns"].map(|it| nanoseconds(median(all(it))));
            let answered = thousands(median(all("answered_per_second")) as usize);
            let worst = nanoseconds(all("worst_ns").fold(0.0, f64::max));
            let refused = all("refused").sum::<f64>().to_string();
            table.push(name, [thousands(rate), answered, p50, p99, p999, worst, refused]);
        }
    }
    let report = format!("{table}\n{}. Rounds: {rounds} of {millis} ms.", hardware());
    page::publish("performance.md", "service", &report)
}

fn overload(is_quick: bool) -> Result<(), Box<dyn Error>> {
    let (rates, millis) = ([250, 500, 750, 1_000, 1_250, 1_500], if is_quick { 200 } else { 4000 });
    let mut series =
        ["DeadlineLimitLayer", "tower's limit, timeout"].map(|it| (it.to_owned(), Vec::new()));
    for rate in rates {
        for (build, (_, served)) in BUILDS.iter().zip(&mut series) {
            served.push(measure(&format!("{build} --quotes {rate} --millis {millis}"))?["served_per_second"]);
        }
    }

    let rates = rates.map(thousands);
    let headings = ["Offered each second"].into_iter().chain(rates.iter().map(String::as_str));
    let mut table = Table::new(headings);
    for (name, served) in &series {
        table.push(name, served.iter().map(f64::to_string));
    }
    let report = format!("{table}\n{}. Each figure is from {millis} ms.", hardware());
    page::publish("overload.md", "service", &report)?;
    let chart = Chart {
        title: "A backend that can take 500 requests a second",
        category_label: "requests offered each second",
        value_label: "requests served each second",
        scale: Scale::Linear,
        categories: &rates,
        series: &series,
    };
    if is_quick { Ok(()) } else { chart.lines(&support::root().join("docs/charts/overload.svg")) }
}
