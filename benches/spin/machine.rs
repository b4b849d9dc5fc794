//! A simulated machine with a core and a cache for each thread, kept coherent by invalidation.
//!
//! The threads are real, but only the one that is earliest in simulated time runs. An access that
//! its cache cannot serve is a *transfer*: a read of a line that it lacks, or a write to a line that
//! it does not have to itself. All share one bus, which makes one transfer at a time, so waiters
//! that keep it busy slow the holder down. Caches never overflow, and nobody is preempted.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use lock_api::RawMutex;

const LINE_BYTES: usize = 64;
/// A line has one bit for each cache.
pub(crate) const MOST_CORES: usize = u64::BITS as usize;

// Simulated nanoseconds.
const HIT: u64 = 1;
pub(crate) const TRANSFER: u64 = 60;
pub(crate) const PAUSE: u64 = 20;
const INSIDE: u64 = 200;
const MOST_OUTSIDE: u64 = 400;
/// A thread that spins in its cache is not run again until it loses a line, or for this long, which
/// keeps its heartbeat fresh. This saves only the time that the simulation takes.
const NAP: u64 = 4_000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Read,
    Write,
    /// A swap, compare-and-swap or fetch-and-add.
    Update,
}

/// Threads that take one lock in a loop.
#[derive(Clone, Copy)]
pub(crate) struct Scene {
    pub(crate) threads: usize,
    /// How many the holder increments, each on a line of its own.
    pub(crate) counters: usize,
    /// How many to count over, after a warm-up.
    pub(crate) acquisitions: usize,
}

/// Per acquisition. Accesses and transfers are the lock's alone, without the counters'.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) reads: f64,
    pub(crate) writes: f64,
    pub(crate) updates: f64,
    pub(crate) transfers: f64,
    /// Acquisitions by another thread than the last.
    pub(crate) handoffs: f64,
    pub(crate) nanos: f64,
}

#[derive(Default)]
struct Line {
    /// One bit for each cache that has it.
    caches: u64,
}

impl Line {
    fn serves(&self, core: usize, kind: Access) -> bool {
        if kind == Access::Read { self.caches & 1 << core != 0 } else { self.caches == 1 << core }
    }
}

#[derive(Default)]
struct Core {
    time: u64,
    done: bool,
    napping: bool,
    /// Its accesses since it last paused, and between the two pauses before.
    round: Vec<(usize, Access)>,
    last_round: Vec<(usize, Access)>,
    /// How many rounds in a row have been the same.
    repeats: u32,
}

#[derive(Default)]
struct State {
    cores: Vec<Core>,
    lines: HashMap<usize, Line>,
    bus_busy_until: u64,
    running: usize,
    totals: Counts,
}

struct Machine {
    state: Mutex<State>,
    turns: Vec<Condvar>,
}

thread_local!(static SEAT: RefCell<Option<(Arc<Machine>, usize)>> = const { RefCell::new(None) });

/// Outside a simulated thread, as when a lock or a pool is dropped, this does nothing.
fn on_core<R: Default>(action: impl FnOnce(&Machine, MutexGuard<'_, State>, usize) -> R) -> R {
    let seat = SEAT.try_with(|seat| seat.borrow().clone()).ok().flatten();
    seat.map(|(machine, me)| action(&machine, machine.state.lock().unwrap(), me))
        .unwrap_or_default()
}

impl Machine {
    fn new(threads: usize) -> Arc<Self> {
        assert!(threads <= MOST_CORES);
        let cores = (0..threads).map(|_| Core::default()).collect();
        Arc::new(Self {
            state: Mutex::new(State { cores, ..State::default() }),
            turns: (0..threads).map(|_| Condvar::new()).collect(),
        })
    }

    /// Runs `body` on each core, and tells it which that is.
    fn run(self: &Arc<Self>, body: impl Fn(usize) + Sync) {
        let on_seat = &|me| {
            SEAT.set(Some((Arc::clone(self), me)));
            drop(self.await_turn(self.state.lock().unwrap(), me));
            body(me);
            SEAT.set(None);
            let mut state = self.state.lock().unwrap();
            state.cores[me].done = true;
            drop(self.take_turn(state, me));
        };
        std::thread::scope(|scope| {
            for me in 0..self.turns.len() {
                scope.spawn(move || on_seat(me));
            }
        });
    }

    /// Lets the earliest thread run, and returns when that is the caller, or the caller is done.
    fn take_turn<'a>(&self, mut state: MutexGuard<'a, State>, me: usize) -> MutexGuard<'a, State> {
        let live = state.cores.iter().enumerate().filter(|(_, core)| !core.done);
        if let Some((earliest, _)) = live.min_by_key(|(_, core)| core.time) {
            state.running = earliest;
            if earliest != me {
                self.turns[earliest].notify_one();
            }
        }
        self.await_turn(state, me)
    }

    fn await_turn<'a>(&self, state: MutexGuard<'a, State>, me: usize) -> MutexGuard<'a, State> {
        self.turns[me]
            .wait_while(state, |state| state.running != me && !state.cores[me].done)
            .unwrap()
    }
}

impl State {
    fn serves(&self, core: usize, (line, kind): (usize, Access)) -> bool {
        self.lines.get(&line).is_some_and(|line| line.serves(core, kind))
    }

    fn perform(&mut self, me: usize, (line, kind): (usize, Access)) {
        if self.serves(me, (line, kind)) {
            self.cores[me].time += HIT;
        } else {
            self.transfer(me, line, kind);
        }
    }

