//! What the locks record of themselves, for [`diagnostics`](crate::diagnostics) to read.
//!
//! ```text
//!  a holder ----> a slot of its thread's ledger --------+
//!  a waiter ----> its own node -------------------------+--> the monitor, inspect(), report()
//!  a receiver --> its channel's outlet -----------------+
//!  a refusal, a timeout or a skip --> the desk ---------+
//! ```
//!
//! Reports are paid for when a lock stalls, and not when it is taken. So no acquisition or hand-over
//! reads a clock, makes a read-modify-write or calls `tracing` for their sake. The `meter` counts and
//! times them for the metrics, and only with the `diagnostics` feature.

mod terms;

#[cfg(not(feature = "hang-reports"))]
mod off;
#[cfg(not(feature = "hang-reports"))]
pub(crate) use off::*;

#[cfg(feature = "hang-reports")]
pub(crate) mod on;
#[cfg(feature = "hang-reports")]
pub(crate) use on::hooks::*;

#[cfg(feature = "hang-reports")]
#[cfg_attr(not(feature = "diagnostics"), path = "no_meter.rs")]
pub(crate) mod meter;

#[cfg(feature = "hang-reports")]
pub(crate) mod nature;

pub(crate) use terms::{Attempt, Ending, Share, Stake, Tie};
