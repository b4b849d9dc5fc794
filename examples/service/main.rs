//! A small axum service that uses the locks, the channel and the tower limit as a real one would.
//! `shop.rs` is the part to read.

// Sanitizer builds leave out axum.
#![cfg(not(all(test, heartlock_lean)))]

mod books;
#[path = "../../benches/support/chart.rs"]
mod chart;
mod client;
mod comparison;
mod load;
mod overload;
#[path = "../../benches/support/page.rs"]
mod page;
mod quotes;
mod server;
#[path = "../../benches/support/stats.rs"]
mod stats;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use server::{Limits, Locks, Server};

const USAGE: &str = "\
usage: cargo run --release --features tower --example service -- [OPTIONS]

  --tokio          serve with tokio's locks and channel and tower's limit instead
  --port N         listen on 127.0.0.1:N (default 3000; 0 picks a free port)
  --load           load both builds, and rewrite the table in docs/performance.md
  --overload       offer both builds more quotes than they can give, and rewrite docs/overload.md
  --quick          with either of those: one short round, printed only";

const ROUTES: &str = "\
  GET  /price/ITEM          ITEM is 0 to 15
  PUT  /price/ITEM/CENTS
  POST /order/ITEM
  GET  /quote               asks a carrier that can give only 500 quotes a second
  POST /checkpoint/MILLIS   holds the ledger that long: orders meanwhile get a 503
  GET  /ledger
  GET  /snapshot            the ledger as a plain thread last copied it
  GET  /traffic
  GET  /locks               heartlock's lock report
  GET  /metrics             each lock's figures for Prometheus, with `--features diagnostics`";

const LIMITS: Limits = Limits { admitted: 32, patience: Duration::from_millis(100) };

fn main() -> ExitCode {
    match run(pico_args::Arguments::from_env()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(mut arguments: pico_args::Arguments) -> Result<(), Box<dyn Error>> {
    if arguments.contains("--help") {
        println!("{USAGE}");
        Ok(())
    } else if arguments.contains("--load") {
        let is_quick = arguments.contains("--quick");
        reject_rest(arguments)?;
        compare(is_quick)
    } else if arguments.contains("--overload") {
        let is_quick = arguments.contains("--quick");
        reject_rest(arguments)?;
        overload::compare(LIMITS, is_quick)
    } else {
        let locks = if arguments.contains("--tokio") { Locks::Tokio } else { Locks::Heartlock };
        let port = arguments.opt_value_from_str("--port")?.unwrap_or(3000);
        reject_rest(arguments)?;
        serve(locks, port)
    }
}

fn reject_rest(arguments: pico_args::Arguments) -> Result<(), String> {
    match arguments.finish().first() {
        Some(unknown) => Err(format!("unexpected argument {unknown:?}\n\n{USAGE}")),
        None => Ok(()),
    }
}

fn serve(locks: Locks, port: u16) -> Result<(), Box<dyn Error>> {
    let server = Server::start(locks, LIMITS, port)
        .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    println!("{locks:?} locks, at http://{}\n  {ROUTES}", server.address);
    loop {
        thread::park();
    }
}

fn compare(is_quick: bool) -> Result<(), Box<dyn Error>> {
    if cfg!(debug_assertions) && !is_quick {
        return Err("a debug build's figures are not worth publishing: pass --release".into());
    }
    if cfg!(feature = "diagnostics") && !is_quick {
        return Err("`diagnostics` would slow only one of the builds: leave it out".into());
    }
    let (rounds, millis) = if is_quick { (1, 500) } else { (5, 1000) };
    let report = comparison::run(LIMITS, rounds, Duration::from_millis(millis))?;
    println!("{report}");
    if !is_quick {
        let manual = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/performance.md");
        page::rewrite(&manual, "service", &report)?;
    }
    Ok(())
}

#[test]
fn every_order_that_is_booked_is_packed() {
    for locks in [Locks::Heartlock, Locks::Tokio] {
        let server = Server::start(locks, Limits { patience: Duration::MAX, ..LIMITS }, 0).unwrap();
        let call = async |request| client::call(server.address, request).await.unwrap();
        let customers = async {
            // While the ledger is held, more orders arrive than the channel has slots.
            let orders = futures::future::join_all((0..50).map(|_| call("POST /order/1")));
            tokio::join!(call("POST /checkpoint/20"), orders);
            assert_eq!(call("GET /ledger").await.number("orders"), 50);
            while call("GET /traffic").await.number("packed") != 50 {}
        };
        let client = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let limit = Duration::from_secs(60);
        client.block_on(async { tokio::time::timeout(limit, customers).await.expect("hung") });
    }
}

#[test]
fn both_builds_give_quotes() {
    for locks in [Locks::Heartlock, Locks::Tokio] {
        let server = Server::start(locks, Limits { patience: Duration::MAX, ..LIMITS }, 0).unwrap();
        let quotes = (0..20).map(|_| client::call(server.address, "GET /quote"));
        let client = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let replies = client.block_on(futures::future::try_join_all(quotes)).unwrap();
        assert!(replies.iter().all(|reply| reply.number("cents") == 450));
    }
}
