//! Noticing that a turn has lapsed, when nobody else is left to.
//!
//! | Patrol | Watches | A tick is |
//! |---|---|---|
//! | the runtime's | waiters that live on this thread's current-thread runtime | a round of its scheduler |
//! | the watchdog | all others, and a runtime whose thread is blocked | real time |
//! | a waiter's own | the same, in WebAssembly, which has no watchdog | a poll of that waiter |
//!
//! Each only reads a queue's [`View`](crate::turns::View) until it has found a lapse. None
//! touches the lock, which may have moved.

mod inbox;
mod local;
mod post;
mod shared;
mod waiter;
#[cfg_attr(test, path = "../../tests/inside/rig/watchdog.rs")]
mod watchdog;

pub(crate) use local::call_local_patrol;
pub(crate) use post::grace_nanos;
pub(crate) use shared::{Lazy, Patrol, Patrolled, Ref, Shared};
pub(crate) use waiter::WaiterPatrol;
pub(crate) use watchdog::*;
