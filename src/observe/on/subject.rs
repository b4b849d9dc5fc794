//! How records refer to a lock. None of them can reach it, since it may have moved or gone.

use crate::observe::meter;
use crate::observe::nature::Nature;

/// A lock cannot move while it is held or waited for, so its address stands for it. A guard that is
/// given to `mem::forget` leaves its record behind, and the salt keeps that from a later lock there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(crate) address: usize,
    pub(crate) salt: u8,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject {
    pub(crate) key: Key,
    pub(crate) nature: Nature,
    pub(crate) meter: meter::Subject,
}
