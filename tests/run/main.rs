//! `run`: sections that finish.

#![cfg(not(heartlock_loom))]

#[path = "../support/mod.rs"]
mod support;

mod cells;
mod context;
mod every_form;
mod outside;
mod programs;
mod shutdown;
#[cfg(feature = "hang-reports")]
mod sites;
mod stage;
