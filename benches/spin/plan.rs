//! How thorough a run is, and where its results go.

use std::path::PathBuf;
use std::time::Duration;

use crate::locks::Entry;
use crate::subject::Load;
use crate::table::Samples;
use crate::workload::Outcome;

pub(crate) const MICROSECOND: Duration = Duration::from_micros(1);
pub(crate) const THREADS_PER_CORE: &str = "threads per core";

pub(crate) struct Plan {
    pub(crate) quick: bool,
    pub(crate) cores: usize,
    pub(crate) docs: PathBuf,
}

impl Plan {
    pub(crate) fn rounds(&self) -> usize {
        if self.quick { 1 } else { 3 }
    }

    /// An amount of work, cut down for a quick run.
    pub(crate) fn scaled(&self, full: u32) -> u32 {
        if self.quick { full.div_ceil(4) } else { full }
    }

    /// With more threads than cores, the window has to span many time slices.
    pub(crate) fn load(&self, threads_per_core: usize) -> Load {
        let window = self.millis(if threads_per_core > 1 { 160 } else { 40 });
        Load { threads: threads_per_core * self.cores, window, ..Load::IDLE }
    }

    pub(crate) fn millis(&self, full: u32) -> Duration {
        Duration::from_millis(self.scaled(full).into())
    }

    pub(crate) fn contend<S: Copy + ToString>(
        &self,
        locks: &[Entry],
        settings: &[S],
        load: impl Fn(S) -> Load,
    ) -> Samples<Outcome> {
        Samples::take(self.rounds(), locks, settings, |lock, setting| lock.contend(load(setting)))
    }
}
