//! Seeded random steps on one thread, checked against a model that only counts.
//!
//! Without grace every step has a known outcome. With a grace of zero some waiters go silent for
//! good, and the clock step waits for the watchdog to get the others round them.

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use heartlock::Policy;

use crate::support::locks::Access::{self, Lock, Permits, Read, Upgradable, Upgrade, Write};
use crate::support::locks::{Guard, Locks, MOST_READERS};
use crate::support::patience::hang_limit;
use crate::support::subject::{EXACT, MAY_PASS};
use crate::support::waiter::Waiter;

const PERMITS: u32 = 4;
const STEPS: usize = 100;

const PRIMITIVES: [&[Access]; 4] = [
    &[Lock],
    &[Read, Read, Write, Upgradable],
    &[Permits(1), Permits(1), Permits(2), Permits(PERMITS)],
    &[Access::Monitor],
];

fn permits_of(access: Access) -> u32 {
    if let Permits(count) = access { count } else { 0 }
}

struct Pending<'a> {
    access: Access,
    waiter: Waiter<'a, Guard<'a>>,
    /// It has had a turn, so it may have gone back to the front.
    was_woken: bool,
    polls: u32,
    is_silent: bool,
}

impl Pending<'_> {
    /// Whether it has been polled with others behind it, as an upgrade is from the start.
    fn may_have_answered(&self) -> bool {
        self.polls > 1 || self.access == Upgrade
    }
}

struct Model<'a> {
    locks: &'a Locks,
    policy: Policy,
    max_readers: u32,
    holders: Vec<(Access, Guard<'a>)>,
    /// Oldest first.
    queue: Vec<Pending<'a>>,
    /// The semaphore's limit, less what has been shrunk away.
    permits: u32,
    history: Vec<String>,
}

impl<'a> Model<'a> {
    fn has_grace(&self) -> bool {
        self.policy != self.policy.without_grace()
    }

    fn may_pass(&self) -> bool {
        ![Policy::FIFO.without_grace(), Policy::DEFAULT.without_grace()]
            .contains(&self.policy.without_grace())
    }

    /// A pending upgrade still holds its read.
    fn held(&self) -> Vec<Access> {
        let upgrades = self.queue.iter().filter(|pending| pending.access == Upgrade);
        self.holders.iter().map(|holder| holder.0).chain(upgrades.map(|_| Upgradable)).collect()
    }

    fn permits_out(&self) -> u32 {
        self.holders.iter().map(|holder| permits_of(holder.0)).sum()
    }

    fn fits(&self, access: Access) -> bool {
        let held = self.held();
        let has_place = held.len() < self.max_readers as usize && !held.contains(&Write);
        match access {
            Lock | Write | Access::Monitor | Access::Robust => held.is_empty(),
            Read => has_place,
            Upgradable => has_place && !held.contains(&Upgradable),
            Upgrade => held == [Upgradable],
            Permits(count) => self.permits_out() + count <= self.permits,
        }
    }

    /// Whoever gets in has passed nobody that is still asleep. Under a passing bound it may have, while
    /// one who waits is on its way.
    fn assert_passes_nobody(&self, access: Access, place: usize) {
        let is_passing = self.may_pass() && self.queue.iter().any(|it| it.waiter.is_woken());
        if !self.has_grace() && !is_passing && !matches!(access, Upgrade | Access::Monitor) {
            let has_had_turn = |ahead: &Pending<'_>| ahead.was_woken || ahead.waiter.is_woken();
            let mut asleep = self.queue[..place].iter().filter(|ahead| !has_had_turn(ahead));
            let may_pass = |ahead| access == Read && self.stands_aside(ahead);
            assert!(asleep.all(may_pass), "{access:?} jumped the queue");
        }
    }

    /// An upgradable read that waits only for another holds no plain read back.
    fn stands_aside(&self, pending: &Pending<'_>) -> bool {
        let has_turn = |other: &Pending<'_>| other.access == Upgradable && other.waiter.is_woken();
        pending.access == Upgradable
            && (self.held().contains(&Upgradable) || self.queue.iter().any(has_turn))
    }

