//! The locks under test.

use std::time::Duration;

use heartlock::spin::{self, Mutex};

use crate::subject::{Guarded, Load, Subject};
use crate::workload::{self, Outcome};

pub(crate) const HYBRID: &str = "heartlock::Mutex";
pub(crate) const STD: &str = "std Mutex";
pub(crate) const YIELDING: &str = "ClhTry, yielding";

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    pub(crate) uncontended: fn(u32) -> f64,
    contend: fn(&Load) -> Outcome,
    finish_jobs: fn(&Load, u32) -> f64,
    adjust: fn(Load) -> Load,
}

impl Entry {
    const fn of<S: Subject>(name: &'static str) -> Self {
        Self {
            name,
            uncontended: workload::uncontended::<S>,
            contend: workload::contend::<S>,
            finish_jobs: workload::finish_jobs::<S>,
            adjust: |load| load,
        }
    }

    /// The same lock, under a load that differs from the others'.
    pub(crate) fn variant(self, name: &'static str, adjust: fn(Load) -> Load) -> Self {
        Self { name, adjust, ..self }
    }

    pub(crate) fn contend(&self, load: Load) -> Outcome {
        (self.contend)(&(self.adjust)(load))
    }

    pub(crate) fn finish_jobs(&self, load: Load, jobs: u32) -> f64 {
        (self.finish_jobs)(&(self.adjust)(load), jobs)
    }
}

macro_rules! subjects {
    ($($lock:ident: $acquire:ident $(, $tuned:ident)?;)*) => {
        $(impl Subject for Mutex<spin::$lock, Guarded> {
            fn new(_load: &Load, guarded: Guarded) -> Self {
                let raw = [$(spin::$lock::$tuned(_load.tuning()))?].into_iter().next();
                Self::from_raw(raw.unwrap_or_default(), guarded)
            }

            #[inline]
            fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut Guarded)) -> bool {
                $acquire(self, patience).map(|mut guard| inside(&mut guard)).is_some()
            }
        })*

        pub(crate) static ALL: &[Entry] = &[
            $(Entry::of::<Mutex<spin::$lock, Guarded>>(stringify!($lock)),)*
            Entry::of::<Yielding>(YIELDING),
            Entry::of::<heartlock::Mutex<Guarded>>(HYBRID),
            Entry::of::<std::sync::Mutex<Guarded>>(STD),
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
    McsSwap: untimed;
    McsK42: untimed;
    ClhTry: timed;
    McsTry: timed;
    ClhNb: timed;
    McsNb: timed;
    ClhTp: timed, with_tuning;
    McsTp: timed, with_tuning;
}

type Guard<'a, R> = Option<spin::MutexGuard<'a, R, Guarded>>;

#[inline]
fn untimed<R: spin::RawMutex>(lock: &Mutex<R, Guarded>, _: Option<Duration>) -> Guard<'_, R> {
    Some(lock.lock())
}

#[inline]
fn timed<R>(lock: &Mutex<R, Guarded>, patience: Option<Duration>) -> Guard<'_, R>
where
    R: spin::RawMutexTimed<Duration = Duration>,
{
    patience.map_or_else(|| Some(lock.lock()), |patience| lock.try_lock_for(patience))
}

struct Yielding(Mutex<spin::ClhTry, Guarded>);

impl Subject for Yielding {
    fn new(load: &Load, guarded: Guarded) -> Self {
        Self(Mutex::from_raw(spin::ClhTry::with_max_hold(load.max_hold), guarded))
    }

    #[inline]
    fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut Guarded)) -> bool {
        self.0.attempt(patience, inside)
    }
}

impl Subject for heartlock::Mutex<Guarded> {
    fn new(_: &Load, guarded: Guarded) -> Self {
        Self::new(guarded)
    }

    #[inline]
    fn attempt(&self, patience: Option<Duration>, inside: impl FnOnce(&mut Guarded)) -> bool {
        let guard = match patience {
            Some(patience) => self.blocking_lock_timeout(patience).ok(),
            None => Some(self.blocking_lock()),
        };
        guard.map(|mut guard| inside(&mut guard)).is_some()
    }
}

impl Subject for std::sync::Mutex<Guarded> {
    fn new(_: &Load, guarded: Guarded) -> Self {
        Self::new(guarded)
    }

    #[inline]
    fn attempt(&self, _: Option<Duration>, inside: impl FnOnce(&mut Guarded)) -> bool {
        inside(&mut self.lock().unwrap());
        true
    }
}

pub(crate) fn lock(name: &str) -> Entry {
    *ALL.iter().find(|entry| entry.name == name).expect("a lock's name")
}
