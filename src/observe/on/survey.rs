//! Reading locks: each one's holders, waiters and counters together.

use std::collections::HashMap;
use std::ptr;
use std::sync::Arc;

use super::holding::HoldRecord;
use super::journal::{Counts, Journal, Pages, Subject, contended_journals};
use super::outlet::ChannelFacts;
use super::series::Series;
use super::site::Label;
use super::slot::Stay;
use super::waiting::{WaitRecord, WaitSlot};
use crate::observe::{LockKind, Share, Tie};

/// One lock as it was read, before anything has been looked up or sorted.
pub(crate) struct Survey {
    pub(crate) id: u64,
    pub(crate) label: Label,
    pub(crate) counts: Counts,
    pub(crate) holders: Vec<HoldRecord>,
    pub(crate) waiters: Vec<WaitRecord>,
    pub(crate) channel: Option<ChannelFacts>,
    journal: Option<Arc<Pages>>,
}

impl Survey {
    pub(super) fn of_one(lock: Subject<'_>, journal: Option<&Journal>) -> Self {
        let journal = journal.map(|journal| Arc::clone(&journal.0));
        let mut survey = Self::begin((lock.id, lock.series), lock.early_acquisitions, journal);
        HoldRecord::all(|id| id == lock.id).for_each(|holder| survey.add_holder(holder));
        survey
    }

    /// Of every lock in the process that has waiters.
    pub(crate) fn of_all() -> Vec<Self> {
        Self::of_many(contended_journals())
    }

    /// Of those that have waiters.
    pub(super) fn of_many(journals: impl IntoIterator<Item = Arc<Pages>>) -> Vec<Self> {
        let begin = |journal: Arc<Pages>| {
            Some(Self::begin(journal.identity()?, journal.early_acquisitions(), Some(journal)))
        };
        let begun = journals.into_iter().filter_map(begin);
        let mut surveys: Vec<_> = begun.filter(|survey| !survey.waiters.is_empty()).collect();
        let places: HashMap<_, _> = surveys.iter().map(|survey| survey.id).zip(0..).collect();
        if !places.is_empty() {
            for holder in HoldRecord::all(|id| places.contains_key(&id)) {
                let place: usize = places[&holder.lock];
                surveys[place].add_holder(holder);
            }
        }
        surveys
    }

    fn begin((id, series): (u64, &Series), early: u64, journal: Option<Arc<Pages>>) -> Self {
        let (pages, label) = (journal.as_deref(), series.label);
        let mut waiters: Vec<_> = pages.into_iter().flat_map(Pages::records).collect();
        waiters.iter_mut().for_each(|waiter| translate(label, &mut waiter.stay));
        // In this order, a waiter that is shown as skipped has been counted.
        let mut counts = pages.map(Pages::counts).unwrap_or_default();
        counts.acquisitions += early;
        let channel = pages.and_then(|pages| pages.channel.get()).map(|channel| channel.facts());
        Self { id, label, counts, holders: Vec::new(), waiters, channel, journal }
    }

    fn add_holder(&mut self, mut holder: HoldRecord) {
        translate(self.label, &mut holder.stay);
        // A cell keeps the permit inside the initialiser's future, where the user cannot move it.
        if self.label.kind == LockKind::OnceCell {
            holder.tie = Tie::Borrowed;
        }
        self.holders.push(holder);
    }

    pub(super) fn slot_of(&self, waiter: &WaitRecord) -> Option<&WaitSlot> {
        self.journal.as_ref()?.slot(waiter.index)
    }

    /// The waiters that need a release, and are still there.
    pub(super) fn blocked(&self) -> impl Iterator<Item = &WaitRecord> {
        let is_there = |it: &WaitRecord| self.slot_of(it).is_some_and(|s| s.still_has(&it.stay));
        self.waiters.iter().filter(move |waiter| waiter.is_blocked() && is_there(waiter))
    }

    /// Whoever is still there, and has to act before a waiter can get in.
    pub(super) fn obstacles(&self) -> Vec<HoldRecord> {
        let is_there = |it: &&HoldRecord| it.slot.is_some_and(|slot| slot.still_has(&it.stay));
        self.holders.iter().filter(is_there).copied().chain(self.receiver()).collect()
    }

    /// The receiver of a channel that nobody else can make room in.
    fn receiver(&self) -> Option<HoldRecord> {
        let stay = self.channel.filter(|facts| !facts.has_permits_out)?.last_receive?;
        let is_there = self.journal.as_ref()?.channel.get()?.is_last_receive(&stay);
        is_there.then_some(HoldRecord { stay, lock: self.id, tie: Tie::Borrowed, slot: None })
    }
}

/// A cell is a semaphore only on the inside. To its user it is as good as a mutex.
fn translate(label: Label, stay: &mut Stay) {
    if label.kind == LockKind::OnceCell {
        stay.share = Share::Mutex;
    }
}

/// How many hold and wait for the locks of one series.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Crowd {
    pub(crate) holders: u64,
    pub(crate) waiters: u64,
}

/// Counts them for every series. Counters that rose and fell would cost each acquisition more.
pub(crate) fn crowds() -> impl Fn(&Series) -> Crowd {
    let mut crowds = HashMap::<_, Crowd>::new();
    for series in HoldRecord::all_series() {
        crowds.entry(ptr::from_ref(series)).or_default().holders += 1;
    }
    for journal in contended_journals() {
        if let Some((_, series)) = journal.identity() {
            let waiters = journal.records().count() as u64;
            crowds.entry(ptr::from_ref(series)).or_default().waiters += waiters;
        }
    }
    move |series| crowds.get(&ptr::from_ref(series)).copied().unwrap_or_default()
}
