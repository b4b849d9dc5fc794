//! What a thread does inside the lock, and outside it.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

const ARRAY: usize = 10_000_000;
const SIDE: usize = 20;

/// An amount of computing. It is not a wait for the clock, which would go on while preempted.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// So many rounds of arithmetic in a register.
    Busy(u64),
    /// Increments each element of a large array.
    Memory,
    /// Multiplies two small matrices.
    Matrix,
}

impl Work {
    pub(crate) const NONE: Self = Self::Busy(0);

    pub(crate) fn lasting(span: Duration) -> Self {
        const SAMPLE: u64 = 200_000;
        static TOOK: LazyLock<Duration> = LazyLock::new(|| Work::Busy(SAMPLE).length());
        Self::Busy((SAMPLE as f64 * span.div_duration_f64(*TOOK)) as u64)
    }

    /// Measures it, on an idle core.
    pub(crate) fn length(self) -> Duration {
        let mut data = self.data();
        (0..20).map(|_| time(|| self.run(&mut data))).min().expect("there are 20")
    }

    pub(crate) fn data(self) -> Vec<u32> {
        let length = match self {
            Self::Busy(_) => 0,
            Self::Memory => ARRAY,
            Self::Matrix => 3 * SIDE * SIDE,
        };
        vec![1; length]
    }

    /// Not inlined, so that every lock runs the same instructions as the calibration did.
    #[inline(never)]
    pub(crate) fn run(self, data: &mut [u32]) {
        match self {
            Self::Busy(rounds) => {
                black_box((0..rounds).fold(black_box(3_u64), |x, _| x.wrapping_mul(x) ^ (x >> 7)));
            }
            Self::Memory => data.iter_mut().for_each(|cell| *cell = cell.wrapping_add(1)),
            Self::Matrix => {
                let (product, factors) = data.split_at_mut(SIDE * SIDE);
                let (left, right) = factors.split_at(SIDE * SIDE);
                for (index, cell) in product.iter_mut().enumerate() {
                    let (row, column) = (index / SIDE, index % SIDE);
                    *cell =
                        (0..SIDE).map(|k| left[row * SIDE + k] * right[k * SIDE + column]).sum();
                }
            }
        }
    }
}

pub(crate) fn time(body: impl FnOnce()) -> Duration {
    let start = Instant::now();
    body();
    start.elapsed()
}
