//! What a node's owner does: join, answer a wake, and leave.

use std::pin::Pin;
use std::task::Waker;

use super::decide::Cause;
use super::demand::{Demand, Kind, UNIT};
use super::dispatch::Dispatch;
use super::gate::Gate;
use super::header::{Node, Queue};
use super::notice::Notice;
use super::pass::Pass;
use super::record::State;
use super::{quiet, straight};
use crate::list::{IfBusy, Owed, Position};
use crate::observe::Ending;
use crate::pace::Lap;
use crate::sys::clock::Tick;
use crate::sys::cpu::Backoff;
use crate::sys::panic::contain;
use crate::sys::{thread_number, unlikely};
use crate::turns::{Concern, Home, MOST_DOUBLINGS};

/// How a waiter joins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Entrance {
    /// Unless it finds itself behind a parked waiter, where spinning cannot pay.
    Spinning,
    Parked,
    /// It has no budget, and is woken even if it serves itself.
    Yielding,
}

/// Puts `node` in the queue. If it serves itself it gets no wake, so the caller must look at its
/// state afterwards. That is still `Out` for an upgrade that found the front busy.
///
/// # Safety
/// The caller owns `node`, which has never been queued, and makes it [`leave`] before it is freed
/// (Q1). `queue` is `gate`'s, and `demand` is the node's.
#[inline(always)]
pub(crate) unsafe fn join<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    (node, demand): (Pin<&Node>, Demand),
    waker: &Waker,
    entrance: Entrance,
) {
    let is_blocking = node.task.get().is_blocking();
    let mut dispatch = Dispatch::new(gate, Cause::Join);
    match entrance {
        Entrance::Yielding => dispatch.cause = Cause::Yield,
        _ => dispatch.own = Some(node.get_ref()),
    }
    // Before the join, so that nobody ahead is of a later lap.
    node.lap.set(queue.pace.mode().lap());
    if node.lap.get() != Lap::NONE {
        node.joined.set(Tick::now().stamp());
    }
    let waker = waker.clone();
    if demand.kind == Kind::Upgrade {
        let Some(mut pass) = Pass::try_begin(queue, IfBusy::Fail) else { return discard(waker) };
        // SAFETY: the caller's.
        unsafe { come_back(gate, &mut pass, &node, waker) };
        return dispatch.run(pass);
    }

    // SAFETY: the caller's.
    unsafe { node.put_waker(waker) };
    let prepare = |ahead: Option<&_>| {
        // After the swap: if the queue is still simply in order, it drains this waiter before it
        // lets anyone pass.
        if queue.pace.mode().lap() != Lap::NONE {
            node.count();
        }
        let spins = entrance == Entrance::Spinning
            && ahead.is_none_or(|ahead| super::Record::state(ahead) == State::Spinning);
        node.set_state(if spins { State::Spinning } else { State::Parked });
    };
    // SAFETY: the caller's.
    let (position, owed) = unsafe { queue.list.join(node, prepare) };
    if !G::IS_MUTEX && !G::IS_CONDVAR {
        queue.include_in_easiest(Some(demand));
    }

    let word = quiet::post_waiters(gate);
    let is_up_to_date = match position {
        // No turn is out, and the next release will dispatch.
        Position::First => Notice::of(word) == Notice::Quiet && gate.offer(word, demand).is_none(),
        // Those ahead have seen to everything, unless they hold this one back.
        Position::Behind => {
            let spare = || word.wrapping_add(queue.kept().weight);
            let is_held_back = !G::IS_MUTEX && gate.offer(spare(), demand).is_some();
            // A dispatcher that missed this demand has the claim still, or has shown its view.
            let is_view_stale = is_held_back && (G::IS_CONDVAR || queue.list.is_front_claimed());
            let view = queue.view.get();
            let is_watched = view.is_armed() && !(is_blocking && view.home() != Home::ELSEWHERE);
            match view.concern() {
                Concern::Nothing => !is_held_back,
                Concern::Answered => is_watched && !is_held_back,
                Concern::Turn | Concern::Doubt => is_watched && !is_view_stale,
            }
        }
    };
    if !is_up_to_date || owed.0 {
        dispatch.try_run(queue);
    }
}

/// A waker's panic must not unwind through a bystander's drop.
#[inline(always)]
fn discard(waker: Waker) {
    contain(move || drop(waker));
}

/// Queues a withdrawn node again. It has lost no seniority, so it takes back turns that have gone
/// to later arrivals, as far as it needs them.
///
/// # Safety
/// The caller owns `node`, and keeps Q1.
#[inline(never)]
unsafe fn come_back<G: Gate>(gate: &G, pass: &mut Pass<'_>, node: &Node, waker: Waker) {
    // SAFETY: it has been withdrawn, so it has no waker (Q6).
    unsafe { node.put_waker(waker) };
    node.count();
    pass.put_back(node);
    // Turns are in the order of their wakes, so a junior's may be ahead of a senior's. Only the first
    // of the returned looks that far, as it takes back all that those behind it would.
    let is_first = pass.first_returned().is_some_and(|first| std::ptr::eq(first, node));
    let mut turn = None;
    while pass.kept != 0 && !gate.fits(gate.word().wrapping_add(pass.kept), node.demand()) {
        turn = pass.turn_before(turn);
        match turn {
            Some(turn) if turn.state() != State::Turn => {}
            Some(turn) if node.is_senior_to(turn) => pass.revoke(turn),
            Some(_) if is_first => {}
            _ => break,
        }
    }
}

