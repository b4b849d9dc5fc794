//! The condition variable: a queue whose turns are notifications.

mod future;
mod guard;
mod lock;
mod raw;

pub use future::{Wait, WaitWhile, WaitWithTimer};
pub use guard::CondvarGuard;
pub use lock::Condvar;
