//! Tests that need the inside of the crate: its clock, its watchdog, or its atomic steps.
//!
//! Each sets a [`stage`], lets some operations race, and then *drains*: it polls only the tasks
//! that have been woken, and patrols only a queue that is armed, until every task has completed.
//! So a lost wake fails the test, and cannot be hidden by a timer.

#[cfg(not(heartlock_loom))]
mod grace;
#[cfg(not(heartlock_loom))]
mod heartbeats;
#[cfg(heartlock_loom)]
mod models;
#[cfg(not(heartlock_loom))]
mod notifications;
#[cfg(not(heartlock_loom))]
mod passing;
#[cfg(not(heartlock_loom))]
mod probes;
#[cfg(not(heartlock_loom))]
mod spinning;
mod stage;
#[cfg(not(heartlock_loom))]
mod stops;
mod task;
#[cfg(not(heartlock_loom))]
mod thrift;
#[cfg(not(heartlock_loom))]
mod turns;
