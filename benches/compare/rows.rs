//! The throughput rows, and the floors that the default policy is held to in each.

use crate::support::load::{Executor, Load, Primitive};
use crate::support::work::Work;

pub(crate) struct Row {
    /// What `--rows` matches.
    pub(crate) key: String,
    pub(crate) title: String,
    pub(crate) load: Load,
    pub(crate) base_floor: f64,
    pub(crate) peer_floor: Option<f64>,
}

impl Row {
    pub(crate) fn chart(&self) -> &str {
        self.key.split_once('/').map_or(&self.key, |(chart, _)| chart)
    }

    /// Threads that outnumber the cores each need several time slices before their shares settle.
    pub(crate) fn window_factor(&self) -> u32 {
        let threads = match (self.load.primitive, self.load.executor) {
            (Primitive::BlockingMutex, _) => self.load.tasks,
            (_, Executor::Workers(workers)) => workers,
            (_, Executor::CurrentThread) => 1,
        };
        if threads > 2 { 3 } else { 1 }
    }
}

pub(crate) fn all() -> Vec<Row> {
    let mut rows = mutex_rows();
    for read_percent in [100, 95, 50] {
        let key = format!("rwlock/{read_percent}");
        let title = format!("RwLock, {read_percent}% reads");
        rows.extend(both_holds(&key, &title, 64, Primitive::RwLock { read_percent }));
    }
    for permits in [1, 8, 64] {
        let (key, title) = (format!("semaphore/{permits}"), format!("Semaphore of {permits}"));
        // More tasks than the most permits, so that each row has a queue.
        rows.extend(both_holds(&key, &title, 128, Primitive::Semaphore { permits }));
    }
    rows
}

fn mutex_rows() -> Vec<Row> {
    let (short, held) = (Load::short(64), Load::across_yield(64));
    let crowded = Load { bystanders: 8, bystander_slice: Work::lasting_ns(10_000.0), ..short };
    let requests = Load {
        tasks: 256,
        inside: Work::lasting_ns(100.0),
        outside: Work::lasting_ns(500.0),
        operations_per_yield: 1,
        ..short
    };
    let many_workers = Load { executor: Executor::Workers(16), ..short };
    let held_alone = Load { executor: Executor::CurrentThread, ..held };
    let threads = |load: Load| load.on(Primitive::BlockingMutex);

    #[rustfmt::skip]
    let rows = [
        ("mutex/uncontended",   "uncontended, in a task",          Load::UNCONTENDED,          1.8,  0.9),
        ("mutex/short-2",       "short, 2 tasks",                  Load::short(2),             1.8,  0.9),
        ("mutex/short-64",      "short, 64 tasks",                 short,                      5.0,  1.0),
        ("mutex/short-1024",    "short, 1,024 tasks",              Load::short(1024),          5.0,  1.0),
        ("mutex/compute",       "short, 64 tasks, 8 computing",    crowded,                    5.0,  1.0),
        ("mutex/workers-16",    "short, 64 tasks, 16 workers",     many_workers,               4.0,  0.95),
        ("mutex/requests",      "requests, 256 tasks",             requests,                   2.0,  1.0),
        ("mutex/yield",         "across a yield, 2 workers",       held,                       1.0,  0.85),
        ("mutex/yield-1",       "across a yield, one thread",      held_alone,                 1.0,  0.85),
        ("mutex/join-drop",     "join and drop, 10,000 queued",    Load::JOIN_AND_DROP,        0.9,  0.5),
        ("threads/uncontended", "threads, uncontended",            threads(Load::UNCONTENDED), 0.95, 0.95),
        ("threads/short-2",     "threads, short, 2",               threads(Load::short(2)),    1.0,  0.95),
        ("threads/short-32",    "threads, short, 32",              threads(Load::short(32)),   1.0,  1.0),
    ];
    Vec::from(rows.map(|(key, title, load, base_floor, peer_floor)| Row {
        key: key.into(),
        title: title.into(),
        load,
        base_floor,
        peer_floor: Some(peer_floor),
    }))
}

fn both_holds(key: &str, title: &str, tasks: usize, primitive: Primitive) -> [Row; 2] {
    let holds = [
        ("short", "short", Load::short(tasks), 2.0),
        ("yield", "across a yield", Load::across_yield(tasks), 0.9),
    ];
    holds.map(|(key_end, title_end, load, base_floor)| Row {
        key: format!("{key}-{key_end}"),
        title: format!("{title}, {title_end}"),
        load: load.on(primitive),
        base_floor,
        peer_floor: None,
    })
}
