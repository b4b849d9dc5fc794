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
    Notice::of(gate.word())
}

#[test]
fn a_lone_turn_reads_the_clock_only_if_it_can_lapse() {
    for (policy, reads) in [(ORDERED, 1), (ORDERED.without_grace(), 0)] {
        let stage = counting_reads(policy);
        let (holder, [_waiter]) = (stage.hold(), stage.queue());
        assert_eq!(clock_reads(|| drop(holder)), reads);
    }
}

#[test]
fn hand_offs_read_no_clock_while_the_watchdog_has_the_queue() {
    let stage = counting_reads(ORDERED);
    let (holder, waiters) = (stage.hold(), stage.queue::<5>());
    drop(holder);
    assert_eq!(clock_reads(|| _ = stage.drain(&[&waiters[0], &waiters[1]])), 0);
}

#[test]
fn a_join_reads_the_clock_only_if_it_may_be_passed() {
    for (policy, reads) in [(PASSING, true), (ORDERED, false)] {
        let stage = counting_reads(policy);
        let (_holder, waiters) = (stage.hold(), [stage.writer(), stage.writer()]);
        assert_eq!(waiters.each_ref().map(|waiter| clock_reads(|| waiter.poll()) != 0), [reads; 2]);
    }
}

#[test]
fn releases_stop_dispatching_while_a_turn_is_out_and_once_nobody_waits() {
    let stage = Stage::<Mutex<()>>::new(PASSING);
    let (holder, waiters, gate) = (stage.hold(), stage.queue::<2>(), stage.lock.gate());
    drop(holder);
    assert_eq!(notice(gate), Notice::Waiters, "the turn will probably be answered first");
    drop(stage.hold());
    assert_eq!(notice(gate), Notice::Woken);
    stage.finish(&waiters.each_ref());
    assert_eq!(notice(gate), Notice::Quiet);
}
