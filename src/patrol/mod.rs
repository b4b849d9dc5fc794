//! The [watchdog], which calls a queue's *tick* in real time.
//!
//! It shares the queue's header, and never sees the lock itself, which may have moved.

mod rota;
#[cfg(test)]
#[path = "../test_doubles/watchdog.rs"]
pub(crate) mod stand_in;
mod watch;
pub(crate) mod watchdog;

pub(crate) use watch::{Errand, LONGEST_PERIOD_NANOS, Next, Patrolled, Phase, Watch, period_nanos};
