//! Offers each build more quotes than its carrier can give, and counts those that are served.

use std::error::Error;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use crate::chart::{Chart, Scale};
use crate::client::call;
use crate::page::{self, Table, hardware, thousands};
use crate::quotes::CAPACITY;
use crate::server::{Limits, Locks, Server};

/// In hundredths of the carrier's capacity.
const LOADS: [usize; 6] = [50, 100, 150, 200, 250, 300];
const BUILDS: [(Locks, &str); 2] =
    [(Locks::Heartlock, "DeadlineLimitLayer"), (Locks::Tokio, "tower's limit, timeout")];
/// Time for the queue to fill. What is sent meanwhile is not counted.
const WARM_UP: Duration = Duration::from_millis(500);

pub(crate) fn compare(limits: Limits, is_quick: bool) -> Result<(), Box<dyn Error>> {
    let length = Duration::from_millis(if is_quick { 500 } else { 4000 });
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let rates = LOADS.map(|load| CAPACITY * load / 100);
    let mut series = BUILDS.map(|(_, name)| (name.to_owned(), Vec::new()));
    for rate in rates {
        for ((locks, _), (_, served)) in BUILDS.iter().zip(&mut series) {
            let server = Server::start(*locks, limits, 0)?;
            served.push(client.block_on(served_per_second(server.address, rate, length))?);
        }
    }

    let rates = rates.map(thousands);
    let headings = ["Offered each second"].into_iter().chain(rates.iter().map(String::as_str));
    let mut table = Table::new(headings);
    for (name, served) in &series {
        table.push(name, served.iter().map(|served| format!("{served:.0}")));
    }
    let report = format!("{table}\n{}. Each figure is from {length:?}.", hardware());
    println!("{report}");
    if !is_quick {
        let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
        page::rewrite(&docs.join("overload.md"), "service", &report)?;
        let chart = Chart {
            title: "A backend that can take 500 requests a second",
            category_label: "requests offered each second",
            value_label: "requests served each second",
            scale: Scale::Linear,
            categories: &rates,
            series: &series,
        };
        chart.lines(&docs.join("charts/overload.svg"))?;
    }
    Ok(())
}

/// Requests arrive at random, each on a connection of its own, and at the same times for both builds.
async fn served_per_second(server: SocketAddr, rate: usize, length: Duration) -> io::Result<f64> {
    let (mut random, mut requests) = (fastrand::Rng::with_seed(1), JoinSet::new());
    let (start, mut arrival) = (Instant::now(), Duration::ZERO);
    while arrival < WARM_UP + length {
        sleep_until(start + arrival).await;
        requests.spawn(async move { (arrival, call(server, "GET /quote").await) });
        arrival += Duration::from_secs_f64(-(1.0 - random.f64()).ln() / rate as f64);
    }
    let mut served = 0;
    for (arrival, reply) in requests.join_all().await {
        served += u32::from(reply?.status == 200 && arrival >= WARM_UP);
    }
    Ok(f64::from(served) / length.as_secs_f64())
}
