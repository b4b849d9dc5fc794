//! Runs one load on one lock, once. Each file uses only those before it in this order:
//! `work`, `traits`, `unlocked`, `locks`, `load`, `pass`, the targets, `contend`, `run`.

pub(crate) mod channel;
mod contend;
pub(crate) mod load;
pub(crate) mod locks;
pub(crate) mod pass;
pub(crate) mod queue;
mod relay;
mod run;
mod services;
mod targets;
pub(crate) mod traits;
mod unlocked;
pub(crate) mod work;
