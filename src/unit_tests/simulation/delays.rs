//! Herlihy and Shavit's ways to add a delay to test-and-test-and-set, on the simulated machine.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::scene::{Counts, Scene, play};
use crate::sys::atomic::AtomicBool;
use crate::sys::machine::{self, MOST_CORES, PAUSE, TRANSFER};

/// Long enough for one thread to read the flag and swap it.
const PAUSES_PER_SLOT: u64 = 2 * TRANSFER / PAUSE;
/// A slot for each core that the machine can have, however few are in use.
const SLOTS: usize = MOST_CORES;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// Between seeing the lock free and trying for it.
    AfterRelease,
    /// After each look at the lock.
    AfterReference,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    /// Each core has its own number of slots.
    Static,
    /// Random, below a limit that starts at one slot and doubles with each swap that fails.
    Doubling,
    /// The same, but a thread keeps its limit, and halves it with each swap that succeeds.
    Halving,
}

struct Waiter {
    length: Length,
    /// In slots.
    limit: usize,
    random: fastrand::Rng,
}

impl Waiter {
    fn new(length: Length, core: usize) -> Self {
        // An odd stride deals out every slot once, and gives the first few cores no advantage.
        let limit = if length == Length::Static { (core + 1) * 37 % SLOTS } else { 1 };
        Self { length, limit, random: fastrand::Rng::with_seed(!core as u64) }
    }

    fn delay(&mut self) {
        let slots = match self.length {
            Length::Static => self.limit,
            Length::Doubling | Length::Halving => self.random.usize(..self.limit),
        };
        (0..=slots as u64 * PAUSES_PER_SLOT).for_each(|_| machine::pause());
    }

    fn try_for(&mut self, held: &AtomicBool) -> bool {
        if held.load(Relaxed) {
            return false;
        }
        let won = !held.swap(true, Acquire);
        self.limit = match (self.length, won) {
            (Length::Static, _) => self.limit,
            (_, false) => SLOTS.min(self.limit * 2),
            (Length::Doubling, true) => 1,
            (Length::Halving, true) => self.limit.div_ceil(2),
        };
        won
    }
}

pub(super) fn simulate(scene: Scene, place: Place, length: Length) -> Counts {
    let held = AtomicBool::new(false);
    let waiters =
        Vec::from_iter((0..scene.threads).map(|core| Mutex::new(Waiter::new(length, core))));
    let acquire = |core: usize| {
        let mut waiter = waiters[core].lock().unwrap();
        while !waiter.try_for(&held) {
            while place == Place::AfterRelease && held.load(Relaxed) {
                machine::pause();
            }
            waiter.delay();
        }
    };
    play(scene, acquire, || held.store(false, Release))
}
