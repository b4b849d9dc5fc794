//! Loom models of the shipped locks. Besides exclusion, each checks through `audit` that no node is
//! leaked, used while spare, or recycled without being ordered after its last use.

use std::sync::Arc;
use std::time::Duration;

use loom::cell::Cell;

use super::*;
use crate::sys::rig::{ManualClock, forget_the_last_scene};
use crate::sys::{thread, thread_number};

/// One reading of the model's clock.
const TICK: Duration = Duration::from_micros(1);

struct Guarded<R> {
    lock: R,
    entries: Cell<usize>,
}

/// What one thread does. Returns how often it entered.
type Role<R> = fn(&Guarded<R>) -> usize;

impl<R: RawMutex> Guarded<R> {
    fn count_and_release(&self) -> usize {
        self.entries.set(self.entries.get() + 1);
        // SAFETY: each caller has just acquired the lock.
        unsafe { self.lock.unlock() };
        1
    }

    fn once(&self) -> usize {
        self.lock.lock();
        self.count_and_release()
    }

    /// The second round reuses a node of the first.
    fn twice(&self) -> usize {
        self.once() + self.once()
    }

    fn tries(&self) -> usize {
        if self.lock.try_lock() { self.count_and_release() } else { 0 }
    }
}

impl<R: RawMutexTimed<Duration = Duration>> Guarded<R> {
    fn briefly(&self) -> usize {
        if self.lock.try_lock_for(TICK) { self.count_and_release() } else { 0 }
    }

    fn briefly_twice(&self) -> usize {
        self.briefly() + self.briefly()
    }
}

/// What the main thread does while the roles run.
#[derive(Clone, Copy)]
enum Main<R> {
    Plays(Role<R>),
    /// Holds the lock as they start, and releases it at any point.
    Releases,
    /// Holds the lock until they have finished, then releases it.
    Outlasts,
    /// Holds the lock, and drops it still held.
    Leaks,
}

/// Gives this thread the number of all the others, so that they want the same slot of an array lock.
fn share_one_number() {
    forget_the_last_scene();
    thread_number();
}

fn check<R: RawMutex + 'static>(
    preemptions: usize,
    new: fn() -> R,
    main: Main<R>,
    roles: &[Role<R>],
) {
    let roles = roles.to_vec();
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions);
    model.max_branches = 5_000;
    model.check(move || {
        audit::release_freed_memory();
        share_one_number();
        ManualClock::moving_per_read(TICK).install();
        #[allow(clippy::arc_with_non_send_sync, reason = "loom's threads share one OS thread")]
        let guarded = Arc::new(Guarded { lock: new(), entries: Cell::new(0) });
        if !matches!(main, Main::Plays(_)) {
            guarded.lock.lock();
        }
        let spawn = |&role: &Role<R>| {
            let guarded = Arc::clone(&guarded);
            thread::spawn(move || {
                share_one_number();
                role(&guarded)
            })
        };
        let threads: Vec<_> = roles.iter().map(spawn).collect();
        let mut entries = match main {
            Main::Plays(role) => role(&guarded),
            Main::Releases => guarded.count_and_release(),
            Main::Outlasts | Main::Leaks => 0,
        };
        entries += threads.into_iter().map(|thread| thread.join().unwrap()).sum::<usize>();
        assert_eq!(guarded.lock.is_locked(), matches!(main, Main::Outlasts | Main::Leaks));
        match main {
            Main::Leaks => return assert_eq!(entries, 0, "a held lock was entered"),
            Main::Outlasts => entries += guarded.count_and_release(),
            Main::Plays(_) | Main::Releases => {}
        }
        assert_eq!(guarded.entries.get(), entries);
        assert_eq!(guarded.tries(), 1, "the lock was lost");
    });
}

/// Nobody is ever stale or preempted.
const CALM: Tuning = Tuning::new().with_stale_after(Duration::MAX).with_max_hold(Duration::MAX);
/// A waiter is stale as soon as anyone else has read the clock.
const HASTY: Tuning = CALM.with_stale_after(TICK);

