//! One interleaving each, or one for each step at which a thread can be stopped.

mod grace;
mod heartbeats;
mod notifications;
mod overtaking;
mod passing;
mod probes;
#[cfg(feature = "tokio")]
mod rounds;
mod slots;
mod spinning;
mod stops;
mod thrift;
mod turns;

use super::{stage, task};
