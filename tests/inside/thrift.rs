//! Work that the usual paths must not do: reading the clock, and dispatching for nothing.

use std::time::Duration;

use super::stage::{ORDERED, PASSING, Stage};
use crate::queue::{Gate, Notice};
use crate::sys::clock::Tick;
use crate::sys::rig::ManualClock;
use crate::wait::Handle;
use crate::{Mutex, Policy};

fn counting_reads(policy: Policy) -> Stage<Mutex<()>> {
    Stage::of(Mutex::with_policy((), policy), ManualClock::moving_per_read(Duration::from_nanos(1)))
}

fn clock_reads(work: impl FnOnce()) -> u64 {
    let start = Tick::now();
    work();
    Tick::now().nanos_since(start) - 1
}

fn notice<G: Gate>(gate: &G) -> Notice {
    G::notice(gate.word())
}

#[test]
fn a_lone_turn_reads_the_clock_only_if_it_bars_others() {
    for (policy, reads) in [(PASSING, 0), (ORDERED, 1)] {
        let stage = counting_reads(policy);
        let (holder, [_waiter]) = (stage.hold(), stage.queue());
        assert_eq!(clock_reads(|| drop(holder)), reads);
    }
}

#[test]
fn hand_offs_read_no_clock_while_the_watchdog_has_the_queue() {
    for policy in [PASSING, ORDERED] {
        let stage = counting_reads(policy);
        let (holder, waiters) = (stage.hold(), stage.queue::<5>());
        drop(holder);
        assert_eq!(clock_reads(|| _ = stage.drain(&[&waiters[0], &waiters[1]])), 0);
    }
}

#[test]
fn a_join_reads_the_clock_only_if_it_is_first_and_may_be_passed() {
    for (policy, reads) in [(PASSING, [1, 0]), (ORDERED, [0, 0])] {
        let stage = counting_reads(policy);
        let (_holder, waiters) = (stage.hold(), [stage.writer(), stage.writer()]);
        assert_eq!(waiters.each_ref().map(|waiter| clock_reads(|| waiter.poll())), reads);
    }
}

#[test]
fn a_join_behind_the_door_is_not_first() {
    let stage = counting_reads(PASSING);
    let (holder, [loser], joiner) = (stage.hold(), stage.queue(), stage.writer());
    drop(holder);
    let _passer = stage.hold();
    loser.poll();
    assert_eq!(clock_reads(|| joiner.poll()), 0);
}

#[test]
fn releases_stop_dispatching_while_a_turn_is_out_and_once_nobody_waits() {
    let stage = Stage::<Mutex<()>>::new(PASSING);
    let (holder, waiters, gate) = (stage.hold(), stage.queue::<2>(), stage.lock.gate());
    drop(holder);
    assert_eq!(notice(gate), Notice::Waiters, "the turn will probably be answered first");
    drop(stage.hold());
    assert_eq!(notice(gate), Notice::Quiet);
    stage.finish(&waiters.each_ref());
    assert_eq!(notice(gate), Notice::Quiet);
}
