//! How much the shop takes on.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// How many customers' requests may be in progress at once.
    pub(crate) admitted: usize,
    /// How long one may take, admission included, before it is answered with a 503.
    pub(crate) patience: Duration,
}
