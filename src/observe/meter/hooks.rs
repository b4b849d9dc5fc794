//! What the other hooks pass on to the meter. `no_meter.rs` has the same, empty.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::console::{Operation, Resource};
use super::label::Label;
use super::series::Series;
use super::timing::{Since, Timer};
use crate::observe::nature::{Line, LockKind, Nature};
use crate::observe::{Ending, Share, Stake};
use crate::sys::leaked::Leaked;

/// The meter's part of every lock.
pub(crate) struct Meter {
    label: Label,
    /// A `const fn` cannot look it up, so that is done at first use.
    series: Leaked<Series>,
    /// Those from before the lock had a queue. Later ones are counted there, where reports see them.
    early_acquisitions: AtomicU64,
    resource: Resource,
}

/// The meter's part of a queue: this one lock's own counts.
#[derive(Default)]
pub(crate) struct Counts {
    acquisitions: AtomicU64,
    took: AtomicU64,
    handed: AtomicU64,
    cancelled: AtomicU64,
    skipped: AtomicU64,
}

/// Those counts, as they were at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tally {
    pub(crate) acquisitions: u64,
    pub(crate) contended: u64,
    pub(crate) handed_over: u64,
    pub(crate) cancelled: u64,
    pub(crate) skipped: u64,
}

/// What a queue is told of its lock's meter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject {
    pub(crate) series: &'static Series,
    early_acquisitions: u64,
}

impl Subject {
    pub(crate) fn name(self) -> Option<&'static str> {
        self.series.label.name()
    }

    pub(crate) fn built_at(self) -> Option<Line> {
        self.series.label.built_at()
    }

    pub(crate) fn note_skip(self, counts: &Counts) {
        counts.skipped.fetch_add(1, Relaxed);
        self.series.count(|shard| &shard.skipped, 1);
    }

    pub(crate) fn tally(self, counts: &Counts) -> Tally {
        let handed_over = counts.handed.load(Relaxed);
        Tally {
            acquisitions: self.early_acquisitions + counts.acquisitions.load(Relaxed),
            contended: counts.took.load(Relaxed) + handed_over,
            handed_over,
            cancelled: counts.cancelled.load(Relaxed),
            skipped: counts.skipped.load(Relaxed),
        }
    }
}

/// The meter's part of a waiter's node.
pub(crate) struct Wait {
    timer: Timer,
    /// Only the waiter touches this.
    is_disregarded: std::cell::Cell<bool>,
    operation: Operation,
}

impl Wait {
    #[inline(always)]
    pub(crate) fn untimed() -> Self {
        let operation = Operation::default();
        Self { timer: Timer::UNTIMED, is_disregarded: true.into(), operation }
    }

    #[inline]
    pub(crate) fn disregard(&self) {
        self.is_disregarded.set(true);
    }

    pub(crate) fn since(&self) -> Since {
        self.timer.since()
    }
}

impl Meter {
    /// A condvar keeps this label, and never shows it.
    #[inline]
    pub(crate) const fn new(permits: usize) -> Self {
        Self {
            label: Label::caller(Nature::semaphore(permits)),
            series: Leaked::new(),
            early_acquisitions: AtomicU64::new(0),
            resource: Resource::new(permits),
        }
    }

    #[inline]
    pub(crate) const fn set_label(&mut self, label: Label) {
        (self.label, self.series) = (label, Leaked::new());
        self.resource.set_label(label);
    }

