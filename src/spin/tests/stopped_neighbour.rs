//! A neighbour is stopped at each step of joining, timing out and leaving. The non-blocking locks
//! return all the same, and the handshake locks do not.

use std::time::Duration;

use super::actor::*;
use crate::spin::*;

const PATIENCE: u32 = 16;
/// One step for each tick of patience, and a fixed number to join and leave.
const TIMEOUT_STEPS: u64 = PATIENCE as u64 + 24;
const RELEASE_STEPS: u64 = 6;

#[derive(Clone, Copy)]
enum Call {
    TimeoutWithNeighbourAhead,
    TimeoutWithNeighbourBehind,
    Release,
}

/// At how many of the neighbour's stops `call` was not done within `steps`.
fn stalls<R>(call: Call, steps: u64) -> usize
where
    R: RawMutexTimed<Duration = Duration> + Send + Sync + 'static,
{
    let mut stalls = 0;
    for stop in 0.. {
        assert!(stop < 100, "the neighbour never got to the end of its call");
        let lock = held(R::INIT);
        let neighbour = Actor::new(&lock, |lock| wait_ticks(lock, 2));
        let waiter = Actor::new(&lock, |lock| wait_ticks(lock, PATIENCE));
        let holder = Actor::new(&lock, release);
        if let Call::TimeoutWithNeighbourBehind = call {
            assert!(!waiter.run(12));
        }
        let last_stop = neighbour.run(stop);
        let subject = if let Call::Release = call { &holder } else { &waiter };
        stalls += usize::from(!subject.run(steps));
        finish_together([neighbour, waiter, holder]);
        assert!(!lock.is_locked() && try_through(&*lock), "the lock was lost");
        if last_stop {
            break;
        }
    }
    stalls
}

fn assert_never_stalls<R: RawMutexTimed<Duration = Duration> + Send + Sync + 'static>() {
    assert_eq!(stalls::<R>(Call::TimeoutWithNeighbourAhead, TIMEOUT_STEPS), 0);
    assert_eq!(stalls::<R>(Call::TimeoutWithNeighbourBehind, TIMEOUT_STEPS), 0);
    assert_eq!(stalls::<R>(Call::Release, RELEASE_STEPS), 0);
}

/// With no tight bound, as a time-published waiter takes several steps for each tick.
fn assert_timeouts_return<R: RawMutexTimed<Duration = Duration> + Send + Sync + 'static>() {
    assert_eq!(stalls::<R>(Call::TimeoutWithNeighbourAhead, PLENTY), 0);
    assert_eq!(stalls::<R>(Call::TimeoutWithNeighbourBehind, PLENTY), 0);
}

fn assert_stalls<R: RawMutexTimed<Duration = Duration> + Send + Sync + 'static>() {
    assert_ne!(stalls::<R>(Call::TimeoutWithNeighbourBehind, PLENTY), 0);
    assert_ne!(stalls::<R>(Call::Release, PLENTY), 0);
}

#[test]
fn clh_nb_returns() {
    assert_never_stalls::<ClhNb>();
}

#[test]
fn mcs_nb_returns() {
    assert_never_stalls::<McsNb>();
}

#[test]
fn clh_try_waits() {
    assert_stalls::<ClhTry>();
}

#[test]
fn mcs_try_waits() {
    assert_stalls::<McsTry>();
}

#[test]
fn clh_tp_returns() {
    assert_timeouts_return::<ClhTp>();
    assert_eq!(stalls::<ClhTp>(Call::Release, RELEASE_STEPS), 0);
}

#[test]
fn mcs_tp_waits_only_to_release() {
    assert_timeouts_return::<McsTp>();
    assert_ne!(stalls::<McsTp>(Call::Release, PLENTY), 0);
}

/// Whether a newcomer can ever get in between a release and a waiter that is in the queue.
fn is_ever_overtaken<R: RawMutex + Send + Sync + 'static>() -> bool {
    let overtakes = |stop| {
        let lock = held(R::INIT);
        let (holder, waiter) = (Actor::new(&lock, release), Actor::new(&lock, pass_through));
        // Far enough to have seen no successor.
        holder.run(2);
        assert!(!waiter.run(PLENTY));
        holder.run(stop);
        let newcomer = Actor::new(&lock, pass_through);
        // Far enough to have joined, but not to release.
        newcomer.run(3);
        assert!(holder.finish_alone());
        let overtook = newcomer.run(PLENTY);
        finish_together([waiter, newcomer]);
        assert!(try_through(&*lock), "the lock was lost");
        overtook
    };
    (0..RELEASE_STEPS).filter(|&stop| overtakes(stop)).count() > 0
}

#[test]
fn only_the_release_by_swap_lets_a_newcomer_overtake() {
    assert!(is_ever_overtaken::<McsSwap>());
    assert!(!is_ever_overtaken::<Mcs>());
}
