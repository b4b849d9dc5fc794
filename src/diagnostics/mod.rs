//! Who holds a lock, and who waits for it. Needs the `diagnostics` feature.
//!
//! | To learn | Use |
//! |---|---|
//! | the state of one lock | `inspect()` on it, which gives a [`Snapshot`] |
//! | why the process is stuck | [`report()`] |
//! | of a stall as it happens | `tracing` warnings with the target `heartlock`: see [`set_hold_threshold`] and the other thresholds |
//! | how busy each lock has been | [`metrics()`] |
//!
//! ```
//! let mutex = heartlock::Mutex::new(());
//! let (_guard, line) = (mutex.blocking_lock(), line!());
//!
//! let snapshot = mutex.inspect();
//! assert_eq!(snapshot.holders()[0].location().line(), line);
//! println!("{snapshot}");
//! ```
//!
//! On Linux every duration here can be a few milliseconds too long, and is never too short.

mod inspect;
mod metrics;
mod party;
mod prometheus;
mod report;
mod snapshot;
mod text;

pub use metrics::{Histogram, LockMetrics, Metrics, metrics};
pub use party::{Access, Holder, Receive, Waiter};
pub use report::{Report, Suspicion, report};
pub use snapshot::Snapshot;

pub use crate::observe::LockKind;
pub use crate::observe::hooks::{
    Actor, WaiterState, set_deadlock_threshold, set_hold_threshold, set_silence_threshold,
    set_wait_threshold,
};
