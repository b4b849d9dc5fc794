//! Drives a server at a fixed arrival rate.
//!
//! Requests go out on schedule whether or not earlier ones have been answered, and latency counts
//! from the scheduled time, so a stall shows in every request that it delays.

use std::net::SocketAddr;
use std::time::{Duration, Instant};
use std::{io, thread};

use futures::executor::block_on;
use futures::future::try_join_all;
use tokio::time::timeout;

use crate::client::{Replies, Requests, call, connect};
use crate::counts::ITEMS;

const CONNECTIONS: usize = 127;
const WARM_UP: Duration = Duration::from_millis(100);
/// How long after the last scheduled send the last reply may come.
const OVERRUN: Duration = Duration::from_secs(20);

#[derive(Clone, Copy)]
struct Schedule {
    start: Instant,
    per_second: usize,
    requests: usize,
}

impl Schedule {
    fn time_of(&self, index: usize) -> Instant {
        self.start + Duration::from_secs_f64(index as f64 / self.per_second as f64)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Checkpoint,
    SetPrice,
    Order,
    Price,
}

impl Kind {
    fn of(index: usize) -> Self {
        match index {
            _ if index % 1000 == 999 => Self::Checkpoint,
            _ if index % 100 == 51 => Self::SetPrice,
            _ if index % 2 == 0 => Self::Order,
            _ => Self::Price,
        }
    }
}

fn request(index: usize) -> String {
    let item = index / 2 % ITEMS;
    match Kind::of(index) {
        Kind::Checkpoint => "POST /checkpoint/1".to_owned(),
        Kind::SetPrice => format!("PUT /price/{item}/{}", 100 + index % 97),
        Kind::Order => format!("POST /order/{item}"),
        Kind::Price => format!("GET /price/{item}"),
    }
}

#[derive(Default)]
struct Tally {
    /// Of customers' requests after the warm-up, refused ones included.
    latencies: Vec<Duration>,
    refused: u64,
    revenue: u64,
}

/// Gives lines of `name number`. It fails if the ledger disagrees with the replies.
pub(crate) async fn drive(
    server: SocketAddr,
    per_second: usize,
    length: Duration,
) -> io::Result<String> {
    let connections = try_join_all((0..CONNECTIONS).map(|_| connect(server))).await?;
    let (senders, receivers): (Vec<_>, Vec<_>) = connections.into_iter().unzip();
    let requests = ((WARM_UP + length).as_secs_f64() * per_second as f64) as usize;
    let schedule = Schedule { start: Instant::now(), per_second, requests };

    // A thread, because tokio's timers round up to a millisecond.
    let pacer = thread::spawn(move || send_all(senders, schedule));
    let receivers = receivers.into_iter().enumerate();
    let tallies = receivers.map(|(first, replies)| receive_all(replies, first, schedule));
    let tallies = timeout(length + OVERRUN, try_join_all(tallies)).await??;
    let answered_per_second = requests as f64 / schedule.start.elapsed().as_secs_f64();
    pacer.join().expect("the pacer panicked")?;

    let mut total = Tally::default();
    for tally in tallies {
        total.latencies.extend(tally.latencies);
        total.refused += tally.refused;
        total.revenue += tally.revenue;
    }
    let booked = call(server, "GET /ledger").await?.number("revenue");
    if booked != total.revenue {
        return Err(io::Error::other(format!("booked {booked}, but charged {}", total.revenue)));
    }
    let mut report =
        format!("answered_per_second {answered_per_second:.0}\nrefused {}\n", total.refused);
    total.latencies.sort_unstable();
    for (name, in_1000) in [("p50", 500), ("p99", 990), ("p99.9", 999), ("worst", 1000)] {
        let rank = (total.latencies.len() * in_1000).div_ceil(1000);
        let latency = total.latencies[..rank].last().copied().unwrap_or_default();
        report += &format!("{name}_ns {}\n", latency.as_nanos());
    }
    Ok(report)
}

/// Hands the senders back, since dropping one would hang up on replies still to come.
fn send_all(mut senders: Vec<Requests>, schedule: Schedule) -> io::Result<Vec<Requests>> {
    for index in 0..schedule.requests {
        thread::sleep(schedule.time_of(index).saturating_duration_since(Instant::now()));
        block_on(senders[index % CONNECTIONS].send(&request(index)))?;
    }
    Ok(senders)
}

async fn receive_all(mut replies: Replies, first: usize, schedule: Schedule) -> io::Result<Tally> {
    let mut tally = Tally::default();
    for index in (first..schedule.requests).step_by(CONNECTIONS) {
        let reply = replies.next().await?;
        let (scheduled, kind) = (schedule.time_of(index), Kind::of(index));
        if kind != Kind::Checkpoint && scheduled >= schedule.start + WARM_UP {
            tally.latencies.push(scheduled.elapsed());
        }
        match reply.status {
            200 if kind == Kind::Order => tally.revenue += reply.number("cents"),
            200 => {}
            503 => tally.refused += 1,
            _ => return Err(io::Error::other(format!("unexpected {reply:?}"))),
        }
    }
    Ok(tally)
}
