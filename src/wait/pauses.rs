//! Spacing out a racer's looks at the word, since each takes its cache line from the holder.

use std::cell::Cell;

use crate::sys::clock::Tick;
use crate::sys::{per_thread, spin_loop};

const FIRST_NANOS: u64 = 40;
/// The first pause doubles so often while a thread keeps colliding. Two threads that take a lock
/// from each other get more done by doing so less often. Bench: `short/2`.
const MOST_DOUBLINGS: u8 = 7;
/// A collision this soon after the last one ended counts as keeping on.
const KEEPING_ON_NANOS: u64 = 6_000;
/// One look finds a busy lock free about half the time, so later ones come soon.
const LONGEST_LATER_NANOS: u64 = 320;

per_thread! {
    /// When this thread's last collision ended, and how often its first pause had doubled.
    static LAST_COLLISION: Cell<(Tick, u8)> = const { Cell::new((Tick::ZERO, 0)) };
}

pub(super) struct Pauses {
    now: Tick,
    end: Tick,
    next_nanos: u64,
    doublings: u8,
}

impl Pauses {
    /// They last for `budget_nanos` in all, or until `deadline` if that is sooner.
    pub(super) fn begin(now: Tick, budget_nanos: u64, deadline: Tick) -> Self {
        let doublings = match LAST_COLLISION.get() {
            (last, doublings) if now.nanos_since(last) < KEEPING_ON_NANOS => {
                (doublings + 1).min(MOST_DOUBLINGS)
            }
            (_, doublings) => doublings.saturating_sub(1),
        };
        let end = now.after_nanos(budget_nanos).min(deadline);
        Self { now, end, next_nanos: FIRST_NANOS << doublings, doublings }
    }

    /// Spins until the next look is due, and gives the time.
    pub(super) fn pause(&mut self) -> Tick {
        let next_look = self.now.after_nanos(self.next_nanos).min(self.end);
        while self.now < next_look {
            spin_loop();
            self.now = Tick::now();
        }
        LAST_COLLISION.set((self.now, self.doublings));
        self.next_nanos = (self.next_nanos * 2).min(LONGEST_LATER_NANOS);
        self.now
    }

    pub(super) fn is_over(&self) -> bool {
        self.now >= self.end
    }

    pub(super) fn end(&self) -> Tick {
        self.end
    }
}
