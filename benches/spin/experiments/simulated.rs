//! Herlihy and Shavit, "Spin Locks and Contention Management", on the simulated machine.
//!
//! That machine is among the library's unit tests, in `src/unit_tests/simulation`.

use std::io;

use support::chart::Scale::Log;
use support::figures;

use crate::plan::Plan;
use crate::table::{Figure, Grid, Text, table};

pub(super) fn simulate(name: &str) -> io::Result<Vec<figures::Figure>> {
    figures::Figure::all_from_cargo(&format!(
        "test --release --lib --no-default-features --features spin -- \
         --ignored --nocapture --exact unit_tests::simulation::figures::{name}"
    ))
}

pub(super) fn transfers(plan: &Plan) -> Text {
    let figures = simulate("transfers")?;
    let [transfers, micros] = ["transfers", "micros"].map(|measure| Grid::of(&figures, measure));
    let kinds = ["Tas", "Ttas", "TasBackoff", "Ticket", "Anderson", "Mcs", "ClhTp", "McsTp"];
    let (title, axes) =
        ("Simulation: cache-line transfers", ["threads", "transfers per acquisition"]);
    let parts = [
        table("Threads", &[("transfers", &transfers), ("µs", &micros)]),
        transfers
            .only(&kinds)
            .chart(&plan.docs, &Figure { name: "transfers", title, axes, scale: Log })?,
    ];
    Ok(parts.join("\n"))
}

pub(super) fn counters(_: &Plan) -> Text {
    Ok(table("Counters", &[("transfers", &Grid::of(&simulate("counters")?, "transfers"))]))
}

pub(super) fn delays(_: &Plan) -> Text {
    let figures = simulate("delays")?;
    let [micros, handoffs] = ["micros", "hand-offs"].map(|measure| Grid::of(&figures, measure));
    Ok(table("Threads", &[("µs", &micros), ("hand-offs %", &handoffs)]))
}

/// Not from that paper: `heartlock::RwLock`.
pub(super) fn reads(_: &Plan) -> Text {
    Ok(table("Threads", &[("transfers", &Grid::of(&simulate("reads")?, "transfers"))]))
}