    fn start(&mut self, access: Access, waiter: Waiter<'a, Guard<'a>>) {
        self.queue.push(Pending { access, waiter, was_woken: false, polls: 0, is_silent: false });
        self.poll(self.queue.len() - 1);
    }

    fn poll(&mut self, place: usize) {
        let fits = self.fits(self.queue[place].access);
        let pending = &mut self.queue[place];
        pending.polls += 1;
        pending.was_woken |= pending.waiter.is_woken();
        if let Some(guard) = pending.waiter.poll() {
            let access = self.queue.remove(place).access;
            assert!(fits, "{access:?} got in beside {:?}", self.held());
            self.assert_passes_nobody(access, place);
            self.holders.push((if access == Upgrade { Write } else { access }, guard));
        }
    }

    fn try_take(&mut self, access: Access) {
        let Some(guard) = self.locks.try_take(access) else {
            return assert!(!self.fits(access) || !self.queue.is_empty(), "refused for no reason");
        };
        assert!(self.fits(access), "{access:?} got in beside {:?}", self.held());
        self.assert_passes_nobody(access, self.queue.len());
        self.holders.push((access, guard));
    }

    fn convert(&mut self, index: usize) {
        match self.holders.remove(index) {
            (Write, guard) => self.holders.push((Read, guard.downgrade())),
            (Upgradable, guard) => self.start(Upgrade, Waiter::new(guard.upgrade())),
            (_, guard) => guard.release_indirectly(),
        }
    }

    fn resize(&mut self, permits: u32) {
        self.locks.semaphore.shrink_permits(self.permits.saturating_sub(permits) as usize);
        self.locks.semaphore.add_permits(permits.saturating_sub(self.permits) as usize);
        self.permits = permits;
    }

    /// Answers wakes until the live waiters are all in, or one of them has to wait for a holder.
    fn let_time_pass(&mut self) {
        let start = Instant::now();
        loop {
            // One that fell silent after it had answered is not asked again until a release.
            let seems_live =
                |pending: &&Pending<'_>| !pending.is_silent || pending.may_have_answered();
            if self.queue.iter().all(|pending| pending.is_silent)
                || self.queue.iter().filter(seems_live).any(|pending| !self.fits(pending.access))
            {
                return;
            }
            let is_due = |pending: &Pending<'_>| !pending.is_silent && pending.waiter.is_woken();
            match self.queue.iter().position(is_due) {
                Some(place) => self.poll(place),
                None => thread::sleep(Duration::from_micros(50)),
            }
            assert!(start.elapsed() < hang_limit(), "a live waiter was left asleep");
        }
    }

    fn step(&mut self, rng: &mut Rng, accesses: &[Access]) {
        let access = accesses[rng.usize(..accesses.len())];
        let holder = rng.choice(0..self.holders.len());
        let waiter = rng.choice(0..self.queue.len());
        let live = waiter.filter(|&place| !self.queue[place].is_silent);
        macro_rules! step {
            ($action:expr) => {{
                let action = stringify!($action);
                self.history.push(format!("{action}: {access:?}, {holder:?}, {waiter:?}"));
                $action;
            }};
        }
        match (rng.u8(..16), holder, waiter, live) {
            (0..4, ..) => step!(self.start(access, Waiter::new(self.locks.take(access)))),
            (4, ..) => step!(self.try_take(access)),
            (5..8, Some(holder), ..) => step!(drop(self.holders.remove(holder))),
            (8, Some(holder), ..) => step!(self.convert(holder)),
            (9..12, .., Some(place)) => step!(self.poll(place)),
            (12, _, Some(place), _) => step!(drop(self.queue.remove(place))),
            (13, ..) if matches!(access, Permits(_)) => step!(self.resize(rng.u32(2..=PERMITS))),
            (14, .., Some(place)) if self.has_grace() => step!(self.queue[place].is_silent = true),
            (15, ..) => step!(self.let_time_pass()),
            _ => {}
        }
    }

