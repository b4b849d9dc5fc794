//! Work that the usual paths must not do: reading the clock, and taking the queue's lock.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use super::stage::{ORDERED, PASSING, Stage};
use crate::sys::clock::Tick;
use crate::sys::rig::{ManualClock, with_step_hook};
use crate::{Mutex, Policy};

fn counting_reads(policy: Policy) -> Stage<Mutex<()>> {
    Stage::of(Mutex::with_policy((), policy), ManualClock::moving_per_read(Duration::from_nanos(1)))
}

fn clock_reads(work: impl FnOnce()) -> u64 {
    let start = Tick::now();
    work();
    Tick::now().nanos_since(start) - 1
}

#[test]
fn a_join_reads_the_clock_only_if_it_is_first_and_may_be_passed() {
    for (policy, reads) in [(PASSING, true), (ORDERED, false)] {
        let stage = counting_reads(policy);
        let (_holder, waiters) = (stage.hold(), [stage.writer(), stage.writer()]);
        assert_eq!(
            waiters.each_ref().map(|waiter| clock_reads(|| waiter.poll()) != 0),
            [reads, false]
        );
    }
}

#[test]
fn a_hand_over_reads_no_clock() {
    let stage = counting_reads(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    assert_eq!(clock_reads(|| (drop(holder), _ = stage.drain(&waiters.each_ref())).0), 0);
}

fn locks_the_queue(stage: &Stage<Mutex<()>>, work: impl FnOnce()) -> bool {
    let (stage, was_locked) = (stage.clone(), Rc::new(Cell::new(false)));
    let seen = was_locked.clone();
    with_step_hook(move || seen.set(seen.get() || stage.header().is_locked()), work);
    was_locked.get()
}

#[test]
fn only_the_first_waiter_locks_the_queue_to_leave() {
    let stage = counting_reads(ORDERED);
    let (_holder, waiters) = (stage.hold(), stage.queue::<4>());
    let locks = [3, 1, 0, 2].map(|place| locks_the_queue(&stage, || waiters[place].cancel()));
    assert_eq!(locks, [false, false, true, true]);
}

#[test]
fn a_lock_that_nobody_waits_for_or_that_passes_is_used_without_its_queue() {
    for policy in [ORDERED, PASSING] {
        let stage = counting_reads(policy);
        let (holder, [waiter]) = (stage.hold(), stage.queue());
        drop(holder);
        if policy == ORDERED {
            waiter.poll();
        }
        assert!(!locks_the_queue(&stage, || drop(stage.hold())));
        assert!(!locks_the_queue(&stage, || stage.writer().poll()));
    }
}
