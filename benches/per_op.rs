//! The cost of one operation, under Criterion, followed by heartlock's speed relative to the lock
//! it replaces. `cargo bench --bench per_op -- 'heartlock|tokio'` leaves out the other peers.

#[expect(dead_code, reason = "`compare` uses the rest")]
mod support;

use std::time::Duration;

use criterion::{Criterion, SamplingMode};

use support::load::{Load, Primitive};
use support::locks::Lock;
use support::pass::{Length, Untimed};
use support::stats::median;

const SAMPLES: usize = 20;

fn main() {
    if !support::is_benchmarking() {
        return;
    }
    let mut criterion = Criterion::default()
        .sample_size(SAMPLES)
        .warm_up_time(Duration::from_millis(200))
        .configure_from_args();

    let alone = |primitive| Load::UNCONTENDED.on(primitive);
    let rows = [
        ("uncontended", Load::UNCONTENDED, 1.8),
        ("64 tasks, short", Load::short(64), 5.0),
        ("64 tasks, across a yield", Load::across_yield(64), 0.9),
        ("join and drop", Load::JOIN_AND_DROP, 0.9),
        ("uncontended, blocking", Load::UNCONTENDED.on_threads(), 0.95),
        ("uncontended read", alone(Primitive::RwLock { writes_in_100_000: 0 }), 0.9),
        ("uncontended write", alone(Primitive::RwLock { writes_in_100_000: 100_000 }), 0.9),
        ("uncontended permit", alone(Primitive::Semaphore { permits: 8 }), 0.9),
    ];
    let summary = rows.map(|(title, load, floor)| {
        let ratio = bench(&mut criterion, title, load)?;
        let verdict = if ratio < floor { "missed" } else { "met" };
        Some(format!("{title:26}{ratio:7.3} × {:6} floor {floor:<5}{verdict}", load.base().name()))
    });
    criterion.final_summary();
    summary.iter().flatten().for_each(|line| println!("{line}"));
}

/// Benchmarks one row. Returns heartlock's speed over the base's, unless a filter left it out.
fn bench(criterion: &mut Criterion, title: &str, load: Load) -> Option<f64> {
    let mut group = criterion.benchmark_group(title);
    group.sampling_mode(SamplingMode::Flat);
    let mut ratios = Vec::new();
    for lock in load.locks() {
        // Criterion runs one lock after another, and the machine's speed drifts in between. So
        // each of heartlock's samples is followed by one of the base's, off Criterion's clock.
        let is_paired = lock == Lock::Heartlock;
        group.measurement_time(Duration::from_secs(if is_paired { 3 } else { 1 }));
        group.bench_function(lock.name(), |bencher| {
            bencher.iter_custom(|iterations| {
                let cost = seconds_each(load, lock, iterations);
                if is_paired {
                    ratios.push(seconds_each(load, load.base(), iterations) / cost);
                }
                Duration::from_secs_f64(cost * iterations as f64)
            });
        });
    }
    group.finish();
    // The earlier ones are Criterion's warm-up.
    ratios.last_chunk::<SAMPLES>().copied().map(median)
}

fn seconds_each(load: Load, lock: Lock, operations: u64) -> f64 {
    let length = Length::OperationsEach(operations.div_ceil((load.tasks + load.threads) as u64));
    let outcome = load.run::<Untimed>(lock, length);
    outcome.elapsed.as_secs_f64() / outcome.operations() as f64
}
