//! What the shop counts. Each type prints as lines of `name number`.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(crate) const ITEMS: usize = 16;

#[derive(Clone, Default)]
pub(crate) struct Ledger {
    orders: u64,
    revenue: u64,
    sold: [u64; ITEMS],
}

impl Ledger {
    pub(crate) fn record(&mut self, item: usize, cents: u32) {
        self.orders += 1;
        self.revenue += u64::from(cents);
        self.sold[item] += 1;
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "orders {}\nrevenue {}", self.orders, self.revenue)?;
        writeln!(f, "sold {}", self.sold.iter().sum::<u64>())
    }
}

/// What became of customers' requests.
#[derive(Default)]
pub(crate) struct Traffic {
    arrived: AtomicU64,
    served: AtomicU64,
    refused: AtomicU64,
    abandoned: AtomicU64,
    packed: AtomicU64,
    checkpoints: AtomicU64,
}

impl Traffic {
    pub(crate) fn arrive(&self) -> Visit<'_> {
        self.arrived.fetch_add(1, Relaxed);
        Visit { traffic: self, ending: &self.abandoned }
    }

    pub(crate) fn count_packed(&self, orders: usize) {
        self.packed.fetch_add(orders as u64, Relaxed);
    }

    pub(crate) fn count_checkpoint(&self) {
        self.checkpoints.fetch_add(1, Relaxed);
    }
}

impl fmt::Display for Traffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            ("arrived", &self.arrived),
            ("served", &self.served),
            ("refused", &self.refused),
            ("abandoned", &self.abandoned),
            ("packed", &self.packed),
            ("checkpoints", &self.checkpoints),
        ];
        counts.iter().try_for_each(|(name, count)| writeln!(f, "{name} {}", count.load(Relaxed)))
    }
}

/// A request in progress. Dropped unfinished, it counts as abandoned.
pub(crate) struct Visit<'a> {
    traffic: &'a Traffic,
    ending: &'a AtomicU64,
}

impl Visit<'_> {
    pub(crate) fn finish(mut self, in_time: bool) {
        self.ending = if in_time { &self.traffic.served } else { &self.traffic.refused };
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.ending.fetch_add(1, Relaxed);
    }
}
