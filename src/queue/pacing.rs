//! What recent waits say about whether spinning pays.
//!
//! These are hints. Updates may be lost, and nothing depends on their order, so they are plain
//! loads and stores of std's atomics, which the model checker does not explore.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU64};

use crate::sys::clock::Tick;

/// How many spins must pay to excuse one that does not, and how many excuses can be saved up.
const CREDIT_PER_EXCUSE: u8 = 8;
const MOST_CREDIT: u8 = 16 * CREDIT_PER_EXCUSE;

/// If the seat was left this recently, threads are taking the lock from each other without pause.
const HOT_NANOS: u64 = 700;
const MOST_HEAT: u8 = 6;

/// Where spinning never pays, one wait in 2^`MOST_FAILURES` still tries it.
struct Record<const MOST_FAILURES: u8> {
    /// How many waits are to park without spinning.
    rest: AtomicU16,
    failures: AtomicU8,
}

impl<const MOST_FAILURES: u8> Record<MOST_FAILURES> {
    const fn new() -> Self {
        Self { rest: AtomicU16::new(0), failures: AtomicU8::new(0) }
    }

    #[inline]
    fn allows_spin(&self) -> bool {
        let rest = self.rest.load(Relaxed);
        if rest != 0 {
            self.rest.store(rest - 1, Relaxed);
        }
        rest == 0
    }

    #[inline]
    fn note_paid(&self) {
        let failures = self.failures.load(Relaxed);
        if failures != 0 {
            self.failures.store(failures - 1, Relaxed);
        }
    }

    #[inline]
    fn has_given_up(&self) -> bool {
        self.failures.load(Relaxed) == MOST_FAILURES
    }

    fn note_wasted(&self) {
        let failures = self.failures.load(Relaxed);
        self.rest.store((1 << failures) - 1, Relaxed);
        self.failures.store((failures + 2).min(MOST_FAILURES), Relaxed);
    }
}

thread_local! {
    /// For locks on which no spin has paid yet. Otherwise each of a great many locks would have to
    /// find out for itself that its holders await.
    static UNPROVEN: Record<10> = const { Record::new() };
}

#[cfg(test)]
pub(crate) fn forget_unproven() {
    UNPROVEN.with(|record| {
        record.rest.store(0, Relaxed);
        record.failures.store(0, Relaxed);
    });
}

pub(crate) struct Pacing {
    /// Until when one newcomer has the *seat*: the right to watch the lock word without queueing.
    /// It expires, so a thread that is preempted in the seat does not keep it.
    seat: AtomicU64,
    /// How often of late the seat has been wanted again at once.
    heat: AtomicU8,
    /// Where spins nearly always pay, one that does not is most likely a short preemption. Giving
    /// up then would queue every runnable task within microseconds.
    credit: AtomicU8,
    record: Record<12>,
    has_ever_paid: AtomicBool,
    /// A spin has run out since the last turn, so the holder is probably not running.
    is_stalled: AtomicBool,
}

impl Pacing {
    pub(super) const fn new() -> Self {
        Self {
            seat: AtomicU64::new(0),
            heat: AtomicU8::new(0),
            credit: AtomicU8::new(0),
            record: Record::new(),
            has_ever_paid: AtomicBool::new(false),
            is_stalled: AtomicBool::new(false),
        }
    }

    /// To be asked once for each step of a wait.
    #[inline(always)]
    pub(crate) fn allows_spin(&self) -> bool {
        !self.is_stalled.load(Relaxed)
            && self.record.allows_spin()
            && (self.has_ever_paid.load(Relaxed) || UNPROVEN.with(Record::allows_spin))
    }

    /// How much of `budget` to spend. A spin that only asks whether things have changed is short.
    pub(crate) fn ration(&self, budget: u64) -> u64 {
        if self.are_holds_long() { budget / 4 } else { budget }
    }

    /// Whether holds have all been outlasting spins, as they do if holders await.
    #[inline]
    pub(crate) fn are_holds_long(&self) -> bool {
        self.record.has_given_up()
            || (!self.has_ever_paid.load(Relaxed) && UNPROVEN.with(Record::has_given_up))
    }

    /// Whether spins have nearly all been paying, so that whoever runs can have the lock.
    #[inline]
    pub(crate) fn are_holds_short(&self) -> bool {
        self.credit.load(Relaxed) >= MOST_CREDIT / 2
    }

    #[inline]
    pub(crate) fn note_spin_paid(&self) {
        self.record.note_paid();
        self.credit.store((self.credit.load(Relaxed) + 1).min(MOST_CREDIT), Relaxed);
        if !self.has_ever_paid.load(Relaxed) {
            self.has_ever_paid.store(true, Relaxed);
            UNPROVEN.with(Record::note_paid);
        }
    }

    pub(crate) fn note_spin_wasted(&self) {
        if let Some(credit) = self.credit.load(Relaxed).checked_sub(CREDIT_PER_EXCUSE) {
            return self.credit.store(credit, Relaxed);
        }
        self.record.note_wasted();
        if !self.has_ever_paid.load(Relaxed) {
            UNPROVEN.with(Record::note_wasted);
        }
        self.note_stall();
    }

    #[inline]
    pub(crate) fn note_stall(&self) {
        self.is_stalled.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn note_turn(&self) {
        self.is_stalled.store(false, Relaxed);
    }

    /// Gives the heat, or `None` if the seat is taken.
    #[inline]
    pub(crate) fn take_seat(&self, now: Tick, until: Tick) -> Option<u8> {
        let free_from = Tick::from_bits(self.seat.load(Relaxed));
        (free_from <= now).then(|| {
            self.seat.store(until.to_bits(), Relaxed);
            let heat = match (self.heat.load(Relaxed), now.nanos_since(free_from) < HOT_NANOS) {
                (heat, true) => (heat + 1).min(MOST_HEAT),
                (heat, false) => heat.saturating_sub(1),
            };
            self.heat.store(heat, Relaxed);
            heat
        })
    }

    #[inline]
    pub(crate) fn leave_seat(&self, now: Tick) {
        self.seat.store(now.to_bits(), Relaxed);
    }
}
