//! Scott and Scherer, "Queue-based spin lock with timeout", US patent 6,965,961.

use std::time::Duration;

use support::chart::Scale::Log;
use support::page::Table;

use super::simulated::simulate;
use crate::locks::{self, HYBRID, lock};
use crate::plan::{MICROSECOND, Plan, THREADS_PER_CORE};
use crate::subject::Load;
use crate::table::{Figure, Grid, Samples, Text, cell, table};
use crate::work::Work;
use crate::workload::Outcome;

/// Both of its tables begin with this lock, which they call TATAS and TAS-B.
const BASE: &str = "TasBackoff";

/// Nanoseconds.
const TABLE_I: [(&str, f64); 6] = [
    (BASE, 137.0),
    ("Mcs", 172.0),
    ("Clh", 137.0),
    ("ClhNuma", 262.0),
    ("McsTry", 256.0),
    ("ClhTry", 274.0),
];

/// Cycles; then atomic operations, reads and writes.
const TABLE_II: [(&str, (f64, &str)); 7] = [
    (BASE, (19.0, "1, 0, 1")),
    ("Clh", (35.0, "1, 3, 4")),
    ("ClhTry", (67.0, "2, 3, 3")),
    ("ClhNb", (75.0, "2, 3, 4")),
    ("Mcs", (59.0, "2, 2, 1")),
    ("McsTry", (59.0, "2, 2, 1")),
    ("McsNb", (91.0, "3, 3, 4")),
];

const TIMED: [&str; 8] = [BASE, "ClhTry", "McsTry", "ClhNb", "McsNb", "ClhTp", "McsTp", HYBRID];

fn look_up<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|row| row.0 == name).map(|row| row.1)
}

fn micros_each(outcome: &Outcome) -> f64 {
    1e6 / outcome.per_second
}

pub(super) fn cost(plan: &Plan) -> Text {
    let alone = Samples::take(8, locks::ALL, &[plan.scaled(200_000)], |lock, pairs| {
        (lock.uncontended)(pairs)
    });
    let alone = alone.quantile(0.0, |&nanos| nanos);
    let passing = plan.contend(locks::ALL, &[0, 440], |nanos| {
        let busywork = |times: u64| Work::lasting(Duration::from_nanos(times * nanos));
        Load { inside: busywork(2), outside: busywork(1), ..plan.load(1) }
    });
    let (micros, handoffs) = (passing.median(micros_each), passing.median(|it| it.handoff_percent));

    let steps = Grid::of(&simulate("steps")?, "steps");
    let mut table = Table::new([
        "Lock",
        "ns",
        "ratio",
        "Table I",
        "Table II",
        "steps",
        "Table II",
        "passing ns",
        "hand-offs %",
        "with work",
    ]);
    for lock in locks::ALL {
        let (name, nanos) = (lock.name, alone.row(lock.name)[0]);
        let (first, second) = (look_up(&TABLE_I, name), look_up(&TABLE_II, name));
        let steps = steps.has(name).then(|| steps.row(name));
        let cells = [
            Some(cell(nanos)),
            Some(cell(nanos / alone.row(BASE)[0])),
            first.map(|nanos| cell(nanos / TABLE_I[0].1)),
            second.map(|(cycles, _)| cell(cycles / TABLE_II[0].1.0)),
            steps.map(|steps| format!("{}, {}, {}", steps[0], steps[1], steps[2])),
            second.map(|(_, steps)| steps.to_owned()),
            Some(cell(micros.row(name)[0] * 1e3)),
            Some(cell(handoffs.row(name)[0])),
            Some(cell(handoffs.row(name)[1])),
        ];
        table.push(name, cells.map(Option::unwrap_or_default));
    }
    Ok(table.to_string())
}

pub(super) fn success(plan: &Plan) -> Text {
    let samples = plan.contend(&TIMED.map(lock), &[0.5, 1.0, 2.0, 4.0, 8.0, 32.0], |micros| Load {
        patience: Some(MICROSECOND.mul_f64(micros)),
        inside: Work::lasting(3 * MICROSECOND),
        ..plan.load(1)
    });
    Ok(table("Patience in µs", &[("success %", &samples.median(|it| it.success_percent))]))
}

pub(super) fn preemption(plan: &Plan) -> Text {
    let (locks, work) = (TIMED.map(lock), Work::lasting(MICROSECOND));
    let load = |crowding, patience| Load {
        patience: Some(patience),
        inside: work,
        outside: work,
        ..plan.load(crowding)
    };
    let samples = plan.contend(&locks, &[1, 2, 4, 8], |crowding| load(crowding, 15 * MICROSECOND));

    // Critical sections exclude each other, so whatever each takes beyond its time with a core for
    // each thread and ample patience was lost to preemption.
    let ample = plan.contend(&locks, &[1], |crowding| load(crowding, Duration::from_secs(1)));
    let ample = ample.median(micros_each);
    let lost = samples.median(micros_each).map(|name, each| (each - ample.row(name)[0]).max(0.0));

    let success = samples.median(|it| it.success_percent);
    let give_up = samples.median(|it| it.give_up_micros);
    let nodes = samples.quantile(1.0, |it| it.peak_nodes_per_thread);
    let (title, axes) = ("Success with 15 µs of patience", [THREADS_PER_CORE, "% of attempts"]);
    let parts = [
        table("Threads per core", &[("success %", &success), ("µs lost", &lost)]),
        table("Threads per core", &[("µs to give up", &give_up), ("nodes", &nodes)]),
        success.chart(&plan.docs, &Figure { name: "preemption", title, axes, scale: Log })?,
    ];
    Ok(parts.join("\n"))
}
