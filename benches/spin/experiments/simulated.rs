//! Herlihy and Shavit, "Spin Locks and Contention Management", on the simulated machine.

use crate::chart::Scale::Log;
use crate::delays::Length::{Doubling, Halving, Static};
use crate::delays::Place::{AfterReference, AfterRelease};
use crate::locks::{self, Entry, lock};
use crate::machine::{Counts, Scene};
use crate::plan::{Plan, Text};
use crate::table::{Figure, Samples, table};

const THREADS: [usize; 4] = [2, 4, 16, 64];

fn scene(plan: &Plan, threads: usize) -> Scene {
    Scene { threads, counters: 2, acquisitions: plan.scaled(256) as usize }
}

fn simulate(lock: &Entry, scene: Scene) -> Counts {
    lock.simulate.expect("a spin lock")(scene)
}

fn micros(counts: &Counts) -> f64 {
    counts.nanos / 1e3
}

pub(super) fn transfers(plan: &Plan) -> Text {
    let locks = Vec::from_iter(locks::ALL.iter().copied().filter(|lock| lock.simulate.is_some()));
    let samples =
        Samples::take(1, &locks, &THREADS, |lock, threads| simulate(lock, scene(plan, threads)));
    let (transfers, micros) = (samples.median(|it| it.transfers), samples.median(micros));
    let kinds = ["Tas", "Ttas", "TasBackoff", "Ticket", "Anderson", "Mcs", "ClhTp", "McsTp"];
    let (title, axes) =
        ("Simulation: cache-line transfers", ["threads", "transfers per acquisition"]);
    let parts = [
        table("Threads", &[("transfers", &transfers), ("µs", &micros)]),
        transfers
            .only(&kinds)
            .chart(plan, &Figure { name: "transfers", title, axes, scale: Log })?,
    ];
    Ok(parts.join("\n"))
}

pub(super) fn counters(plan: &Plan) -> Text {
    let samples =
        Samples::take(1, &["Tas", "Ttas"].map(lock), &[0, 1, 2, 4, 8], |lock, counters| {
            simulate(lock, Scene { counters, ..scene(plan, 16) })
        });
    Ok(table("Counters", &[("transfers", &samples.median(|it| it.transfers))]))
}

pub(super) fn delays(plan: &Plan) -> Text {
    let schemes = [
        ("after a release, static", (AfterRelease, Static)),
        ("after a release, doubling", (AfterRelease, Doubling)),
        ("after a release, halving too", (AfterRelease, Halving)),
        ("after each look, static", (AfterReference, Static)),
        ("after each look, doubling", (AfterReference, Doubling)),
        ("after each look, halving too", (AfterReference, Halving)),
    ];
    let samples = Samples::take(1, &schemes, &THREADS, |&(_, (place, length)), threads| {
        crate::delays::simulate(scene(plan, threads), place, length)
    });
    let handoffs = samples.median(|it| 100.0 * it.handoffs);
    Ok(table("Threads", &[("µs", &samples.median(micros)), ("hand-offs %", &handoffs)]))
}

/// Not from that paper: the hybrid `RwLock`.
pub(super) fn reads(plan: &Plan) -> Text {
    let kinds = [
        ("one word, no writes", (false, usize::MAX)),
        ("slots, no writes", (true, usize::MAX)),
        ("one word, one write in 1,001", (false, 1_001)),
        ("slots, one write in 1,001", (true, 1_001)),
    ];
    let samples = Samples::take(1, &kinds, &[2, 4, 8, 16, 32, 64], |&(_, kind), threads| {
        crate::reads::transfers_per_read(threads, plan.scaled(16_384) as usize / threads, kind)
    });
    Ok(table("Threads", &[("transfers", &samples.median(|&it| it))]))
}
