//! He, Scherer and Scott, "Preemption Adaptivity in Time-Published Queue-Based Spin Locks".

use support::chart::Scale::Log;

use crate::locks::{HYBRID, STD, lock};
use crate::plan::{MICROSECOND, Plan, THREADS_PER_CORE};
use crate::subject::Load;
use crate::table::{Figure, Text, table};
use crate::work::Work;

pub(super) fn throughput(plan: &Plan) -> Text {
    let locks = ["TasBackoff", "Clh", "Mcs", "ClhNb", "ClhTp", "McsTp", HYBRID, STD].map(lock);
    let work = Work::lasting(MICROSECOND);
    let load = |crowding| Load { inside: work, outside: work, ..plan.load(crowding) };
    let samples = plan.contend(&locks, &[1, 2, 4, 8], load);
    let rate = samples.median(|it| it.per_second / 1e3);
    let handoffs = samples.median(|it| it.handoff_percent);
    let (title, axes) = ("Throughput with no timeout", [THREADS_PER_CORE, "acquisitions per ms"]);
    let parts = [
        table("Threads per core", &[("per ms", &rate), ("hand-offs %", &handoffs)]),
        rate.chart(&plan.docs, &Figure { name: "throughput", title, axes, scale: Log })?,
    ];
    Ok(parts.join("\n"))
}
