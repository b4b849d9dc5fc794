//! What a patrol does once it has found a lapse. It cannot see the lock word, so it gives no turn
//! that keeps anything. It asks waiters, and the first of them to run dispatches.

use super::header::{Header, Heir, Queue};
use super::pass::{Errand, Member, Pass};
use super::record::State;
use super::watch::{self, Calls};
use crate::list::IfBusy;
use crate::patrol::{Patrol, Patrolled};
use crate::sys::panic::contain;
use crate::sys::{os, thread_number};
use crate::turns::{self, Concern, Home, Lapse, Ticket};

/// Counts, in what is kept, the units that have been bequeathed, until a dispatcher has the word.
pub(super) const BEQUEST: u64 = 1 << 48;

impl Patrolled for Header {
    fn visit(queue: Queue<'_>, lapse: Lapse, by: Patrol) {
        Visit { by: Some(by), next: Step::Verify(lapse), to_ask: 0 }.run(queue);
    }
}

/// Tells `heir` that a waiter which had taken a unit from it has been skipped.
#[cold]
pub(super) fn bequeath(heir: Heir, by: Option<Patrol>) {
    Visit { by, next: Step::Inherit, to_ask: 0 }.run(heir.borrow());
}

/// Skips a waiter whose waker has panicked, since nobody is coming. A dispatch must follow.
#[cold]
pub(super) fn forfeit(queue: Queue<'_>, ticket: Ticket) {
    let mut pass = Pass::begin(queue);
    let heir = pass.turn_with(ticket).and_then(|node| pass.lapse(node).heir);
    pass.show();
    let _ = pass.end();
    if let Some(heir) = heir {
        bequeath(heir, None);
    }
}

/// Each is one pass.
#[derive(Clone, Copy)]
enum Step {
    Verify(Lapse),
    Inherit,
    /// Skips one turn after another, and then asks.
    Skip(Lapse),
    /// One of those held back calls its runtime's patrol, which needs no more real time.
    RouseAnother,
    Ask,
    Done,
}

struct Visit {
    by: Option<Patrol>,
    next: Step,
    to_ask: u32,
}

impl Visit {
    fn run(mut self, queue: Queue<'_>) {
        let by = self.by;
        while !matches!(self.next, Step::Done) {
            let mut one_pass = || {
                let mut pass = match self.next {
                    // A patrol comes again, and has other queues to see to.
                    Step::Verify(_) => Pass::try_begin(queue, IfBusy::Fail)?,
                    _ => Pass::begin(queue),
                };
                let outcome = self.step(&mut pass);
                pass.show();
                Some((outcome, pass.end()))
            };
            let is_watchdog = by == Some(Patrol::Watchdog);
            let outcome = if is_watchdog { os::between_forks(one_pass) } else { one_pass() };
            let Some(((Errand { wake, heir }, calls), owed)) = outcome else { return };
            calls.make(queue);
            // If the waker panics, that turn lapses like any other.
            wake.map(|(waker, _)| contain(move || waker.wake()));
            if let Some(heir) = heir {
                bequeath(heir, by);
            }
            if owed.0 {
                // The first waiter will look at the word in this thread's place.
                self.to_ask = self.to_ask.max(1);
                if !matches!(self.next, Step::Skip(_)) {
                    self.next = Step::Ask;
                }
            }
        }
    }

    fn step(&mut self, pass: &mut Pass<'_>) -> (Errand, Calls) {
        let errand = match self.next {
            Step::Verify(lapse) => return self.verify(pass, lapse),
            Step::Inherit if pass.has_waiters() => {
                pass.kept += BEQUEST;
                (self.next, self.to_ask) = (Step::Ask, 1);
                Errand::default()
            }
            Step::Skip(lapse) => match pass.oldest_turn().filter(|it| self.has_lapsed(it, lapse)) {
                Some(node) => pass.lapse(node),
                None => {
                    // Those that are asked begin another silence.
                    if pass.oldest_turn().is_none()
                        && pass.queue.view.get().silence() == lapse.silence
                    {
                        pass.queue.view.stand_down();
                    }
                    self.next = Step::Ask;
                    Errand::default()
                }
            },
            Step::RouseAnother => {
                self.next = Step::Done;
                pass.first_that(|node| node.state().has_waker())
                    .and_then(|it| pass.rouse(it))
                    .into()
            }
            Step::Ask => match (self.to_ask != 0).then(|| pass.ask_first()).flatten() {
                Some(wake) => {
                    // An answer shows that the runtime is at worst slow, and should get no stampede.
                    self.to_ask = if pass.queue.lapses.get() == 0 { 0 } else { self.to_ask - 1 };
                    wake.into()
                }
                None => {
                    (self.next, self.to_ask) = (Step::Done, 0);
                    return (Errand::default(), Self::watch_what_is_left(pass));
                }
            },
            Step::Inherit | Step::Done => {
                self.next = Step::Done;
                Errand::default()
            }
        };
        (errand, Calls::NONE)
    }

    fn verify(&mut self, pass: &mut Pass<'_>, lapse: Lapse) -> (Errand, Calls) {
        let (view, nothing) = (pass.queue.view.get(), (Errand::default(), Calls::NONE));
        self.next = Step::Done;
        let watched = match view.concern() {
            _ if view.silence() != lapse.silence => None,
            Concern::Nothing => None,
            Concern::Turn => pass.oldest_turn(),
            Concern::Doubt | Concern::Answered => pass.first_past_upgradables(),
        };
        let Some(node) = watched else { return nothing };
        if self.by == Some(Patrol::Runtime) && node.thread.get() != thread_number() {
            // Two threads have the same home.
            pass.queue.view.update(|view| Some(view.elsewhere()));
            return nothing;
        }
        let is_roused_in_vain = node.state() == State::Roused && self.has_lapsed(node, lapse);
        if view.concern() == Concern::Turn || is_roused_in_vain {
            (self.next, self.to_ask) = (Step::Skip(lapse), turns::batch(pass.count_lapse()));
            return if is_roused_in_vain { (pass.lapse(node), Calls::NONE) } else { nothing };
        }

        let wake = pass.rouse(node);
        if node.state() != State::Roused {
            return nothing;
        }
        let home = watch::home_of(pass.queue, node).unwrap_or(view.home());
        if self.by == Some(Patrol::Watchdog) && home != Home::ELSEWHERE {
            self.next = Step::RouseAnother;
        }
        (wake.into(), watch::watch(pass, node, (Concern::Doubt, node.ticket.get()), home, |_| true))
    }

    fn has_lapsed(&self, node: Member<'_>, lapse: Lapse) -> bool {
        !lapse.through.is_before(node.ticket.get())
            && lapse.graces >= 1 << node.doublings.get()
            && (self.by == Some(Patrol::Watchdog) || node.thread.get() == thread_number())
    }

    fn watch_what_is_left(pass: &mut Pass<'_>) -> Calls {
        let Some(node) = pass.oldest_turn().filter(|_| !pass.queue.grace.is_endless()) else {
            return Calls::NONE;
        };
        let home = watch::home_of(pass.queue, node).unwrap_or(Home::ELSEWHERE);
        watch::watch(pass, node, (Concern::Turn, pass.queue.next_ticket()), home, |_| true)
    }
}
