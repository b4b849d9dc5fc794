//! The *meter*: what the `diagnostics` feature adds. It counts and times for the metrics, keeps each
//! lock's name or line, and tells tokio-console.

#[cfg_attr(not(tokio_unstable), path = "no_console.rs")]
mod console;
mod hooks;
mod label;
mod series;
mod shard;
mod timing;

pub(crate) use hooks::{Counts, Meter, Subject, Tally, Wait};
pub(crate) use label::Label;
pub(crate) use series::{Figures, Series};
pub(crate) use timing::{BOUNDS, Since, SinceCell, Timer, Totals};
