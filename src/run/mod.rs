//! Sections that finish, whatever becomes of their caller. See docs/run.md.
//!
//! A *section* is a future that owns a guard. Its caller waits for the lock like any waiter, and
//! then gives the section to [`finish`], which polls it once in place. Most end there. One that is
//! pending is given to a *driver*, a task or thread of its own, and the caller only waits for the
//! reply. So a guard is never left inside a future that the caller may stop polling.
//!
//! The methods are in `locks.rs`, and not beside their types, because the locks know nothing of
//! this module. It uses only what they offer to any user.

mod driver;
mod finish;
mod locks;
mod reply;

#[cfg(feature = "sync")]
pub(crate) use finish::finish;
