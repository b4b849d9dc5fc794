//! The figures of every lock that has ever been used.

use std::collections::HashMap;
use std::panic::Location;
use std::ptr;
use std::time::Duration;

use super::survey::{self, Survey};
use crate::observe::meter::{BOUNDS, Figures, Label, Series, Totals};
use crate::observe::nature::LockKind;

/// Gives the figures of every lock, channel and cell that the process has used.
///
/// All of one type that were built on one line, or of one kind that were given one name, share their figures, which
/// outlive them. It takes none of the locks, and can be called from any thread.
///
/// ```
/// let hits = heartlock::Mutex::new(0).named("hits");
/// *hits.blocking_lock() += 1;
///
/// let metrics = heartlock::diagnostics::metrics();
/// let hits = metrics.locks().iter().find(|lock| lock.name() == Some("hits")).unwrap();
/// assert_eq!(hits.acquisitions(), 1);
/// assert!(metrics.to_string().contains(r#"heartlock_acquisitions_total{kind="mutex",name="hits"} 1"#));
/// ```
pub fn metrics() -> Metrics {
    // Gauges that rose and fell would cost each wait and each message more.
    let mut depths = HashMap::<_, Depth>::new();
    for lock in Survey::read(survey::all_queues(), None, |_| usize::MAX) {
        let depth = depths.entry(ptr::from_ref(lock.subject.meter.series)).or_default();
        depth.waiters += lock.waiters.len() as u64;
        depth.messages += lock.channel.map_or(0, |channel| channel.messages);
    }
    let read = |series: &Series| {
        let (label, figures) = (series.label, series.figures());
        let depth = depths.get(&ptr::from_ref(series)).copied().unwrap_or_default();
        let (holds, waits) = (Histogram(figures.holds.clone()), Histogram(figures.waits.clone()));
        LockMetrics { label, figures, depth, holds, waits }
    };
    let mut locks: Vec<_> = Series::all().map(read).collect();
    locks.sort_by_key(|lock| (lock.kind(), lock.label.known_as, lock.data_type()));
    Metrics { locks }
}

/// What [`metrics()`] found. `Display` gives it in Prometheus's text format, version 0.0.4.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Metrics {
    locks: Vec<LockMetrics>,
}

impl Metrics {
    /// One for each kind and name, or kind and line, in that order.
    pub fn locks(&self) -> &[LockMetrics] {
        &self.locks
    }
}

/// The figures of all the locks of one kind that have one name, or were built on one line.
///
/// The locks are not stopped for them, so two figures may be a step apart.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LockMetrics {
    label: Label,
    figures: Figures,
    depth: Depth,
    holds: Histogram,
    waits: Histogram,
}

#[derive(Clone, Copy, Debug, Default)]
struct Depth {
    waiters: u64,
    messages: u64,
}

impl LockMetrics {
    /// Whether they are mutexes, channels, or whatever else.
    pub fn kind(&self) -> LockKind {
        self.label.nature().kind()
    }

    /// The name that they were given, if any.
    pub fn name(&self) -> Option<&'static str> {
        self.label.name()
    }

    /// Where they were built, unless they have a name. Only the file and line are common to all.
    pub fn built_at(&self) -> Option<&'static Location<'static>> {
        self.label.built_at()
    }

    /// The type that they guard or carry, unless they have a name or are semaphores. It tells apart
    /// those that generic code builds at one line, as `Arc::default` does.
    pub fn data_type(&self) -> Option<&'static str> {
        self.label.data_type()
    }

    /// How many times they have been acquired. For a channel, that is sends and reservations.
    pub fn acquisitions(&self) -> u64 {
        self.figures.acquisitions
    }

    /// How many acquisitions had to spin or park first.
    pub fn contended(&self) -> u64 {
        self.figures.contended
    }

    /// How many waiters have left without the lock, by being dropped or by timing out.
    pub fn cancelled(&self) -> u64 {
        self.figures.cancelled
    }

    /// How many `try_` calls have found them busy. For a channel, that is sends that found it full.
    pub fn refused(&self) -> u64 {
        self.figures.refused
    }

    /// How many times a waiter has been skipped.
    pub fn skipped(&self) -> u64 {
        self.figures.skipped
    }

    /// How many guards and permits there are now. A channel has none.
    pub fn holders(&self) -> u64 {
        if self.kind() == LockKind::Channel { 0 } else { self.figures.holders }
    }

    /// How many wait now, those that have been skipped included.
    pub fn waiters(&self) -> u64 {
        self.depth.waiters
    }

    /// How many messages are in them now, if they are channels.
    pub fn messages(&self) -> u64 {
        self.depth.messages
    }

    /// The lengths of the waits that have ended, in whatever way. An acquisition that joins no
    /// queue is not among them.
    pub fn wait_time(&self) -> &Histogram {
        &self.waits
    }

    /// The lengths of the holds that have ended. A channel has none.
    pub fn hold_time(&self) -> &Histogram {
        &self.holds
    }
}

/// Lengths of time, in buckets from 1 µs to 10 s.
///
/// For each series and thread, the first 256 in 20 ms are all timed. Beyond that they are **sampled**:
/// one in 128 is timed, and counts 128 times. A wait of 20 ms or more is always counted, once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Histogram(Totals);

impl Histogram {
    /// Each bound, from the lowest, with how many were no longer than that.
    pub fn buckets(&self) -> impl Iterator<Item = (Duration, u64)> {
        BOUNDS.into_iter().zip(self.0.buckets).scan(0, |so_far, (bound, count)| {
            *so_far += count;
            Some((bound, *so_far))
        })
    }

    /// How many there were in all, with those beyond the last bound.
    pub fn count(&self) -> u64 {
        self.0.buckets.iter().sum()
    }

    /// Their total length.
    pub fn sum(&self) -> Duration {
        self.0.sum
    }
}
