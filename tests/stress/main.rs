//! Seeded random load, which checks exclusion and counts, and in which a lost wake is a hang.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "sync")]
mod channel_and_cell;
mod locks;
mod model;
