//! A simulated machine with a core and a cache for each thread, kept coherent by invalidation.
//!
//! The threads are real, but only the one that is earliest in simulated time runs. An access that
//! its cache cannot serve is a *transfer*: a read of a line that it lacks, or a write to a line that
//! it does not have to itself. All share one bus, which makes one transfer at a time, so waiters
//! that keep it busy slow the holder down. Caches never overflow, and nobody is preempted.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

const LINE_BYTES: usize = 64;
/// A line has one bit for each cache.
pub(crate) const MOST_CORES: usize = u64::BITS as usize;

// Simulated nanoseconds.
const HIT: u64 = 1;
pub(crate) const TRANSFER: u64 = 60;
pub(crate) const PAUSE: u64 = 20;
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

/// The atomic accesses that all cores have made.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) reads: u64,
    pub(crate) writes: u64,
    pub(crate) updates: u64,
    pub(crate) transfers: u64,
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
    totals: Traffic,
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
            Access::Read => state.totals.reads += 1,
            Access::Write => state.totals.writes += 1,
            Access::Update => state.totals.updates += 1,
        }
        state.totals.transfers += u64::from(!state.serves(me, step));
        state.perform(me, step);
    });
}

/// Reads and writes a counter on a line of its own, which takes time but is not counted as traffic.
/// The counters have the lowest lines, where nothing real is.
pub(crate) fn increment(counter: usize) {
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

/// The calling core's time, in nanoseconds.
pub(crate) fn now() -> Option<u64> {
    on_core(|_, state, me| Some(state.cores[me].time))
}

pub(crate) fn work(nanos: u64) {
    on_core(|_, mut state, me| {
        state.cores[me].time += nanos;
        state.cores[me].repeats = 0;
    });
}

/// Lets every core that is behind this one in time catch up.
pub(crate) fn let_others_catch_up() {
    on_core(|machine, state, me| drop(machine.take_turn(state, me)));
}

/// `None` on a thread that is not simulated.
pub(crate) fn core() -> Option<usize> {
    SEAT.try_with(|seat| Some(seat.borrow().as_ref()?.1)).ok()?
}

/// Gives the traffic so far, and counts afresh.
pub(crate) fn take_traffic() -> Traffic {
    on_core(|_, mut state, _| std::mem::take(&mut state.totals))
}

/// Runs `body` on each core of a new machine, tells it which that is, and gives the traffic.
pub(crate) fn run(cores: usize, body: impl Fn(usize) + Sync) -> Traffic {
    let machine = Machine::new(cores);
    machine.run(body);
    machine.state.lock().unwrap().totals
}
