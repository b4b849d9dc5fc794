//! The usual release and the usual answer, in a straight line.
//!
//! While a queue is in order and nobody has been skipped or had to wait again, these are all that a
//! dispatch would do, at a third of the instructions (the rows held across a yield). Each hands its
//! claim to the dispatch loop as soon as it finds anything else.

use std::mem::MaybeUninit;
use std::task::Waker;

use super::decide::Cause;
use super::demand::Kind;
use super::dispatch::Dispatch;
use super::gate::Gate;
use super::header::{Node, Queue};
use super::notice::{Notice, Word};
use super::pass::Pass;
use super::record::State;
use super::{lapse, quiet, watch};
use crate::list::IfBusy;
use crate::pace;
use crate::sys::atomic::Ordering::Acquire;
use crate::sys::panic::contain;
use crate::sys::unlikely;
use crate::turns::Ticket;

/// How many waiters a release wakes under one claim.
const MOST_AT_ONCE: usize = 32;

/// To be called after a hold has been given back, with the lock word as it was. `may_serve` can say
/// from that word that no waiter could have been waiting for this.
#[inline(always)]
pub(crate) fn after_release<G: Gate>(gate: &G, word: u64, may_serve: impl FnOnce() -> bool) {
    #[inline(never)]
    fn look<G: Gate>(gate: &G, may_serve: bool) {
        // Acquire: pairs with the write of the notice, which followed that of the header.
        let notice = Notice::of(gate.core().word.get(Acquire));
        let Some(queue) = gate.core().queue() else { return };
        pace::end_sample(&queue.pace, &gate.core().policy);
        // Whoever has changed the notice since the release has seen it.
        if may_serve && !matches!(notice, Notice::Quiet | Notice::Woken) {
            release(gate, queue);
        }
    }

    if !G::releases_quietly(word) {
        unlikely();
        look(gate, may_serve());
    }
}

#[inline(always)]
fn release<G: Gate>(gate: &G, queue: Queue<'_>) {
    let Some(mut pass) = Pass::try_begin(queue, IfBusy::Mark) else { return };
    let (word, had_turns) = (gate.word(), pass.oldest_turn().is_some());
    let mut wakers = [const { MaybeUninit::<(Waker, Ticket)>::uninit() }; MOST_AT_ONCE];
    let (mut woken, mut is_done) = (0, false);
    while pass.is_simple() && woken < MOST_AT_ONCE {
        let Some(first) = pass.first_listed() else {
            is_done = woken != 0;
            break;
        };
        let demand = G::demand_of(first);
        if !gate.fits(word.wrapping_add(pass.kept), demand) {
            is_done = woken != 0 && demand.kind == Kind::Plain;
            break;
        }
        if first.state() != State::Parked || !pass.withdraw(first, State::Parked) {
            break;
        }
        let waker = pass.give_turn(first, State::Parked, Some(demand));
        wakers[woken].write(waker.expect("it was parked"));
        woken += 1;
        if G::IS_MUTEX {
            is_done = true;
            break;
        }
    }
    if woken == 0 {
        unlikely();
        return Dispatch::new(gate, Cause::Release).run(pass);
    }

    pass.show_kept();
    queue.begin_waking();
    let calls = if had_turns { watch::Calls::NONE } else { watch::watch_oldest_turn(&mut pass) };
    // A close, whose work this may have been left, wakes those that do not fit as well.
    is_done &= !pass.end().0 && !gate.is_closed();
    calls.make(queue);
    for waker in &wakers[..woken] {
        // SAFETY: each of these has been written, and is read once.
        let (waker, ticket) = unsafe { waker.assume_init_read() };
        if contain(move || waker.wake()).is_none() {
            lapse::forfeit(queue, ticket);
            is_done = false;
        }
    }
    queue.end_waking();
    if !is_done {
        unlikely();
        Dispatch::new(gate, Cause::Release).try_run(queue);
    }
}

/// A mark on an answer's claim is nearly always a release's (the channel's rows).
#[inline(never)]
fn release_for_another<G: Gate>(gate: &G, queue: Queue<'_>) {
    release(gate, queue);
}

/// Takes the lock for a node that has a turn. False if it has not, or the lock has gone.
///
/// `has_taken` says that the caller has taken the lock already.
#[inline(always)]
pub(super) fn answer<G: Gate>(gate: &G, queue: Queue<'_>, node: &Node, has_taken: bool) -> bool {
    let mut pass = Pass::begin(queue);
    let state = node.state();
    let is_served =
        || state == State::Turn && !gate.is_closed() && gate.take_beside(0, G::demand_of(node));
    if !(has_taken || is_served()) {
        unlikely();
        Dispatch::new(gate, Cause::Recheck).end_unchanged(pass);
        return false;
    }
    let was_oldest = pass.oldest_turn().is_some_and(|oldest| std::ptr::eq(oldest, node));
    if !pass.is_simple() || G::IS_CONDVAR || Notice::of(gate.word()) == Notice::Woken {
        unlikely();
        pass.note_answer(node, state);
        node.set_state(State::Out);
        Dispatch::new(gate, Cause::Answer).run(pass);
        return true;
    }

    // What was kept has been taken, so there is no more room for anyone than there was.
    pass.end_turn(node, G::demand_of(node));
    node.set_state(State::Out);
    queue.journal.answer(node.entry);
    pass.show_kept();
    let mut calls = watch::Calls::NONE;
    if !G::IS_MUTEX && pass.oldest_turn().is_some() {
        if was_oldest {
            calls = watch::watch_oldest_turn(&mut pass);
        }
    } else if pass.queue.list.is_empty() {
        pass.queue.view.stand_down();
        quiet::go_quiet(gate, queue);
    } else if G::IS_MUTEX || gate.room(gate.word()) == 0 {
        pass.queue.view.stand_down();
    } else {
        Dispatch::new(gate, Cause::Answer).run(pass);
        return true;
    }
    let owed = pass.end();
    calls.make(queue);
    if owed.0 {
        release_for_another(gate, queue);
    }
    true
}
