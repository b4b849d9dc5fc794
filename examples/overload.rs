//! How many requests a pool serves under overload, with `DeadlineSemaphore` and with a plain
//! semaphore. It runs on tokio's paused clock, so every run gives the same figures.
//!
//! `cargo run --release --example overload`

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use heartlock::DeadlineSemaphore;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

const PERMITS: usize = 5;
/// For a request's wait and its work together.
const TIMEOUT: Duration = Duration::from_millis(100);
const LENGTH: Duration = Duration::from_secs(20);
/// Each is a multiple of what the pool can serve.
const RATES: [f64; 4] = [0.9, 1.2, 2.0, 5.0];
const BURSTS: u32 = 100;

enum Pool {
    Plain(Semaphore),
    Deadline(DeadlineSemaphore),
}

impl Pool {
    /// Gives whether the request was served in time.
    async fn serve(&self, work: Duration) -> bool {
        let deadline = Instant::now() + TIMEOUT;
        match self {
            Self::Plain(pool) => {
                let request = async {
                    let _permit = pool.acquire().await;
                    sleep(work).await;
                };
                timeout_at(deadline, request).await.is_ok()
            }
            Self::Deadline(pool) => {
                let Ok(_permit) = pool.acquire_before(deadline).await else { return false };
                timeout_at(deadline, sleep(work)).await.is_ok()
            }
        }
    }
}

/// How long the work takes.
#[derive(Clone, Copy, Debug)]
enum Backend {
    /// 5 to 15 ms.
    Varied,
    /// 10 ms.
    Fixed,
    /// 5 to 15 ms, and from half way twice that.
    Slows,
    /// 5 to 10 ms, but one in twenty takes 60.
    RareLongHolds,
}

impl Backend {
    /// The least, and the most but for rare ones, in milliseconds, when so much of the run has gone.
    fn usual_millis(self, progress: f64) -> (u64, u64) {
        match self {
            Self::Slows if progress >= 0.5 => (10, 30),
            Self::Varied | Self::Slows => (5, 15),
            Self::Fixed => (10, 10),
            Self::RareLongHolds => (5, 10),
        }
    }

    fn rare_chance(self) -> f64 {
        if matches!(self, Self::RareLongHolds) { 0.05 } else { 0.0 }
    }

    fn work(self, progress: f64, random: &mut Rng) -> Duration {
        let (least, most) = self.usual_millis(progress);
        let is_rare = random.f64() < self.rare_chance();
        Duration::from_millis(if is_rare { 60 } else { random.u64(least..=most) })
    }

    /// Requests a second.
    fn capacity(self, progress: f64) -> f64 {
        let ((least, most), rare) = (self.usual_millis(progress), self.rare_chance());
        let mean_millis = (1.0 - rare) * (least + most) as f64 / 2.0 + rare * 60.0;
        PERMITS as f64 * 1000.0 / mean_millis
    }
}

/// When each request comes and how long its work takes, and how many a perfect pool would serve.
struct Load {
    requests: Vec<(Duration, Duration)>,
    possible: f64,
}

impl Load {
    /// Requests come at random, at `rate` times what the pool can serve at the start.
    fn steady(backend: Backend, rate: f64) -> Self {
        let (mut random, per_second) = (Rng::with_seed(1), rate * backend.capacity(0.0));
        let (mut requests, mut possible, mut arrival) = (Vec::new(), 0.0, Duration::ZERO);
        while arrival < LENGTH {
            let progress = arrival.div_duration_f64(LENGTH);
            requests.push((arrival, backend.work(progress, &mut random)));
            possible += (backend.capacity(progress) / per_second).min(1.0);
            arrival += Duration::from_secs_f64(-(1.0 - random.f64()).ln() / per_second);
        }
        Self { requests, possible }
    }

    /// Now and then as many come at once as the pool can serve in four fifths of the timeout.
    fn bursts(backend: Backend) -> Self {
        let (mut random, mut requests) = (Rng::with_seed(1), Vec::new());
        for burst in 0..BURSTS {
            let progress = f64::from(burst) / f64::from(BURSTS);
            let size = (0.8 * TIMEOUT.as_secs_f64() * backend.capacity(progress)).round() as usize;
            let request = |_| (LENGTH / BURSTS * burst, backend.work(progress, &mut random));
            requests.extend((0..size).map(request));
        }
        Self { possible: requests.len() as f64, requests }
    }

    #[tokio::main(flavor = "current_thread", start_paused = true)]
    async fn percent_served(&self, pool: Pool) -> f64 {
        let (pool, start, mut replies) = (Arc::new(pool), Instant::now(), JoinSet::new());
        for &(arrival, work) in &self.requests {
            sleep_until(start + arrival).await;
            let pool = Arc::clone(&pool);
            replies.spawn(async move { pool.serve(work).await });
        }
        let served = replies.join_all().await.into_iter().filter(|&is_served| is_served).count();
        100.0 * served as f64 / self.possible
    }
}

fn row(backend: Backend, pool: fn() -> Pool) -> Vec<f64> {
    let loads = RATES.map(|rate| Load::steady(backend, rate)).into_iter();
    loads.chain([Load::bursts(backend)]).map(|load| load.percent_served(pool())).collect()
}

fn plain() -> Pool {
    Pool::Plain(Semaphore::new(PERMITS))
}

fn with_deadlines() -> Pool {
    Pool::Deadline(DeadlineSemaphore::new(PERMITS))
}

fn main() {
    println!(
        "| Backend | Semaphore | 0.9× | 1.2× | 2× | 5× | Bursts |\n|---|---|--:|--:|--:|--:|--:|"
    );
    for backend in [Backend::Varied, Backend::Fixed, Backend::Slows, Backend::RareLongHolds] {
        for (name, pool) in
            [("tokio's", plain as fn() -> _), ("`DeadlineSemaphore`", with_deadlines)]
        {
            let cells = row(backend, pool).into_iter().map(|percent| format!(" {percent:.0}% |"));
            println!("| {backend:?} | {name} |{}", String::from_iter(cells));
        }
    }
}

// It is one thread on a paused clock, so a sanitizer would only make it slow.
#[test]
#[cfg(not(heartlock_lean))]
fn nearly_all_that_can_be_served_is_served_at_every_load() {
    for backend in [Backend::Varied, Backend::Fixed, Backend::Slows] {
        let served = row(backend, with_deadlines);
        assert!(served.iter().all(|&percent| percent >= 95.0), "{backend:?}: {served:?}");
    }
}

#[test]
fn the_same_load_makes_a_plain_semaphore_collapse() {
    assert!(Load::steady(Backend::Varied, 2.0).percent_served(plain()) < 50.0);
}