    fn check(&self) {
        // If nobody has a wake to answer, whoever is first must be unable to get in.
        if !self.has_grace() && !self.queue.iter().any(|pending| pending.waiter.is_woken()) {
            let blocks_the_rest = |(place, pending): (usize, &Pending<'_>)| {
                let is_oldest_left = self.queue[..place].iter().all(|older| older.was_woken);
                let may_be_first = is_oldest_left || pending.was_woken || pending.access == Upgrade;
                may_be_first && !self.fits(pending.access)
            };
            let is_blocked = self.queue.iter().enumerate().any(blocks_the_rest);
            assert!(self.queue.is_empty() || is_blocked, "a waiter that fits was left asleep");
        }
    }

    /// What waiters ask for is not available. After a skip that no longer holds for the skipped,
    /// and nothing is available until those who were woken in their place have answered.
    fn check_the_count(&self) {
        let free = self.permits.saturating_sub(self.permits_out());
        let spare = free.saturating_sub(self.queue.iter().map(|it| permits_of(it.access)).sum());
        let may_have_skipped = (self.has_grace() || self.may_pass()) && !self.queue.is_empty();
        let expected = if may_have_skipped { 0..=free } else { spare..=spare };
        let available = self.locks.semaphore.available_permits() as u32;
        assert!(expected.contains(&available), "{available} of {free} free, {spare} spare");
    }

    /// Releases everything, and every live waiter must get in.
    fn wind_down(&mut self) {
        self.resize(PERMITS);
        self.queue.retain(|pending| !(pending.is_silent && pending.access == Upgrade));
        while self.queue.iter().any(|pending| !pending.is_silent) {
            self.holders.clear();
            self.check();
            match self.queue.iter().position(|pending| pending.access == Upgrade) {
                Some(place) => {
                    self.queue[place].waiter.await_wake();
                    self.poll(place);
                }
                None => self.let_time_pass(),
            }
        }
        self.holders.clear();
        self.queue.clear();
    }
}

impl Drop for Model<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("{}", self.history.join("\n"));
        }
    }
}

fn check_against_the_model(policy: Policy, seeds: u64) {
    for seed in 0..seeds {
        for accesses in PRIMITIVES {
            let max_readers = if seed % 2 == 0 { 3 } else { MOST_READERS };
            let locks = Locks::new(policy, max_readers, PERMITS);
            let mut model = Model {
                locks: &locks,
                policy,
                max_readers,
                holders: Vec::new(),
                queue: Vec::new(),
                permits: PERMITS,
                history: vec![format!(
                    "seed {seed}; each step shows its access, holder and waiter"
                )],
            };
            let mut rng = Rng::with_seed(seed);
            for _ in 0..STEPS {
                model.step(&mut rng, accesses);
                model.check();
                // Counting wakes whoever fits, so doing it at each step would hide a lost wake.
                if seed % 4 < 2 {
                    model.check_the_count();
                }
            }
            model.wind_down();
            assert!(accesses.iter().all(|&access| locks.try_take(access).is_some()));
        }
    }
}

#[test]
fn fifo() {
    check_against_the_model(EXACT, 500);
}

#[test]
fn by_default() {
    check_against_the_model(Policy::DEFAULT.without_grace(), 500);
}

#[test]
fn with_passing() {
    check_against_the_model(MAY_PASS, 500);
}

#[test]
fn with_waiters_due_almost_at_once() {
    check_against_the_model(EXACT.with_passing_bound(Duration::from_nanos(1)), 200);
}

#[test]
fn fifo_with_silent_waiters() {
    check_against_the_model(Policy::FIFO.with_grace(Duration::ZERO), 100);
}

#[test]
fn with_passing_and_silent_waiters() {
    check_against_the_model(MAY_PASS.with_grace(Duration::ZERO), 100);
}
