//! The report on abortable locks for the course 15-418/618: its four workloads, and tests 2 to 4.

use std::time::Duration;

use support::chart::Scale::Log;
use support::page::nanoseconds;

use crate::locks::{Entry, HYBRID, YIELDING, lock};
use crate::plan::{MICROSECOND, Plan, THREADS_PER_CORE};
use crate::subject::Load;
use crate::table::{Figure, Samples, Text, table};
use crate::work::Work;
use crate::workload::Outcome;

/// A critical section, by whose length the other settings go.
#[derive(Clone, Copy)]
struct Section {
    work: Work,
    length: Duration,
}

impl Section {
    fn new(work: Work) -> Self {
        Self { work, length: work.length() }
    }

    /// Threads that retry at once after a timeout of `patience` sections.
    fn retrying(self, plan: &Plan, threads_per_core: usize, patience: u32) -> Load {
        let load = plan.load(threads_per_core);
        Load {
            inside: self.work,
            patience: Some(self.length * patience),
            max_hold: load.max_hold.max(2 * self.length),
            scan_limit: 8,
            window: load.window.max(self.length * plan.scaled(128)),
            ..load
        }
    }

    /// The share of the time for which the lock did useful work.
    fn busy_percent(self) -> impl Fn(&Outcome) -> f64 {
        move |outcome| 100.0 * outcome.per_second * self.length.as_secs_f64()
    }

    fn caption(self) -> String {
        format!(
            "On an idle core, one section took {}.\n",
            nanoseconds(self.length.as_nanos() as f64)
        )
    }
}

/// The report's test-and-set lock does not time out.
fn patient_tas() -> Entry {
    lock("Tas").variant("Tas", |load| Load { patience: None, ..load })
}

fn retriers() -> Vec<Entry> {
    let timed = [YIELDING, "ClhNb", "ClhTp", "McsTp", HYBRID];
    [patient_tas(), lock("Clh")].into_iter().chain(timed.map(lock)).collect()
}

pub(super) fn other_work(plan: &Plan) -> Text {
    let locks =
        [patient_tas(), lock("Clh"), lock("ClhTry"), lock("ClhNb"), lock("McsTp"), lock(HYBRID)];
    let [busy, memory] = [Work::lasting(5_000 * MICROSECOND), Work::Memory].map(|work| {
        let section = Section::new(work);
        let (outside, window) = (Work::lasting(section.length), Duration::from_secs(1));
        let samples = Samples::take(plan.rounds(), &locks, &[1, 2, 4], |lock, crowding| {
            let load = Load { outside, window, ..section.retrying(plan, crowding, 3) };
            lock.finish_jobs(load, plan.scaled(4))
        });
        samples.median(|&millis| millis)
    });
    let (title, axes) = ("Other work to do after a timeout", [THREADS_PER_CORE, "ms to finish"]);
    let parts = [
        table("Threads per core", &[("busywork", &busy), ("memory", &memory)]),
        busy.chart(&plan.docs, &Figure { name: "other-work", title, axes, scale: Log })?,
    ];
    Ok(parts.join("\n"))
}

pub(super) fn memory(plan: &Plan) -> Text {
    let (section, mut locks) = (Section::new(Work::Memory), retriers());
    let short_scan = lock("McsTp").variant("McsTp, scan 4", |load| Load { scan_limit: 4, ..load });
    locks.insert(locks.len() - 1, short_scan);
    let samples =
        plan.contend(&locks, &[1, 2, 4, 8], |crowding| section.retrying(plan, crowding, 10));
    let (busy, success) =
        (samples.median(section.busy_percent()), samples.median(|it| it.success_percent));
    let table = table("Threads per core", &[("busy %", &busy), ("success %", &success)]);
    Ok([table, section.caption()].join("\n"))
}

pub(super) fn matrix(plan: &Plan) -> Text {
    let section = Section::new(Work::Matrix);
    let load = |crowding| section.retrying(plan, crowding, 10);
    let rate = plan.contend(&retriers(), &[1, 2, 4], load).median(|it| it.per_second / 1e3);
    Ok([table("Threads per core", &[("per ms", &rate)]), section.caption()].join("\n"))
}

/// The report had 64 threads on 8 cores.
const CROWDING: usize = 8;

/// The report's section, and one that is far shorter than a time slice.
fn long_and_short() -> [Section; 2] {
    [Work::Memory, Work::lasting(10 * MICROSECOND)].map(Section::new)
}

pub(super) fn patience(plan: &Plan) -> Text {
    let locks = ["ClhTry", YIELDING, "ClhNb", "ClhTp", "McsTp", HYBRID].map(lock);
    let [long, short] = long_and_short().map(|section| {
        let load = |patience| section.retrying(plan, CROWDING, patience);
        plan.contend(&locks, &[2, 10, 50], load).median(section.busy_percent())
    });
    Ok(table("Patience in sections", &[("memory", &long), ("10 µs", &short)]))
}

pub(super) fn scan_limit(plan: &Plan) -> Text {
    let [long, short] = long_and_short().map(|section| {
        let load = |scan_limit| Load { scan_limit, ..section.retrying(plan, CROWDING, 10) };
        plan.contend(&[lock("McsTp")], &[1, 4, 8, 16, 60], load).median(section.busy_percent())
    });
    Ok(table("Scan limit", &[("memory", &long), ("10 µs", &short)]))
}
