//! The results as tables.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::measure::{Measured, Rounds};
use crate::page::{Table, figure, nanoseconds, thousands};
use crate::scale::Scaled;
use crate::support::locks::Lock;
use crate::verdict::Verdict;

/// A column's heading, and its cell.
type Metric = (&'static str, fn(&Rounds) -> String);

const METRICS: [Metric; 8] = [
    ("Mops/s", |it| format!("{} ±{:.0}%", figure(it.per_second() / 1e6), it.spread() * 100.0)),
    ("CPU/op", |it| nanoseconds(it.cpu_per_operation())),
    ("p50", |it| time(it.p50())),
    ("p99.9", |it| time(it.p999())),
    ("worst", |it| time(it.worst())),
    ("worst of all", |it| time(it.worst_of_all())),
    ("open at end", |it| it.open_at_end().map(|open| open.to_string()).unwrap_or_default()),
    ("least share", |it| format!("{:.2}", it.least_share())),
];

fn time(ns: Option<f64>) -> String {
    ns.map(nanoseconds).unwrap_or_default()
}

/// One row: a line for each lock, a column for each metric.
pub(crate) fn of_row(measured: &Measured) -> Table {
    let mut table = Table::new([measured.row.key].into_iter().chain(METRICS.map(|(name, _)| name)));
    for (lock, rounds) in &measured.locks {
        table.push(lock.name(), METRICS.map(|(_, cell)| cell(rounds)));
    }
    table
}

/// A line for each row: this crate beside the lock that it would replace. A loss is in bold.
pub(crate) fn of_ratios<'a>(results: impl IntoIterator<Item = &'a Measured>) -> Table {
    let mut table = Table::new([
        "Load",
        "Speed",
        "CPU time",
        "Worst wait",
        "Its worst",
        "Speed beside the fastest",
    ]);
    for measured in results {
        let Some(Verdict { ours, base, best_peer, best_other, .. }) = Verdict::of(measured) else {
            continue;
        };
        let (speed, cpu) = (ours.speed_over(base), ours.cpu_over(base).median);
        let mark = |ratio: f64, is_loss| {
            let bold = if is_loss { "**" } else { "" };
            format!("{bold}{ratio:.2}{bold}")
        };
        let speed_mark = |ratio| mark(ratio, ratio < 0.995);
        let beside = |(lock, rounds): (Lock, _)| {
            format!("{} {}", speed_mark(ours.speed_over(rounds).median), lock.name())
        };
        let rivals = Vec::from_iter([best_peer].into_iter().chain(best_other).map(beside));
        let cells = [
            format!("{} ({:.2}–{:.2})", speed_mark(speed.median), speed.low, speed.high),
            mark(cpu, cpu >= 1.005),
            time(ours.worst()),
            time(base.worst()),
            rivals.join(", "),
        ];
        table.push(measured.row.title, cells);
    }
    table
}

/// The table, and under it the most threads that any of its rows had running.
pub(crate) fn of_scale(results: &[Scaled], patience: Duration) -> String {
    let (mut table, locks) = by_lock(results.iter().flat_map(|each| each.costs.keys()));
    for Scaled { series, size, costs } in results {
        let cells = locks.iter().map(|lock| match costs.get(lock) {
            Some(Some(cost)) => {
                let bytes = cost.bytes.map(|bytes| format!(", {bytes:.0} B"));
                nanoseconds(cost.ns) + &bytes.unwrap_or_default()
            }
            Some(None) => format!("over {patience:?}"),
            None => "not run".to_owned(),
        });
        table.push(&format!("{} {}", thousands(*size), series.name()), cells);
    }
    let costs = results.iter().flat_map(|each| each.costs.values().flatten());
    match costs.filter_map(|cost| cost.threads).max() {
        Some(threads) => {
            format!("{table}\nMost threads in the process, the main one included: {threads}.\n")
        }
        None => table.to_string(),
    }
}

fn by_lock<'a>(locks: impl Iterator<Item = &'a Lock>) -> (Table, BTreeSet<Lock>) {
    let locks = BTreeSet::from_iter(locks.copied());
    (Table::new(["Row"].into_iter().chain(locks.iter().map(|lock| lock.name()))), locks)
}
