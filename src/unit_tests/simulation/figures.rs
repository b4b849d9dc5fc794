//! Prints the simulated figures of docs/spin-measurements.md. These are not tests: the `spin`
//! benchmark runs each by name, since only the test build has atomics that a machine can watch.

use std::fmt::Display;

use super::delays::Length::{Doubling, Halving, Static};
use super::delays::Place::{AfterReference, AfterRelease};
use super::reads::{Readers, transfers_per_read};
use super::scene::{Counts, Scene, simulate};
use crate::spin;

const THREADS: [usize; 4] = [2, 4, 16, 64];

type Simulated = (&'static str, fn(Scene) -> Counts);

macro_rules! locks {
    ($($lock:ident),+) => {
        &[$((stringify!($lock), simulate::<spin::$lock>)),+]
    };
}

#[rustfmt::skip]
const ALL: &[Simulated] = locks![
    Tas, Ttas, TasBackoff, Ticket, Anderson, GraunkeThakkar, Clh, ClhNuma, Mcs, McsSwap, McsK42,
    ClhTry, McsTry, ClhNb, McsNb, ClhTp, McsTp
];
const TEST_AND_SET: &[Simulated] = locks![Tas, Ttas];

/// In the form that `benches/support/figures.rs` reads.
fn print(measure: &str, row: &str, column: impl Display, value: f64) {
    println!("figure\t{measure}\t{row}\t{column}\t{value}");
}

fn crowd(threads: usize) -> Scene {
    Scene { threads, counters: 2, acquisitions: 256 }
}

#[test]
#[ignore = "it prints figures for the spin benchmark"]
fn steps() {
    for (name, simulate) in ALL {
        let counts = simulate(Scene { threads: 1, counters: 0, acquisitions: 100 });
        print("steps", name, "updates", counts.updates);
        print("steps", name, "reads", counts.reads);
        print("steps", name, "writes", counts.writes);
    }
}

#[test]
#[ignore = "it prints figures for the spin benchmark"]
fn transfers() {
    for (name, simulate) in ALL {
        for threads in THREADS {
            let counts = simulate(crowd(threads));
            print("transfers", name, threads, counts.transfers);
            print("micros", name, threads, counts.nanos / 1e3);
        }
    }
}

#[test]
#[ignore = "it prints figures for the spin benchmark"]
fn counters() {
    for (name, simulate) in TEST_AND_SET {
        for counters in [0, 1, 2, 4, 8] {
            print("transfers", name, counters, simulate(Scene { counters, ..crowd(16) }).transfers);
        }
    }
}

#[test]
#[ignore = "it prints figures for the spin benchmark"]
fn delays() {
    for (name, place, length) in [
        ("after a release, static", AfterRelease, Static),
        ("after a release, doubling", AfterRelease, Doubling),
        ("after a release, halving too", AfterRelease, Halving),
        ("after each look, static", AfterReference, Static),
        ("after each look, doubling", AfterReference, Doubling),
        ("after each look, halving too", AfterReference, Halving),
    ] {
        for threads in THREADS {
            let counts = super::delays::simulate(crowd(threads), place, length);
            print("micros", name, threads, counts.nanos / 1e3);
            print("hand-offs", name, threads, 100.0 * counts.handoffs);
        }
    }
}

#[test]
#[ignore = "it prints figures for the spin benchmark"]
fn reads() {
    for (name, readers, period) in [
        ("one word, no writes", Readers::InOneWord, usize::MAX),
        ("slots, no writes", Readers::InSlots, usize::MAX),
        ("one word, one write in 1,001", Readers::InOneWord, 1_001),
        ("slots, one write in 1,001", Readers::InSlots, 1_001),
    ] {
        for threads in [2, 4, 8, 16, 32, 64] {
            let transfers = transfers_per_read(threads, 16_384 / threads, readers, period);
            print("transfers", name, threads, transfers);
        }
    }
}
