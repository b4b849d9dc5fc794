//! Stands in for `sys::platform`.
//!
//! | Build | Atomics | Clock |
//! |---|---|---|
//! | unit tests | std's, with a hook before each step | the real one, one that the test moves, or a simulated machine's |
//! | with `--cfg heartlock_loom` | loom's | one that the model moves |

#![allow(dead_code, unused_imports, reason = "unit tests and models each use a part")]

mod controls;
mod locals;
pub(crate) mod machine;
#[cfg_attr(heartlock_loom, path = "modelled.rs")]
#[cfg_attr(not(heartlock_loom), path = "stepped.rs")]
mod primitives;
#[path = "../sys/platform.rs"]
#[allow(unused_macros)]
mod shipped;

/// What a test controls.
pub(crate) mod rig {
    pub(crate) use super::controls::*;
    pub(crate) use super::locals::*;
}

pub(crate) use locals::per_thread;
pub(crate) use primitives::*;

pub(super) fn uptime_nanos() -> u64 {
    controls::manual_now().or_else(machine::now).unwrap_or_else(shipped::uptime_nanos)
}

/// On a clock that stands still, a spin would never end.
pub(crate) fn has_several_cpus() -> bool {
    let outside = || machine::core().is_some() || shipped::has_several_cpus();
    controls::manual_clock().map_or_else(outside, |clock| clock.moves_when_read())
}