macro_rules! models {
    ($($name:ident: $new:expr => $($set:ident),+;)*) => {$(
        mod $name {
            use super::*;
            $($set!($new);)+
        }
    )*};
}

macro_rules! model {
    ($name:ident, $preemptions:expr, $new:expr, $main:expr, [$($role:ident),+]) => {
        #[test]
        fn $name() {
            check($preemptions, $new, $main, &[$(Guarded::$role),+]);
        }
    };
}

macro_rules! plain {
    ($new:expr) => {
        model!(two_threads_reuse_nodes, 3, $new, Main::Plays(Guarded::twice), [twice]);
        model!(try_lock_races_node_reuse, 3, $new, Main::Plays(Guarded::twice), [tries]);
        model!(try_lock_races_a_joiner, 2, $new, Main::Releases, [tries, once]);
        model!(two_try_locks_race, 2, $new, Main::Releases, [tries, tries]);
    };
}

/// Left out where two waiters spin on one word, as loom then lets them starve the holder for ever.
macro_rules! queued {
    ($new:expr) => {
        model!(two_join_a_holder, 2, $new, Main::Releases, [once, once]);
    };
}

macro_rules! timed {
    ($new:expr) => {
        timed!($new, 2);
    };
    ($new:expr, $preemptions:expr) => {
        model!(timeout_races_release, 4, $new, Main::Releases, [briefly_twice]);
        model!(
            timeout_beside_a_patient_waiter,
            $preemptions,
            $new,
            Main::Releases,
            [briefly, once]
        );
        model!(
            neighbours_time_out_during_release,
            $preemptions,
            $new,
            Main::Releases,
            [briefly, briefly]
        );
        model!(timeout_races_try_lock, 2, $new, Main::Releases, [briefly, tries]);
        model!(release_after_timeouts, 2, $new, Main::Outlasts, [briefly_twice, briefly]);
        model!(drop_with_abandoned_nodes, 3, $new, Main::Leaks, [briefly, briefly]);
    };
}

/// Skipped waiters rejoin, which multiplies the schedules; the two largest models get a lower bound.
macro_rules! skipping {
    ($new:expr) => {
        timed!($new, 1);
    };
}

/// Needs a third preemption: the joiner, the release and the overtaker are each cut short.
macro_rules! overtaken {
    ($new:expr) => {
        model!(a_release_is_overtaken, 3, $new, Main::Releases, [once, tries]);
    };
}

/// The yield comes after the handshake, which `timed` covers.
macro_rules! yielding {
    ($new:expr) => {
        model!(neighbours_time_out_during_release, 2, $new, Main::Releases, [briefly, briefly]);
    };
}

models! {
    ticket: Ticket::default => plain;
    anderson: Anderson::<2>::default => plain, queued;
    graunke_thakkar: GraunkeThakkar::<2>::default => plain;
    graunke_thakkar_with_room: GraunkeThakkar::<3>::default => queued;
    clh: Clh::default => plain, queued;
    clh_numa: ClhNuma::default => plain, queued;
    mcs: Mcs::default => plain, queued;
    mcs_swap: McsSwap::default => plain, queued, overtaken;
    mcs_k42: McsK42::default => plain, queued;
    clh_try: ClhTry::default => plain, queued, timed;
    clh_try_yielding: || ClhTry::with_max_hold(Duration::ZERO) => yielding;
    mcs_try: McsTry::default => plain, queued, timed;
    clh_nb: ClhNb::default => plain, queued, timed;
    mcs_nb: McsNb::default => plain, queued, timed;
    clh_tp: || ClhTp::with_tuning(CALM) => plain, queued, timed;
    mcs_tp: || McsTp::with_tuning(CALM) => plain, queued, timed;
    clh_tp_removing: || ClhTp::with_tuning(HASTY) => timed;
    mcs_tp_skipping: || McsTp::with_tuning(HASTY) => skipping;
    mcs_tp_past_its_scan_limit: || McsTp::with_tuning(HASTY.with_scan_limit(0)) => skipping;
}
