//! Stands in for the crate's queue under the simulated `RwLock`: one word, on which waiters spin.

use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::SeqCst;
use crate::sys::spin_loop;

pub(crate) const ALL: u64 = 1 << 30;
/// Writers that wait are counted above the permits.
const WRITER: u64 = 1 << 32;

#[derive(Clone, Copy)]
pub(crate) struct Demand(u64);

impl Demand {
    pub(crate) fn plain(permits: u32) -> Self {
        Self(permits.into())
    }

    pub(crate) fn fits(self, free: u64) -> bool {
        self.0 <= free
    }
}

#[derive(PartialEq)]
pub(crate) enum Mode {
    Open,
    Barred,
    #[expect(dead_code, reason = "the shipped code names it")]
    Hot,
}

#[derive(Clone, Copy)]
pub(crate) struct Summary(u64);

impl Summary {
    pub(crate) fn free(self) -> u64 {
        self.0 % WRITER
    }

    pub(crate) fn mode(self) -> Mode {
        if self.0 < WRITER { Mode::Open } else { Mode::Barred }
    }

    fn admits(self, demand: Demand) -> bool {
        self.mode() == Mode::Open && demand.fits(self.free())
    }
}

pub(crate) struct Core(AtomicU64);

impl Core {
    pub(crate) fn new() -> Self {
        Self(AtomicU64::new(ALL))
    }

    pub(crate) fn summary(&self) -> Summary {
        Summary(self.0.load(SeqCst))
    }

    fn swap(&self, old: Summary, new: u64) -> bool {
        self.0.compare_exchange(old.0, new, SeqCst, SeqCst).is_ok()
    }

    pub(crate) fn take_at_once(&self, demand: Demand) -> bool {
        let old = self.summary();
        old.admits(demand) && self.swap(old, old.0 - demand.0)
    }

    /// One step, where the shipped one retries. So the model flatters reads that share the word.
    pub(crate) fn take_if_open(&self, demand: Demand) -> bool {
        let take = |old| Summary(old).admits(demand).then(|| old - demand.0);
        self.summary().admits(demand) && self.0.fetch_update(SeqCst, SeqCst, take).is_ok()
    }

    pub(crate) fn release(&self, permits: usize, _most: usize) {
        self.0.fetch_add(permits as u64, SeqCst);
    }

    /// Bars new readers, calls `joined`, waits for the others to go, and gives everything back.
    pub(crate) fn write(&self, joined: impl Fn(), inside: impl Fn()) {
        self.0.fetch_add(WRITER, SeqCst);
        joined();
        while !Some(self.summary())
            .is_some_and(|it| it.free() == ALL && self.swap(it, it.0 - ALL - WRITER))
        {
            spin_loop();
        }
        inside();
        self.release(ALL as usize, usize::MAX);
    }
}