    fn transfer(&mut self, me: usize, number: usize, kind: Access) {
        let (now, line) = (self.cores[me].time, self.lines.entry(number).or_default());
        line.caches = 1 << me | if kind == Access::Read { line.caches } else { 0 };
        self.bus_busy_until = self.bus_busy_until.max(now) + TRANSFER;
        self.cores[me].time = self.bus_busy_until;
        // What it reads may have changed, so it may not be spinning any more.
        self.cores[me].repeats = 0;
        for (index, core) in self.cores.iter_mut().enumerate().filter(|(_, core)| core.napping) {
            if core.last_round.iter().any(|&(at, kind)| at == number && !line.serves(index, kind)) {
                let dozed_off = core.time - NAP;
                (core.napping, core.time) = (false, dozed_off.max(now) + HIT);
            }
        }
    }
}

pub(crate) fn access(address: usize, kind: Access) {
    on_core(|machine, mut state, me| {
        let step = (address / LINE_BYTES, kind);
        // A spinner's hits tell nobody anything, so they need not wait their turn.
        if state.cores[me].repeats == 0 || !state.serves(me, step) {
            state = machine.take_turn(state, me);
        }
        state.cores[me].round.push(step);
        match kind {
            Access::Read => state.totals.reads += 1.0,
            Access::Write => state.totals.writes += 1.0,
            Access::Update => state.totals.updates += 1.0,
        }
        state.totals.transfers += f64::from(!state.serves(me, step));
        state.perform(me, step);
    });
}

/// The counters have the lowest lines, where nothing real is.
fn increment(counter: usize) {
    for kind in [Access::Read, Access::Write] {
        on_core(|machine, state, me| machine.take_turn(state, me).perform(me, (counter, kind)));
    }
}

pub(crate) fn pause() {
    on_core(|machine, mut state, me| {
        let round = std::mem::take(&mut state.cores[me].round);
        let cached = !round.is_empty() && round.iter().all(|&step| state.serves(me, step));
        let core = &mut state.cores[me];
        core.repeats = if cached && round == core.last_round { core.repeats + 1 } else { 0 };
        core.last_round = round;
        core.napping = core.repeats > 1;
        core.time += if core.napping { NAP } else { PAUSE };
        if core.napping {
            machine.take_turn(state, me).cores[me].napping = false;
        }
    });
}

pub(crate) fn now() -> u64 {
    on_core(|_, state, me| state.cores[me].time)
}

pub(crate) fn work(nanos: u64) {
    on_core(|_, mut state, me| {
        state.cores[me].time += nanos;
        state.cores[me].repeats = 0;
    });
}

pub(crate) fn core() -> usize {
    on_core(|_, _, me| me)
}

/// The transfers that `body` makes, on all cores together.
pub(crate) fn count_transfers(threads: usize, body: impl Fn(usize) + Sync) -> f64 {
    let machine = Machine::new(threads);
    machine.run(body);
    machine.state.lock().unwrap().totals.transfers
}

#[derive(Default)]
struct Progress {
    acquisitions: usize,
    holder: Option<usize>,
    last_holder: usize,
    warm_at: u64,
    measured: Counts,
}

pub(crate) fn simulate<R: RawMutex + Sync>(scene: Scene) -> Counts {
    #[repr(align(128))]
    struct Aligned<R>(R);

    let lock = &Aligned(R::INIT).0;
    // SAFETY: `play` releases once after each acquisition, on the same thread.
    play(scene, |_| lock.lock(), || unsafe { lock.unlock() })
}

/// `acquire` is told which core it runs on.
pub(crate) fn play(
    Scene { threads, counters, acquisitions }: Scene,
    acquire: impl Fn(usize) + Sync,
    release: impl Fn() + Sync,
) -> Counts {
    let machine = Machine::new(threads);
    let progress = Mutex::new(Progress::default());
    let warm_up = 2 * threads + 2;

    // Returns whether there is more to do.
    let enter = |me| {
        let (mut state, mut progress) = (machine.state.lock().unwrap(), progress.lock().unwrap());
        assert_eq!(progress.holder.replace(me), None, "two threads hold the lock");
        state.totals.handoffs += f64::from(std::mem::replace(&mut progress.last_holder, me) != me);
        progress.acquisitions += 1;
        if progress.acquisitions == warm_up {
            state.totals = Counts::default();
            progress.warm_at = state.cores[me].time;
        } else if progress.acquisitions == warm_up + acquisitions {
            let nanos = (state.cores[me].time - progress.warm_at) as f64;
            progress.measured = Counts { nanos, ..state.totals };
        }
        progress.acquisitions < warm_up + acquisitions
    };
    machine.run(|me| {
        let (mut random, mut more) = (fastrand::Rng::with_seed(me as u64), true);
        while more {
            work(random.u64(..MOST_OUTSIDE));
            acquire(me);
            more = enter(me);
            (0..counters).for_each(increment);
            work(INSIDE);
            on_core(|machine, state, me| drop(machine.take_turn(state, me)));
            progress.lock().unwrap().holder = None;
            release();
        }
    });

    let (total, count) = (progress.into_inner().unwrap().measured, acquisitions as f64);
    Counts {
        reads: total.reads / count,
        writes: total.writes / count,
        updates: total.updates / count,
        transfers: total.transfers / count,
        handoffs: total.handoffs / count,
        nanos: total.nanos / count,
    }
}