    #[inline]
    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.set_label(self.label.named(name));
    }

    /// The same, for a lock that is shared already.
    #[cfg(feature = "sync")]
    pub(crate) fn rename(&self, name: &'static str) {
        self.series.set(Series::of(self.label.named(name)));
    }

    #[inline(always)]
    fn series(&self) -> &'static Series {
        self.series.get().unwrap_or_else(|| self.first_use())
    }

    /// No rename can race with this, since a channel has its first use as it is built.
    #[inline(never)]
    fn first_use(&self) -> &'static Series {
        let series = Series::of(self.label);
        self.series.set(series);
        series
    }

    pub(crate) fn subject(&self) -> Subject {
        Subject { series: self.series(), early_acquisitions: self.early_acquisitions.load(Relaxed) }
    }

    #[inline(always)]
    fn is_channel(&self, share: Share) -> bool {
        share == Share::Permits && self.label.nature().kind() == LockKind::Channel
    }

    #[inline(always)]
    pub(crate) fn begin_hold(&self, counts: Option<&Counts>, stake: Stake) -> Timer {
        count(counts.map_or(&self.early_acquisitions, |it| &it.acquisitions), stake.share);
        match stake.share {
            Share::Permits => self.resource.remove_permits(self.label, stake.permits),
            share => self.resource.change_hold(self.label, None, Some(share)),
        }
        let (shard, seat) = self.series().shard();
        let number = shard.acquisitions.add(seat, 1);
        match self.is_channel(stake.share) {
            true => Timer::UNTIMED,
            false => shard.holds.start(number).unwrap_or(Timer::UNTIMED),
        }
    }

    /// The two make one acquisition, and the original is what is timed.
    pub(crate) fn copy_hold(&self, share: Share) -> Timer {
        self.resource.change_hold(self.label, None, Some(share));
        self.series().count(|shard| &shard.releases, -1);
        Timer::UNTIMED
    }

    #[inline]
    pub(crate) fn change_hold(&self, from: Share, to: Share) {
        self.resource.change_hold(self.label, Some(from), Some(to));
    }

    #[inline(always)]
    pub(crate) fn end_hold(&self, timer: Timer, share: Share) {
        self.resource.change_hold(self.label, Some(share), None);
        if !self.is_channel(share) {
            let (shard, seat) = self.series().shard();
            shard.releases.add(seat, 1);
            shard.holds.stop(timer, false);
        }
    }

    #[inline]
    pub(crate) fn add_permits(&self, permits: usize) {
        self.resource.add_permits(self.label, permits);
    }

    #[inline]
    pub(crate) fn remove_permits(&self, permits: usize) {
        self.resource.remove_permits(self.label, permits);
    }

    pub(crate) fn note_refusal(&self) {
        self.series().count(|shard| &shard.refused, 1);
    }

    pub(crate) fn note_race_won(&self, counts: Option<&Counts>, was_handed: bool) {
        counts.map(|it| if was_handed { &it.handed } else { &it.took }.fetch_add(1, Relaxed));
        self.series().count(|shard| &shard.contended, 1);
    }

    #[inline(always)]
    pub(crate) fn begin_wait(&self, share: Share) -> Wait {
        // A condvar's listener waits for no holder.
        if share == Share::Notification {
            return Wait::untimed();
        }
        let (shard, seat) = self.series().shard();
        let timer = shard.waits.start(shard.waits_begun.add(seat, 1)).unwrap_or_else(Timer::rough);
        let operation = Operation::begin(&self.resource, self.label, share);
        Wait { timer, is_disregarded: false.into(), operation }
    }

    #[inline(always)]
    pub(crate) fn end_wait(
        &self,
        counts: Option<&Counts>,
        wait: &Wait,
        share: Share,
        ending: Ending,
    ) {
        wait.operation.end(ending);
        let Some(counts) = counts.filter(|_| !wait.is_disregarded.get()) else { return };
        let (shard, seat) = self.series().shard();
        shard.waits.stop(wait.timer, wait.timer.is_long());
        match ending {
            Ending::Took => {
                count(&counts.took, share);
                shard.contended.add(seat, 1);
            }
            Ending::Cancelled => {
                counts.cancelled.fetch_add(1, Relaxed);
                shard.cancelled.add(seat, 1);
            }
            Ending::Closed => {}
        }
    }
}

/// For one who has just got `share` of the lock. If that excludes all others, a plain store will do.
#[inline(always)]
fn count(counter: &AtomicU64, share: Share) {
    match share {
        Share::Mutex | Share::Write => counter.store(counter.load(Relaxed) + 1, Relaxed),
        _ => _ = counter.fetch_add(1, Relaxed),
    }
}
