//! Markdown tables, and the generated parts of a page of the manual.

use std::path::Path;
use std::{fmt, fs, io, thread};

/// A table that reads as well in a terminal as it renders.
pub struct Table {
    lines: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(headings: impl IntoIterator<Item = &'a str>) -> Self {
        Self { lines: vec![headings.into_iter().map(String::from).collect()] }
    }

    pub fn push(&mut self, label: &str, cells: impl IntoIterator<Item = String>) {
        self.lines.push([label.to_owned()].into_iter().chain(cells).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths = Vec::from_iter((0..self.lines[0].len()).map(|column| {
            self.lines.iter().map(|line| line[column].chars().count()).fold(1, usize::max)
        }));
        for (index, line) in self.lines.iter().enumerate() {
            write!(f, "| {:1$} |", line[0], widths[0])?;
            for (cell, width) in line.iter().zip(&widths).skip(1) {
                write!(f, " {cell:>width$} |")?;
            }
            if index == 0 {
                write!(f, "\n|-{}-|", "-".repeat(widths[0]))?;
                for &width in &widths[1..] {
                    write!(f, "-{}:|", "-".repeat(width))?;
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

/// `value` to three significant figures, or as a whole number if it has more.
pub fn figure(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.9995].iter().filter(|&&bound| value < bound).count();
    format!("{value:.decimals$}")
}

/// A ratio to two decimals, in bold if it is a loss.
pub fn mark(ratio: f64, is_loss: bool) -> String {
    let bold = if is_loss { "**" } else { "" };
    format!("{bold}{ratio:.2}{bold}")
}

/// A speed over a peer's.
pub fn speed(ratio: f64) -> String {
    mark(ratio, ratio < 0.995)
}

pub fn nanoseconds(ns: f64) -> String {
    let (scale, unit) = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
        .into_iter()
        .find(|(scale, _)| ns >= 0.9995 * scale)
        .unwrap_or((1.0, "ns"));
    format!("{} {unit}", figure(ns / scale))
}

pub fn thousands(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// The processor and system that this process runs on.
pub fn hardware() -> String {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'))
        .map_or("unknown processor", |(_, model)| model.trim());
    let kind = if cpuinfo.contains(" hypervisor") { "virtual cores" } else { "cores" };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    format!("{model}, {cores} {kind}, {} {}", std::env::consts::ARCH, std::env::consts::OS)
}

/// Prints `body`, and [rewrites](rewrite) that part of a page in `docs` unless the run is `--quick`.
pub fn publish(page: &str, name: &str, body: &str) -> io::Result<()> {
    println!("{body}");
    match crate::has_flag("--quick") {
        true => Ok(()),
        false => rewrite(&crate::root().join("docs").join(page), name, body),
    }
}

/// Replaces what stands between `<!-- begin NAME -->` and `<!-- end NAME -->` in the page.
pub fn rewrite(page: &Path, name: &str, body: &str) -> io::Result<()> {
    let text = fs::read_to_string(page)?;
    let (begin, end) = (format!("<!-- begin {name} -->"), format!("<!-- end {name} -->"));
    let (before, after) = text
        .split_once(&begin)
        .and_then(|(before, rest)| Some((before, rest.split_once(&end)?.1)))
        .ok_or_else(|| io::Error::other(format!("{} has no `{name}` markers", page.display())))?;
    fs::write(page, format!("{before}{begin}\n\n{}\n\n{end}{after}", body.trim_end()))
}
