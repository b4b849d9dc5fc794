//! The throughput rows, and the targets that each policy is held to in them.

use crate::harness::load::{Across, Executor, Load, Primitive};
use crate::harness::work::Work;

/// Each is a ratio to the lock that this crate would replace, unless it says otherwise.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    SpeedAtLeast(f64),
    /// To the fastest peer of its own kind: one that keeps order, or one that does not.
    SpeedOfBestPeer(f64),
    /// To the fastest of what a task could use in place of an async lock.
    SpeedOfBestOther(f64),
    CpuAtMost(f64),
    /// At the 99.9th percentile.
    TailWaitAtMost(f64),
    /// Or else under so many milliseconds.
    WorstWaitAtMost(f64, f64),
    NobodyStarved,
}

use Target::*;

pub(crate) struct Row {
    /// What `--rows` matches.
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    pub(crate) load: Load,
    pub(crate) targets: Vec<Target>,
    pub(crate) targets_when_passing: Vec<Target>,
}

impl Row {
    /// Threads that outnumber the cores each need several time slices before their shares settle,
    /// and sleeps are few to a pass.
    pub(crate) fn window_factor(&self) -> u32 {
        let workers = match self.load.executor {
            Executor::Workers(workers) if self.load.tasks != 0 => workers,
            _ => 0,
        };
        if workers + self.load.threads > 2 || self.load.across == Across::Sleep { 3 } else { 1 }
    }
}

