//! The results as tables.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::measure::{Measured, Rounds};
use crate::page::{Table, figure, nanoseconds, thousands};
use crate::scale::Scaled;
use crate::support::locks::Lock;
use crate::verdict::Verdict;

pub(crate) struct Metric {
    /// A column heading, and the name of the metric's markers in the manual.
    pub(crate) name: &'static str,
    cell: fn(&Rounds) -> String,
}

pub(crate) const METRICS: [Metric; 6] = [
    Metric {
        name: "Mops/s",
        cell: |rounds| {
            format!("{} ±{:.0}%", figure(rounds.per_second() / 1e6), rounds.spread() * 100.0)
        },
    },
    Metric { name: "p50", cell: |rounds| time(rounds.p50()) },
    Metric { name: "p99.9", cell: |rounds| time(rounds.p999()) },
    Metric { name: "worst", cell: |rounds| time(rounds.worst()) },
    Metric { name: "least share", cell: |rounds| format!("{:.2}", rounds.least_share()) },
    Metric { name: "CPU/op", cell: |rounds| nanoseconds(rounds.cpu_per_operation()) },
];

fn time(ns: Option<f64>) -> String {
    ns.map(nanoseconds).unwrap_or_default()
}

/// One row: a line for each lock, a column for each metric.
pub(crate) fn of_row(measured: &Measured) -> Table {
    let mut table = Table::new([&*measured.row.key].into_iter().chain(METRICS.map(|m| m.name)));
    for (lock, rounds) in &measured.locks {
        table.push(lock.name(), METRICS.map(|metric| (metric.cell)(rounds)));
    }
    table
}

/// One metric: a line for each row, a column for each lock.
pub(crate) fn of_metric(metric: &Metric, results: &[Measured]) -> Table {
    let (mut table, locks) = by_lock(results.iter().flat_map(|each| each.locks.keys()));
    for Measured { row, locks: measured } in results {
        let cells =
            locks.iter().map(|lock| measured.get(lock).map(metric.cell).unwrap_or_default());
        table.push(&row.title, cells);
    }
    table
}

pub(crate) fn of_floors(results: &[Measured]) -> Table {
    let mut table = Table::new([
        "Row",
        "× base",
        "Floor",
        "Best peer",
        "× best peer",
        "Floor",
        "p99.9 limit",
        "Result",
    ]);
    // Rounded down, so that a ratio just under its floor does not print as equal to it.
    let ratio = |ratio: f64| format!("{:.2}", (ratio * 100.0).floor() / 100.0);
    for measured @ Measured { row, .. } in results {
        let Some(verdict) = Verdict::of(measured) else {
            continue;
        };
        let mark = match verdict.missed.as_slice() {
            [] => "met".to_owned(),
            missed => format!("**missed**: {}", missed.join(", ")),
        };
        table.push(
            &row.title,
            [
                ratio(verdict.over_base),
                row.base_floor.to_string(),
                verdict.best_peer.name().to_owned(),
                ratio(verdict.over_best_peer),
                row.peer_floor.map(|floor| floor.to_string()).unwrap_or_default(),
                time(verdict.tail_limit_ns),
                mark,
            ],
        );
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
