//! Hang reports: which line holds a stuck lock, and which waits for it.
//!
//! When a lock or channel has made no progress for 5 s while somebody wanted it, an [`Event`] names
//! the line. It goes to the `tracing` subscriber, or else to the `log` logger, as a warning with the
//! target `heartlock`. That needs no call to anything here.
//!
//! | To | Use |
//! |---|---|
//! | send events to another logger | [`set_hook`] |
//! | change the 5 s | [`set_hold_threshold`] and its kin, or [`Policy::with_reports_after`](crate::Policy::with_reports_after) for one lock |
//! | see the state of one lock | `inspect()` on it, which gives a [`Snapshot`] |
//! | see why the process is stuck | [`report()`] |
//! | see how busy each lock has been | `metrics()`, with the `diagnostics` feature |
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
//! A lock call reads no clock, so an age counts from when the reporting thread first saw the stall.
//! It can be too short, and is zero until somebody has wanted the lock for a while. With the
//! `diagnostics` feature, a snapshot has the age of a wait or a receive from its start, and a hold's
//! too unless its lock is very busy.

mod actor;
pub(crate) mod ages;
mod audience;
mod cycles;
mod drafts;
mod event;
mod identity;
mod inspect;
#[cfg(feature = "diagnostics")]
mod metrics;
pub(crate) mod monitor;
mod party;
#[cfg(feature = "diagnostics")]
mod prometheus;
mod report;
mod snapshot;
mod stalls;
mod survey;
mod text;
mod thresholds;
mod topics;

pub use actor::Actor;
pub use audience::set_hook;
pub use event::Event;
#[cfg(feature = "diagnostics")]
pub use metrics::{Histogram, LockMetrics, Metrics, metrics};
pub use party::{Access, Holder, Receive, Waiter};
pub use report::{Report, Suspicion, report};
pub use snapshot::Snapshot;
pub use thresholds::{
    set_deadlock_threshold, set_hold_threshold, set_silence_threshold, set_wait_threshold,
};

pub use crate::observe::nature::LockKind;
pub use crate::queue::roll::WaiterState;
