//! Tests that need the inside of the crate: its clock, its watchdog, or its atomic steps. The folder
//! `test_doubles` has what stands in for those.
//!
//! A test sets a [`stage`], lets some operations race, and then *drains*: it polls only the tasks
//! that have been woken, and patrols only a queue that has enlisted, until every task has completed.
//! So a lost wake fails the test, and cannot be hidden by a timer.

#[cfg(heartlock_loom)]
mod loom_models;
#[cfg(all(feature = "spin", not(heartlock_loom)))]
mod simulation;
mod stage;
#[cfg(not(heartlock_loom))]
mod staged;
mod task;
#[cfg(all(feature = "hang-reports", not(heartlock_loom)))]
mod watcher;
