//! One interleaving each, or one for each step at which a thread can be stopped.

mod counting;
mod grace;
mod heartbeats;
#[cfg(feature = "tokio")]
mod homes;
mod notifications;
mod overtaking;
mod passing;
mod patience;
mod probes;
#[cfg(feature = "tokio")]
mod rounds;
mod slots;
mod spinning;
mod stops;
mod threads;
mod thrift;
mod timing;
mod turns;
mod upgrades;

use super::{stage, task};
