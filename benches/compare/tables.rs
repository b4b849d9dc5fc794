//! The results as tables.

use support::page::{self, Table, figure, mark, nanoseconds};

use crate::harness::locks::Lock;
use crate::manners::{CancelledReceive, SendOrder};
use crate::measure::{Measured, Rounds};
use crate::open_loop::Opened;
use crate::scale::{Cost, PATIENCE, Scaled};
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
pub(crate) fn of_ratios<'a>(
    results: impl IntoIterator<Item = &'a Measured>,
    subject: Lock,
) -> Table {
    let results = Vec::from_iter(results);
    let has_limit = results.iter().any(|it| it.locks.contains_key(&Lock::NoLock));
    let headings =
        ["Load", "Speed", "CPU time", "Worst wait", "Its worst", "Speed beside the fastest"];
    let mut table = Table::new(headings.into_iter().chain(has_limit.then_some("No lock")));
    for measured in results {
        let Some(Verdict { ours, base, best_peer, best_other, no_lock, .. }) =
            Verdict::of(measured, subject)
        else {
            continue;
        };
        let (speed, cpu) = (ours.speed_over(base), ours.cpu_over(base).median);
        let beside = |(lock, rounds): (Lock, _)| {
            format!("{} {}", page::speed(ours.speed_over(rounds).median), lock.name())
        };
        let rivals = Vec::from_iter(best_peer.into_iter().chain(best_other).map(beside));
        let cells = [
            format!("{} ({:.2}–{:.2})", page::speed(speed.median), speed.low, speed.high),
            mark(cpu, cpu >= 1.005),
            time(ours.worst()),
            time(base.worst()),
            rivals.join(", "),
        ];
        let limit = no_lock.map(|it| format!("{:.2}", it.speed_over(base).median));
        let limit = has_limit.then(|| limit.unwrap_or_default());
        table.push(measured.row.title, cells.into_iter().chain(limit));
    }
    table
}

/// A line for each open loop, at half of tokio's limit and at twice that limit.
pub(crate) fn of_open_loops(results: &[Opened]) -> Table {
    let mut table = Table::new([
        "Each request",
        "Offered",
        "Served, × tokio",
        "With `PASSING`",
        "p99",
        "With `PASSING`",
        "tokio's p99",
    ]);
    for (opened, percent) in results.iter().flat_map(|it| [(it, 50), (it, 200)]) {
        let (ours, all) =
            ([Lock::Heartlock, Lock::Passing], [Lock::Heartlock, Lock::Passing, Lock::Tokio]);
        let gains =
            ours.map(|lock| opened.gain(percent, lock).map(page::speed).unwrap_or_default());
        let tails = all.map(|lock| time(opened.p99_ns(percent, lock)));
        let offered =
            opened.offered(percent).map(|rate| format!("{percent}%, {}k/s", figure(rate / 1e3)));
        let cells = [offered.unwrap_or_default()].into_iter().chain(gains).chain(tails);
        table.push(opened.row.title, cells);
    }
    table
}

/// A line for each channel: its speed over tokio's in each row, and what it promises.
pub(crate) fn of_channels(results: &[&Measured]) -> Table {
    let rows = results.iter().map(|it| it.row.title);
    let manners = ["Senders keep their order", "Survives a cancelled receive"];
    let mut table = Table::new(["Channel"].into_iter().chain(rows).chain(manners));
    for &lock in Lock::CHANNELS {
        let speed = |it: &&Measured| {
            let ratio = it.locks.get(&lock)?.speed_over(it.locks.get(&Lock::Tokio)?).median;
            Some(mark(ratio, lock.is_ours() && ratio < 0.995))
        };
        let speeds = results.iter().map(|it| speed(it).unwrap_or_default());
        let manners = [lock.with_channel(1, SendOrder), lock.with_channel(1, CancelledReceive)];
        table.push(
            lock.name(),
            speeds.chain(manners.map(|has| if has { "yes" } else { "no" }.into())),
        );
    }
    table
}

pub(crate) fn of_scale(results: &[Scaled]) -> Table {
    let locks = results.iter().take(1).flat_map(|each| each.costs.keys());
    let mut table = Table::new(["Cost of"].into_iter().chain(locks.map(|lock| lock.name())));
    for Scaled { title, costs } in results {
        let cell = |Cost { ns, bytes }| {
            let parts = [ns.map(nanoseconds), bytes.map(|bytes: f64| format!("{bytes:.0} B"))];
            Vec::from_iter(parts.into_iter().flatten()).join(", ")
        };
        table.push(
            title,
            costs.values().map(|cost| cost.map_or(format!("over {PATIENCE:?}"), cell)),
        );
    }
    table
}