pub(crate) fn all() -> Vec<Row> {
    let ns = Work::lasting_ns;
    let (short, held) = (Load::short(64), Load::across_yield(64));
    let writes = |load: Load, writes_in_100_000| load.on(Primitive::RwLock { writes_in_100_000 });
    let permits = |load: Load, permits| load.on(Primitive::Semaphore { permits });
    let channel = |senders, slots| Load::short(senders).on(Primitive::Channel { slots });

    let one_thread = Load { executor: Executor::CurrentThread, ..held };
    let per_key = Load::across_yield(512).on(Primitive::MutexPerKey { keys: 1024 });
    let socket = Load { across: Across::RoundTrip, ..short };
    let sleeps = Load { across: Across::Sleep, ..Load::short(8) };
    let crowded = Load { bystanders: 8, bystander_slice: ns(10_000.0), ..short };
    let requests = Load { inside: ns(200.0), outside: ns(2_000.0), ..Load::short(256) };
    let requests = requests.on(Primitive::MutexPerRequest);
    let many_workers = Load { executor: Executor::Workers(16), ..short };
    let mixed = Load { threads: 2, ..short };
    let all_at_once = Load::UNCONTENDED.on(Primitive::MutexQueue { queued: 0, at_once: 10_000 });
    let churn = |threads| Load::UNCONTENDED.on(Primitive::MutexChurn { queued: 10_000, threads });

    let alone = Load::UNCONTENDED;
    let traced = Load { is_traced: true, ..alone };

    let speed = |least| vec![SpeedAtLeast(least)];
    let none = Vec::new;
    let hot =
        vec![SpeedAtLeast(6.0), TailWaitAtMost(4.0), WorstWaitAtMost(4.0, 0.0), NobodyStarved];
    let fair = || vec![WorstWaitAtMost(3.0, 5.0)];
    #[rustfmt::skip]
    let rows = [
        ("await/yield",         "Across a yield, 64 tasks",             held,                            speed(1.0),  speed(0.9)),
        ("await/yield-1",       "The same on one thread",               one_thread,                      speed(1.0),  speed(0.9)),
        ("await/rwlock-95",     "The same, RwLock at 95% reads",        writes(held, 5_000),             speed(1.0),  speed(0.9)),
        ("await/rwlock-50",     "The same, RwLock at 50% reads",        writes(held, 50_000),            speed(1.0),  speed(0.9)),
        ("await/semaphore-1",   "The same, semaphore of 1",             permits(held, 1),                speed(1.0),  speed(0.9)),
        ("await/semaphore-8",   "The same, semaphore of 8",             permits(held, 8),                speed(1.0),  speed(0.9)),
        ("await/per-key",       "A lock per key, across a yield",       per_key,                         speed(0.97), speed(0.9)),
        ("await/socket",        "One connection, across a round trip",  socket,                          speed(0.95), speed(0.9)),
        ("await/pool",          "A pool of 8, across a round trip",     permits(socket, 8),              speed(0.95), speed(0.9)),
        ("await/sleep",         "Across 1 ms sleeps, 8 tasks",          sleeps,                          vec![CpuAtMost(1.2)], none()),
        ("leave/behind",        "Join and drop, behind 10,000",         Load::JOIN_AND_DROP,             speed(1.15), speed(1.0)),
        ("leave/all",           "10,000 join, and all are dropped",     all_at_once,                     speed(1.15), speed(1.0)),
        ("leave/anywhere",      "Any one of 10,000 is dropped",         churn(1),                        speed(1.15), speed(1.0)),
        ("leave/anywhere-2",    "The same from two threads",            churn(2),                        speed(1.15), speed(1.0)),
        ("short/uncontended",   "Uncontended",                          Load::UNCONTENDED,               vec![SpeedAtLeast(1.8), SpeedOfBestPeer(0.95)], speed(1.8)),
        ("short/in-a-span",     "Uncontended, in a span",               traced,                          speed(1.8),  speed(1.8)),
        ("short/free-read",     "Uncontended read",                     writes(alone, 0),                speed(1.6),  speed(1.6)),
        ("short/free-write",    "Uncontended write",                    writes(alone, 100_000),          speed(1.6),  speed(1.6)),
        ("short/free-permit",   "Uncontended permit",                   permits(alone, 8),               speed(1.6),  speed(1.6)),
        ("short/new",           "A new mutex, locked once",             alone.on(Primitive::MutexPerOperation), speed(1.0), speed(1.0)),
        ("short/2",             "Short sections, 2 tasks",              Load::short(2),                  speed(2.0),  speed(2.0)),
        ("short/64",            "Short sections, 64 tasks",             short,                           speed(0.95), speed(7.0)),
        ("short/1024",          "Short sections, 1,024 tasks",          Load::short(1024),               speed(0.95), hot),
        ("short/compute",       "64 tasks, and 8 that compute",         crowded,                         speed(0.95), speed(5.0)),
        ("short/workers-16",    "64 tasks on 16 workers",               many_workers,                    speed(0.95), speed(3.0)),
        ("short/mixed",         "64 tasks and 2 threads",               mixed,                           fair(),      fair()),
        ("short/requests",      "A task per request",                   requests,                        speed(1.2),  speed(1.7)),
        ("short/rwlock-100",    "RwLock, reads only",                   writes(short, 0),                speed(3.0),  speed(3.0)),
        ("short/rwlock-99.999", "RwLock, one write in 100,000",         writes(short, 1),                vec![SpeedOfBestOther(0.85)], none()),
        ("short/rwlock-99.9",   "RwLock, one write in 1,000",           writes(short, 100),              vec![SpeedOfBestOther(0.65)], none()),
        ("short/rwlock-95",     "RwLock at 95% reads",                  writes(short, 5_000),            speed(0.95), speed(3.0)),
        ("short/rwlock-50",     "RwLock at 50% reads",                  writes(short, 50_000),           speed(0.95), speed(2.0)),
        ("short/semaphore-1",   "Semaphore of 1",                       permits(short, 1),               speed(0.95), speed(2.0)),
        ("short/semaphore-8",   "Semaphore of 8",                       permits(short, 8),               speed(0.95), speed(2.0)),
        ("channel/1",           "1 sender, 1,024 slots",                channel(1, 1024),                speed(0.95), none()),
        ("channel/16",          "16 senders, 1 slot",                   channel(16, 1),                  speed(0.95), none()),
        ("channel/64",          "64 senders, 128 slots",                channel(64, 128),                speed(0.95), none()),
        ("threads/uncontended", "Threads: uncontended",                 Load::UNCONTENDED.on_threads(),  speed(0.85), none()),
        ("threads/2",           "Threads: 2, short sections",           Load::short(2).on_threads(),     speed(0.9),  none()),
        ("threads/32",          "Threads: 32, short sections",          Load::short(32).on_threads(),    speed(0.8),  none()),
    ];
    let row = |(key, title, load, targets, targets_when_passing)| Row {
        key,
        title,
        load,
        targets,
        targets_when_passing,
    };
    rows.map(row).into()
}
