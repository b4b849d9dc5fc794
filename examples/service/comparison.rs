//! Loads the two builds in turn at each arrival rate, and tabulates their latencies.

use std::io;
use std::time::Duration;

use crate::load::drive;
use crate::page::{Table, hardware, nanoseconds, thousands};
use crate::server::{Limits, Locks, Server};
use crate::stats::{median, quantile};

const RATES: [usize; 4] = [5_000, 15_000, 30_000, 60_000];
const BUILDS: [(Locks, &str); 2] = [(Locks::Heartlock, "heartlock"), (Locks::Tokio, "tokio")];
const QUANTILES: [f64; 3] = [0.5, 0.99, 0.999];

struct Round {
    answered_per_second: f64,
    quantiles_ns: [f64; QUANTILES.len()],
    worst_ns: f64,
    refused: u64,
}

pub(crate) fn run(limits: Limits, rounds: usize, length: Duration) -> io::Result<String> {
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut table =
        Table::new(["Locks", "Sent/s", "Answered/s", "p50", "p99", "p99.9", "Worst", "503s"]);
    for rate in RATES {
        let mut results = BUILDS.map(|_| Vec::new());
        for round in 0..rounds {
            for build in [round % 2, 1 - round % 2] {
                let server = Server::start(BUILDS[build].0, limits, 0)?;
                let (answered_per_second, mut tally) =
                    client.block_on(drive(server.address, rate, length))?;
                results[build].push(Round {
                    answered_per_second,
                    quantiles_ns: QUANTILES.map(|q| quantile(&mut tally.latencies_ns, q)),
                    worst_ns: quantile(&mut tally.latencies_ns, 1.0),
                    refused: tally.refused,
                });
            }
        }
        for ((_, name), rounds) in BUILDS.iter().zip(&results) {
            table.push(name, cells(rate, rounds));
        }
    }
    Ok(format!("{table}\n{}. Rounds: {rounds} of {length:?}.", hardware()))
}

fn cells(rate: usize, rounds: &[Round]) -> Vec<String> {
    let answered = median(rounds.iter().map(|round| round.answered_per_second));
    let mut cells = vec![thousands(rate), thousands(answered.round() as usize)];
    for index in 0..QUANTILES.len() {
        cells.push(nanoseconds(median(rounds.iter().map(|round| round.quantiles_ns[index]))));
    }
    cells.push(nanoseconds(rounds.iter().map(|round| round.worst_ns).fold(0.0, f64::max)));
    cells.push(rounds.iter().map(|round| round.refused).sum::<u64>().to_string());
    cells
}
