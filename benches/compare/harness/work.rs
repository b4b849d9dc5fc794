//! Computation of a known length that reads no clock.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

/// A chain of dependent multiplications, calibrated on this machine.
#[derive(Clone, Copy)]
pub(crate) struct Work {
    steps: u32,
}

impl Work {
    pub(crate) const NONE: Self = Self { steps: 0 };

    /// About 10 ns, and the same number of steps in every row.
    pub(crate) fn short() -> Self {
        static SHORT: LazyLock<Work> = LazyLock::new(|| Work::lasting_ns(10.0));
        *SHORT
    }

    pub(crate) fn lasting_ns(target: f64) -> Self {
        // The call itself is a fair part of 10 ns, so time is not proportional to steps: home in.
        (0..5).fold(Self { steps: 100 }, |work, _| Self {
            steps: (f64::from(work.steps) * target / work.measure_ns()).round().max(1.0) as u32,
        })
    }

    /// The least of several timings, since interference only ever adds.
    pub(crate) fn measure_ns(self) -> f64 {
        let calls = 100_000 / self.steps + 1;
        let mut chain = 1;
        let timings = (0..15).map(|_| {
            let start = Instant::now();
            (0..calls).for_each(|_| self.run(&mut chain));
            start.elapsed().as_nanos() as f64 / f64::from(calls)
        });
        timings.fold(f64::INFINITY, f64::min)
    }

    /// `chain` ties each call to the one before, so that the processor cannot overlap them.
    #[inline(always)]
    pub(crate) fn run(self, chain: &mut u64) {
        if self.steps > 0 {
            *chain = multiply(*chain, self.steps);
        }
    }
}

// Out of line, so that every lock is measured around the same machine code.
#[inline(never)]
fn multiply(chain: u64, steps: u32) -> u64 {
    (0..black_box(steps)).fold(chain, |x, _| (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}
