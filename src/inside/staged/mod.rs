//! One interleaving each, or one for each step at which a thread can be stopped.

mod counting;
mod following;
mod grace;
mod heartbeats;
mod notifications;
mod offences;
mod overtaking;
mod passing;
mod probes;
mod racing;
mod returns;
mod slots;
mod stops;
mod threads;
mod thrift;
mod turns;
mod upgrades;

use super::{stage, task};
