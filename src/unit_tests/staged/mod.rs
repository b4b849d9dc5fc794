//! One interleaving each, or one for each step at which a thread can be stopped.

mod counting;
mod following;
mod grace;
#[cfg(feature = "hang-reports")]
mod hangs;
#[cfg(feature = "hang-reports")]
mod healthy;
mod heartbeats;
#[cfg(all(feature = "hang-reports", feature = "sync"))]
mod mailboxes;
mod notifications;
mod offences;
mod overtaking;
mod passing;
mod probes;
mod racing;
mod reentry;
mod returns;
#[cfg(feature = "hang-reports")]
mod rolls;
mod slots;
mod stops;
mod threads;
mod thrift;
mod turns;
mod upgrades;

use super::{stage, task};
