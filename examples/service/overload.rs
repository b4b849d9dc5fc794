//! Asks for more quotes than the carrier can give, and counts those that are served.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use crate::client::call;

/// Time for the queue to fill. What is sent meanwhile is not counted.
const WARM_UP: Duration = Duration::from_millis(500);

/// Requests arrive at random, each on a connection of its own, and at the same times for both builds.
pub(crate) async fn served_per_second(
    server: SocketAddr,
    rate: usize,
    length: Duration,
) -> io::Result<f64> {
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