/// For a poll that may have news: takes the lock if it is the waiter's, or else leaves it queued
/// with `waker`. As after [`join`], the caller must then look at its state.
///
/// `has_taken` says that the caller has taken the lock already.
///
/// # Safety
/// The caller owns `node`, which has joined `queue`, has not left, and is not spinning.
#[inline(always)]
pub(crate) unsafe fn answer<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    node: &Node,
    waker: &Waker,
    has_taken: bool,
) -> Option<Ending> {
    if (has_taken || node.state() == State::Turn) && straight::answer(gate, queue, node, has_taken)
    {
        return Some(Ending::Took);
    }
    // SAFETY: the caller's.
    unsafe { answer_with(gate, queue, node, waker.clone()) }
}

#[inline(always)]
fn pay<G: Gate>(gate: &G, queue: Queue<'_>, owed: Owed) {
    if owed.0 {
        Dispatch::new(gate, Cause::Leave).try_run(queue);
    }
}

/// # Safety
/// As for [`answer`].
#[inline(never)]
unsafe fn answer_with<G: Gate>(
    gate: &G,
    queue: Queue<'_>,
    node: &Node,
    waker: Waker,
) -> Option<Ending> {
    let mut pass = Pass::begin(queue);
    let mut dispatch = Dispatch::new(gate, Cause::Answer);
    let (state, demand) = (node.state(), node.demand());
    if state.is_asleep() {
        node.thread.set(thread_number());
        // SAFETY: the caller's, and Q6.
        let old = unsafe { (node.take_waker(), node.put_waker(waker)).0 };
        Dispatch::new(gate, Cause::Recheck).end_unchanged(pass);
        discard(old);
        return None;
    }

    let ending = if gate.is_closed() {
        Some(Ending::Closed)
    } else if state == State::Turn && gate.take_beside(0, demand) {
        Some(Ending::Took)
    } else if G::IS_CONDVAR {
        // It returns with a notification if one is spare, and without if not.
        let share = gate.offer(dispatch.look(&mut pass).wrapping_add(pass.kept), demand);
        node.units.set(share.filter(|&share| gate.take_beside(0, share)).map_or(0, |it| it.units));
        Some(Ending::Took)
    } else {
        None
    };
    pass.note_answer(node, state);
    if ending.is_some() {
        node.set_state(State::Out);
        dispatch.run(pass);
        discard(waker);
        return ending;
    }

    if state == State::Skipped {
        node.doublings.set((node.doublings.get() + 1).min(MOST_DOUBLINGS));
    }
    node.thread.set(thread_number());
    // SAFETY: the caller's.
    unsafe { come_back(gate, &mut pass, node, waker) };
    dispatch.own = Some(node);
    dispatch.run(pass);
    None
}

/// Takes `node` out of the queue, and passes on any turn that it has. When this returns, nothing
/// points at the node. A node that has been handed the lock keeps it.
///
/// It waits for a thread that is a few instructions from done with an adjacent link.
///
/// # Safety
/// The caller owns `node`, which has been in no other queue than `queue`, and is not spinning.
#[inline(always)]
pub(crate) unsafe fn leave<G: Gate>(gate: &G, queue: Queue<'_>, node: &Node) {
    let (mut backoff, mut owed) = (Backoff::default(), Owed::default());
    let state = loop {
        match node.state() {
            state @ (State::Out | State::Handed) => break state,
            state @ (State::Spinning | State::Parked) => {
                // SAFETY: the caller's.
                if let Some(position) = unsafe { queue.list.try_leave(node, &mut owed) } {
                    // Behind a mutex's holder, the release will do (the rows that join and drop).
                    let is_held = || gate.word() == Notice::Waiters.put_in(UNIT);
                    owed.0 |= position == Position::First
                        && !(G::IS_MUTEX && is_held() && !queue.list.is_empty());
                    break state;
                }
            }
            _ => {
                // SAFETY: the caller's.
                break unsafe { leave_from_front(gate, queue, node) };
            }
        }
        unlikely();
        if !backoff.spin() {
            // The neighbour may have been preempted, and others should not wait for that.
            pay(gate, queue, std::mem::take(&mut owed));
            backoff.spin_or_yield();
        }
    };
    node.set_state(State::Out);
    pay(gate, queue, owed);
    if state.has_waker() || state == State::Handed {
        // SAFETY: Q6, and nobody else can reach the node.
        discard(unsafe { node.take_waker() });
    }
}

/// Gives the state that the node was in.
///
/// # Safety
/// As for [`leave`], and the node has been popped.
#[inline(never)]
unsafe fn leave_from_front<G: Gate>(gate: &G, queue: Queue<'_>, node: &Node) -> State {
    let mut pass = Pass::begin(queue);
    let state = node.state();
    let is_withdrawn = pass.withdraw(node, state);
    debug_assert!(is_withdrawn && !state.is_listed());
    Dispatch::new(gate, Cause::Leave).run(pass);
    state
}
