//! The locks under test, behind one interface.

use std::time::Duration;

use heartlock::spin::{self, Mutex, Tuning};

use crate::machine::{Counts, simulate};
use crate::shipped;
use crate::workload::{self, Load, Outcome};

/// A lock around the number of its last holder.
pub(crate) trait Subject: Sync {
    fn new(tuning: Tuning) -> Self;

    /// Runs `inside` under the lock, unless it times out. A lock with no timeout just waits.
    fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut usize)) -> bool;
}

pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) uncontended: fn(u32) -> f64,
    pub(crate) contend: fn(&Load) -> Outcome,
    pub(crate) finish_jobs: fn(&Load, u32) -> f64,
    /// Missing for std's mutex, whose atomics cannot be replaced.
    pub(crate) simulate: Option<fn(usize, usize) -> Counts>,
}

impl Entry {
    const fn of<S: Subject>(
        name: &'static str,
        simulate: Option<fn(usize, usize) -> Counts>,
    ) -> Self {
        Self {
            name,
            uncontended: workload::uncontended::<S>,
            contend: workload::contend::<S>,
            finish_jobs: workload::finish_jobs::<S>,
            simulate,
        }
    }
}

macro_rules! subjects {
    ($($lock:ident: $acquire:ident $(, $tuned:ident)?;)*) => {
        $(impl Subject for Mutex<spin::$lock, usize> {
            fn new(_tuning: Tuning) -> Self {
                let raw = [$(spin::$lock::$tuned(_tuning))?].into_iter().next();
                Self::from_raw(raw.unwrap_or_default(), 0)
            }

            #[inline]
            fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut usize)) -> bool {
                $acquire(self, patience).map(|mut guard| inside(&mut guard)).is_some()
            }
        })*

        pub(crate) static ALL: &[Entry] = &[
            $(Entry::of::<Mutex<spin::$lock, usize>>(stringify!($lock), Some(simulate::<shipped::$lock>)),)*
            Entry::of::<std::sync::Mutex<usize>>("std Mutex", None),
        ];
    };
}

subjects! {
    Tas: timed;
    Ttas: timed;
    TasBackoff: timed;
    Ticket: untimed;
    Anderson: untimed;
    GraunkeThakkar: untimed;
    Clh: untimed;
    ClhNuma: untimed;
    Mcs: untimed;
    McsK42: untimed;
    ClhTry: timed;
    McsTry: timed;
    ClhNb: timed;
    McsNb: timed;
    ClhTp: timed, with_tuning;
    McsTp: timed, with_tuning;
}

type Guard<'a, R> = Option<spin::MutexGuard<'a, R, usize>>;

#[inline]
fn untimed<R: spin::RawMutex>(lock: &Mutex<R, usize>, _: Option<Duration>) -> Guard<'_, R> {
    Some(lock.lock())
}

#[inline]
fn timed<R>(lock: &Mutex<R, usize>, patience: Option<Duration>) -> Guard<'_, R>
where
    R: spin::RawMutexTimed<Duration = Duration>,
{
    patience.map_or_else(|| Some(lock.lock()), |patience| lock.try_lock_for(patience))
}

impl Subject for std::sync::Mutex<usize> {
    fn new(_: Tuning) -> Self {
        Self::default()
    }

    #[inline]
    fn attempt(&self, _: Option<Duration>, inside: impl FnOnce(&mut usize)) -> bool {
        inside(&mut self.lock().unwrap());
        true
    }
}

pub(crate) fn named(names: &[&str]) -> Vec<&'static Entry> {
    let find = |name| ALL.iter().find(|entry| entry.name == name).expect("a lock's name");
    names.iter().copied().map(find).collect()
}
