//! Sections that finish, whatever becomes of their caller. See docs/run.md.
//!
//! A *section* is the work that is done under a lock. Its caller waits for the lock like any waiter,
//! and then spawns a task that has both the guard and the section. The caller only waits for that
//! task's output. So a guard is never left inside a future that the caller may stop polling.
//!
//! The methods are in `locks.rs`, and not beside their types, because the locks know nothing of
//! this module.

mod caller;
mod locks;
mod section;

#[cfg(feature = "sync")]
pub(crate) use caller::Caller;
pub use section::{Section, SectionMut};
