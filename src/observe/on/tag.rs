//! What diagnostics keep inside every lock, and the hooks for its holders.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::console::Resource;
use super::holding::Holding;
use super::journal::{Journal, Subject};
use super::series::{Series, SeriesCell};
use super::site::{Label, Site};
use super::survey::Survey;
use crate::observe::{LockKind, Share, Tie};

const NO_ID: u64 = 0;

pub(crate) struct Tag {
    label: Label,
    /// A `const fn` can look up neither this nor the id, so both are set at first use, this last.
    series: SeriesCell,
    id: AtomicU64,
    /// Those from before the lock had a journal. Later ones are counted there, where the
    /// monitor can see them.
    acquisitions: AtomicU64,
    resource: Resource,
}

impl Tag {
    /// A condvar keeps this label, and never shows it.
    #[inline]
    pub(crate) const fn new(permits: usize) -> Self {
        Self {
            label: Label::caller(LockKind::Semaphore),
            series: SeriesCell::new(),
            id: AtomicU64::new(NO_ID),
            acquisitions: AtomicU64::new(0),
            resource: Resource::new(permits),
        }
    }

    #[inline]
    pub(crate) const fn set_label(&mut self, label: Label) {
        (self.label, self.series) = (label, SeriesCell::new());
        self.resource.set_label(label);
    }

    #[inline]
    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.set_label(self.label.named(name));
    }

    #[inline]
    pub(crate) fn observer<'a>(&'a self, journal: Option<&'a Journal>) -> Observer<'a> {
        Observer { tag: self, journal }
    }

    #[cfg(feature = "sync")]
    pub(crate) fn rename(&self, name: &'static str) {
        self.assign_id();
        self.series.set(Series::of(self.label.named(name)));
    }

    #[inline]
    fn identity(&self) -> (u64, &'static Series) {
        let series = self.series.get().unwrap_or_else(|| self.first_use());
        (self.id.load(Relaxed), series)
    }

    #[cold]
    fn first_use(&self) -> &'static Series {
        self.assign_id();
        self.series.get_or_set(Series::of(self.label))
    }

    fn assign_id(&self) {
        static NEXT: AtomicU64 = AtomicU64::new(NO_ID + 1);
        let _ = self.id.compare_exchange(NO_ID, NEXT.fetch_add(1, Relaxed), Relaxed, Relaxed);
    }

    #[inline]
    pub(crate) fn subject(&self) -> Subject<'_> {
        let ((id, series), early_acquisitions) = (self.identity(), self.acquisitions.load(Relaxed));
        Subject { id, series, early_acquisitions, resource: &self.resource }
    }
}

/// The hooks. `off.rs` says when each is called.
pub(crate) struct Observer<'a> {
    tag: &'a Tag,
    journal: Option<&'a Journal>,
}

impl Observer<'_> {
    #[inline(always)]
    pub(crate) fn begin_hold(self, site: Site, share: Share, tie: Tie) -> Holding {
        let (id, series) = self.tag.identity();
        let count = self.journal.map_or(&self.tag.acquisitions, |journal| &journal.acquisitions);
        // A holder that excludes all others needs no read-modify-write.
        if matches!(share, Share::Mutex | Share::Write) {
            count.store(count.load(Relaxed) + 1, Relaxed);
        } else {
            count.fetch_add(1, Relaxed);
        }
        if let Share::Permits(permits) = share {
            self.tag.resource.remove_permits(self.tag.label, permits);
            // A sender gives its slot to the channel at once, so it is never seen to hold it.
            if self.tag.label.kind == LockKind::Channel {
                series.shard().count_acquisition();
                return Holding::NONE;
            }
        }
        self.tag.resource.change_hold(self.tag.label, Holding::NONE, Some(share));
        Holding::begin(id, series, site, share.into(), tie)
    }

    pub(crate) fn copy_hold(self, of: Holding, share: Share) -> Holding {
        self.tag.resource.change_hold(self.tag.label, Holding::NONE, Some(share));
        of.copy(share)
    }

    #[inline]
    pub(crate) fn change_hold(self, holding: Holding, share: Share, tie: Tie) {
        self.tag.resource.change_hold(self.tag.label, holding, Some(share));
        holding.change(share, tie);
    }

    #[inline(always)]
    pub(crate) fn end_hold(self, holding: Holding) {
        self.tag.resource.change_hold(self.tag.label, holding, None);
        holding.end(self.journal.is_some_and(|journal| journal.was_ever_contended()));
    }

    #[inline]
    pub(crate) fn add_permits(self, permits: usize) {
        self.tag.resource.add_permits(self.tag.label, permits);
    }

    #[inline]
    pub(crate) fn remove_permits(self, permits: usize) {
        self.tag.resource.remove_permits(self.tag.label, permits);
    }

    pub(crate) fn survey(self) -> Survey {
        Survey::of_one(self.tag.subject(), self.journal)
    }
}
