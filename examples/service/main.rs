//! A small axum service that uses the locks, the channel and the tower limit as a real one would.
//! `shop.rs` is the part to read.

// Sanitizer builds leave out axum.
#![cfg(not(all(test, heartlock_lean)))]

mod client;
mod counts;
mod limits;
mod load;
mod overload;
mod quotes;
mod server;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::num::{NonZeroU32, NonZeroUsize};
use std::process::ExitCode;
use std::thread;
use std::time::Duration;

use limits::Limits;
use server::{Locks, Server};

const USAGE: &str = "\
usage: cargo run --release --features tower --example service -- [OPTIONS]

  --tokio          serve with tokio's locks and channel and tower's limit instead
  --port N         listen on 127.0.0.1:N (default 3000; 0 picks a free port)
  --load RATE      send it a mix of so many requests a second, print their latencies, and exit
  --quotes RATE    ask it for so many quotes a second, print how many it gave, and exit
  --millis N       how long either of those goes on (default 1000)";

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
        return Ok(());
    }
    let locks = if arguments.contains("--tokio") { Locks::Tokio } else { Locks::Heartlock };
    let load: Option<NonZeroUsize> = arguments.opt_value_from_str("--load")?;
    let quotes: Option<NonZeroUsize> = arguments.opt_value_from_str("--quotes")?;
    let millis = arguments.opt_value_from_str("--millis")?.map_or(1000, NonZeroU32::get);
    let usual_port = if load.or(quotes).is_some() { 0 } else { 3000 };
    let port = arguments.opt_value_from_str("--port")?.unwrap_or(usual_port);
    if let Some(unknown) = arguments.finish().first() {
        return Err(format!("unexpected argument {unknown:?}\n\n{USAGE}").into());
    }

    let server = Server::start(locks, LIMITS, port)
        .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let length = Duration::from_millis(millis.into());
    match (load, quotes) {
        (Some(rate), None) => {
            print!("{}", client.block_on(load::drive(server.address, rate.get(), length))?)
        }
        (None, Some(rate)) => {
            let served =
                client.block_on(overload::served_per_second(server.address, rate.get(), length))?;
            println!("served_per_second {served:.0}");
        }
        (Some(_), Some(_)) => return Err("give only one of --load and --quotes".into()),
        (None, None) => {
            println!("{locks:?} locks, at http://{}\n  {ROUTES}", server.address);
            loop {
                thread::park();
            }
        }
    }
    Ok(())
}
